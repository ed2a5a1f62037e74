//! Why each link is down, for [`Link::problem`](crate::Link::problem) and for the log. Times are in ticks.

use std::{collections::BTreeMap, sync::Arc};

use libp2p::Multiaddr;

use super::{
    config::Config,
    dialer::Dialer,
    key_check,
    links::Links,
    members::{ByPeer, Members},
    throttle::{CauseThrottle, Throttle},
    version::OtherVersion,
};
use crate::{Peer, Route};

/// The time between two looks at the links.
const REVIEW: u64 = 20;
/// Members start one after another, and restart, so a shorter outage is not logged.
const GRACE: u64 = 100;
/// A refusal that no connection has repeated for this long is out of date: the member has stopped, or was mended.
const REFUSAL_LASTS: u64 = 1200;
/// After this many connections in a row that ended without a greeting, the log suggests a cause.
const SUSPICIOUS_HANG_UPS: u32 = 3;
/// The most bootstrap addresses that one cause names.
const NAMED_ADDRESSES: usize = 3;

#[derive(Clone, Debug, Default)]
struct Outage {
    /// When the link was last seen to be up.
    since: u64,
    /// Whether a connection or a dial has given a cause.
    explained: bool,
    /// When it last turned out that the member cannot be worked with. Lesser causes do not replace that one.
    refused: Option<u64>,
    hang_ups: u32,
    causes: CauseThrottle,
    refusals: Throttle,
}

#[derive(Debug)]
struct Bootstrap {
    address: Multiaddr,
    /// What is wrong, unless a member answered the latest dial.
    failure: Option<String>,
    causes: CauseThrottle,
}

#[derive(Debug)]
pub(super) struct Outages {
    links: Arc<Links>,
    members: Arc<Members>,
    by_member: ByPeer<Outage>,
    bootstrap: Vec<Bootstrap>,
    bootstrap_only: bool,
    now: u64,
}

impl Outages {
    pub(super) fn new(links: Arc<Links>, members: Arc<Members>, config: &Config) -> Self {
        let failure = || Some("has not answered yet".into());
        let untried = |address| Bootstrap { address, failure: failure(), causes: CauseThrottle::default() };
        Self {
            by_member: ByPeer::new(&members, Outage::default),
            members,
            bootstrap: config.bootstrap.iter().cloned().map(untried).collect(),
            bootstrap_only: config.bootstrap_only,
            now: 0,
            links,
        }
    }

    pub(super) fn set_members(&mut self, members: Arc<Members>) {
        self.by_member.fit(&members, || Outage { since: self.now, ..Outage::default() });
        self.members = members;
    }

    pub(super) fn on_greeted(&mut self, peer: Peer) {
        let outage = &mut self.by_member[peer];
        (outage.refused, outage.hang_ups) = (None, 0);
        self.note(peer, "it is connected, and has not answered yet");
    }

    /// Notes why a member cannot be reached, unless a lasting cause is known.
    pub(super) fn note(&mut self, peer: Peer, cause: &str) {
        tracing::debug!("member {peer}: {cause}");
        if self.by_member[peer].refused.is_none() {
            self.explain(peer, cause);
        }
    }

    /// Notes why a member cannot be worked with, and logs it at once.
    pub(super) fn on_refused(&mut self, peer: Peer, cause: &str) {
        let outage = &mut self.by_member[peer];
        if outage.refused.replace(self.now).is_none() && outage.refusals.allows() {
            tracing::warn!("cannot work with member {peer}: {cause}");
            outage.causes.remember(cause);
        }
        self.explain(peer, cause);
    }

    pub(super) fn on_other_version(&mut self, peer: Peer, version: OtherVersion) {
        self.by_member[peer].hang_ups = 0;
        self.on_refused(peer, &version.to_string());
        self.links.with(peer, |link| link.other_version = Some(version));
    }

    /// A member that was dialled ended the connection before its greeting. That is all that a stranger to it sees.
    pub(super) fn on_hang_up(&mut self, peer: Peer, cause: &str, is_key_checked: bool) {
        let mut cause = format!(
            "{cause} before its greeting; it may have a different committee file, which does not list this node"
        );
        if !is_key_checked {
            cause += &format!("; or this swarm runs under another key than the member's: {}", key_check::REMEDY);
        }
        let hang_ups = &mut self.by_member[peer].hang_ups;
        *hang_ups = hang_ups.saturating_add(1);
        if *hang_ups >= SUSPICIOUS_HANG_UPS { self.on_refused(peer, &cause) } else { self.note(peer, &cause) }
    }

    fn explain(&mut self, peer: Peer, cause: &str) {
        self.by_member[peer].explained = true;
        self.links.with(peer, |link| (link.problem, link.other_version) = (Some(cause.into()), None));
    }

    pub(super) fn on_bootstrap_answered(&mut self, address: &Multiaddr) {
        let Some(bootstrap) = self.bootstrap.iter_mut().find(|known| known.address == *address) else { return };
        bootstrap.failure = None;
        if bootstrap.causes.reset() {
            tracing::info!("the bootstrap address {address} answers now");
        }
    }

    pub(super) fn on_bootstrap_failed(&mut self, address: &Multiaddr, cause: &str, urgency: Urgency) {
        let Some(bootstrap) = self.bootstrap.iter_mut().find(|known| known.address == *address) else { return };
        bootstrap.failure = Some(format!("fails: {cause}"));
        let due = urgency == Urgency::AtOnce || (urgency == Urgency::IfItLasts && self.now >= GRACE);
        if due && bootstrap.causes.allows(cause) {
            tracing::warn!("the bootstrap address {address} fails: {cause}");
        }
    }

    pub(super) fn tick(&mut self, dialer: &Dialer) {
        self.now += 1;
        if self.now.is_multiple_of(REVIEW) {
            self.forget_refusals();
            self.explain_the_rest(dialer);
            self.log();
        }
    }

    /// A member that was upgraded may never greet this one, if it fails to start or comes back behind a relay.
    fn forget_refusals(&mut self) {
        for outage in self.by_member.0.values_mut() {
            if outage.refused.take_if(|at| self.now - *at >= REFUSAL_LASTS).is_some() {
                outage.explained = false;
            }
        }
    }

    /// Gives a cause to each link on which no connection or dial has ended yet.
    pub(super) fn explain_the_rest(&self, dialer: &Dialer) {
        let bootstrap = self.describe_bootstrap();
        for &peer in self.members.linked().iter().filter(|&&peer| !self.by_member[peer].explained) {
            let cause = match dialer.address_of(peer) {
                Some(address) => format!("{} has not answered yet", address.to_string().escape_debug()),
                None if self.bootstrap_only => format!("it has not dialled in, and no relay reaches it{bootstrap}"),
                None => format!("it has not dialled in, and no address of it is known{bootstrap}"),
            };
            self.links.with(peer, |link| (link.problem, link.other_version) = (Some(cause), None));
        }
    }

    fn describe_bootstrap(&self) -> String {
        if self.bootstrap.is_empty() {
            return "; this node has no bootstrap address".into();
        }
        let describe = |Bootstrap { address, failure, .. }: &Bootstrap| {
            Some(format!("; the bootstrap address {address} {}", failure.as_ref()?))
        };
        self.bootstrap.iter().filter_map(describe).take(NAMED_ADDRESSES).collect()
    }

    /// Links that are down for the same cause share a line.
    fn log(&mut self) {
        let mut lines = BTreeMap::<_, Vec<_>>::new();
        for link in self.links.statuses() {
            let Some(outage) = self.by_member.0.get_mut(&link.peer) else { continue };
            if link.route != Route::Down {
                outage.since = self.now;
                if outage.causes.reset() {
                    tracing::info!("the link to member {} is up", link.peer);
                }
            } else if let Some(cause) = link.problem
                && self.now - outage.since >= GRACE
                && outage.causes.allows(&cause)
            {
                lines.entry(cause).or_default().push(link.peer.to_string());
            }
        }
        for (cause, peers) in lines {
            match &peers[..] {
                [peer] => tracing::warn!("the link to member {peer} is down: {cause}"),
                _ => tracing::warn!("the link to each of the members {} is down: {cause}", peers.join(", ")),
            }
        }
    }
}

/// When the failure of a bootstrap address is logged.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Urgency {
    AtOnce,
    IfItLasts,
    Never,
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Delivery;

    #[test]
    fn another_version_is_the_cause_until_a_minute_after_it_was_last_stated() {
        let members = Members::of_four(0, 0);
        let links = Arc::new(Links::new(members.clone(), Delivery::Auto).unwrap());
        let mut outages = Outages::new(links.clone(), members.clone(), &Config::default());
        let dialer = Dialer::new(members, Vec::new());
        let wait = |outages: &mut Outages, ticks| {
            (0..ticks).for_each(|_| outages.tick(&dialer));
            outages.note(Peer(1), "nobody listens");
            (links.statuses()[0].problem.clone().unwrap(), links.warnings().len())
        };
        for _ in 0..2 {
            outages.on_other_version(Peer(1), OtherVersion(1));
            assert_eq!(wait(&mut outages, REFUSAL_LASTS - REVIEW), (OtherVersion(1).to_string(), 1));
        }
        assert_eq!(wait(&mut outages, REVIEW), ("nobody listens".into(), 0));
    }
}
