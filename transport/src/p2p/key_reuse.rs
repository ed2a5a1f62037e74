//! Noticing that another process runs under this member's key.

use std::sync::Arc;

use libp2p::Multiaddr;

use super::links::Links;

/// The time, in ticks, for which a warning outlasts the latest sign: five minutes.
const WARNING_LASTS: u32 = 6000;
/// Calls that may be this node's although they match no dial of the behaviour's: the application may dial too.
const SPARE_CALLS: i64 = 2;

#[derive(Debug)]
pub(super) struct KeyReuse {
    links: Arc<Links>,
    /// Handshakes with this node's own key that it answered, less those that it began. Dialling itself adds to both.
    calls: i64,
    warning_left: u32,
}

impl KeyReuse {
    pub(super) fn new(links: Arc<Links>) -> Self {
        Self { links, calls: 0, warning_left: 0 }
    }

    pub(super) fn on_dialled_own_key(&mut self) {
        self.calls = self.calls.saturating_sub(1);
    }

    /// Any of the `dials` under way may be the other end of this call.
    pub(super) fn on_called_by_own_key(&mut self, from: &Multiaddr, dials: usize) {
        self.calls = self.calls.saturating_add(1);
        if self.calls > dials as i64 + SPARE_CALLS {
            self.warn(&format!("it dialled this node from {from}"));
        }
    }

    pub(super) fn on_foreign_record(&mut self) {
        self.warn("it signed an address record after this node had started");
    }

    fn warn(&mut self, sign: &str) {
        let warning = format!(
            "another process uses the key of member {}: {sign}; the two take each other's links, and can contradict \
             each other, so stop one of them",
            self.links.members().me
        );
        if std::mem::replace(&mut self.warning_left, WARNING_LASTS) == 0 {
            tracing::warn!("{warning}");
        }
        self.links.set_warning(Some(warning));
    }

    pub(super) fn tick(&mut self) {
        if self.warning_left == 1 {
            self.links.set_warning(None);
        }
        self.warning_left = self.warning_left.saturating_sub(1);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::p2p::{config::Delivery, members::Members};

    #[test]
    fn a_warning_ends_five_minutes_after_the_latest_sign() {
        let links = Arc::new(Links::new(Members::of_four(0, 0), Delivery::Auto).unwrap());
        let mut reuse = KeyReuse::new(links.clone());
        for _ in 0..2 {
            reuse.on_foreign_record();
            (1..WARNING_LASTS).for_each(|_| reuse.tick());
            assert_eq!(links.warnings().len(), 1);
        }
        reuse.tick();
        assert_eq!(links.warnings(), [""; 0]);
    }
}
