//! Keeping a warning from flooding the log.

use std::time::{Duration, Instant};

const PAUSE: Duration = Duration::from_secs(60);
/// The most causes that are logged for one outage.
const CAUSES: usize = 4;

/// Lets a line through once a minute.
#[derive(Clone, Debug, Default)]
pub(super) struct Throttle(Option<Instant>);

impl Throttle {
    pub(super) fn allows(&mut self) -> bool {
        let allowed = self.0.is_none_or(|last| last.elapsed() >= PAUSE);
        if allowed {
            self.0 = Some(Instant::now());
        }
        allowed
    }
}

/// Lets each of the first few causes of an outage through once, a minute apart.
#[derive(Clone, Debug, Default)]
pub(super) struct CauseThrottle {
    logged: Vec<String>,
    throttle: Throttle,
}

impl CauseThrottle {
    pub(super) fn allows(&mut self, cause: &str) -> bool {
        !self.logged.iter().any(|logged| logged == cause)
            && self.logged.len() < CAUSES
            && self.throttle.allows()
            && self.remember(cause)
    }

    /// Counts a cause as logged, and returns whether there was room for it.
    pub(super) fn remember(&mut self, cause: &str) -> bool {
        (self.logged.len() < CAUSES).then(|| self.logged.push(cause.into())).is_some()
    }

    /// Ends the outage, and returns whether it was logged.
    pub(super) fn reset(&mut self) -> bool {
        !std::mem::take(&mut self.logged).is_empty()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_few_causes_are_each_logged_once_and_a_minute_apart() {
        let mut causes = CauseThrottle::default();
        assert!(causes.allows("refused") && !causes.allows("timed out"));
        assert!(causes.reset() && !causes.allows("refused"), "a link that flaps is held back too");

        let minutes_apart = ["a", "a", "b", "a", "c", "d", "e"].map(|cause| {
            causes.throttle = Throttle::default();
            causes.allows(cause)
        });
        assert_eq!(minutes_apart, [true, false, true, false, true, true, false]);
    }
}
