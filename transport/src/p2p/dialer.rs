//! Deciding which address to dial, and when. Times are in ticks.

use std::{collections::HashMap, ops::Range, sync::Arc};

use libp2p::{
    Multiaddr,
    swarm::{
        ConnectionId,
        dial_opts::{DialOpts, PeerCondition},
    },
};

use super::{members::Members, records::MAX_ADDRESSES};
use crate::Peer;

/// The pause after a first failure, and the longest that it grows to.
const PAUSE: Range<u64> = 2..100;
/// A connection that works for this long wipes out the failures before it.
const LASTING: u64 = 20;
/// The head start that each of a member's addresses has on the next.
const STAGGER: u64 = 6;
/// The head start that a member gives another which is probably dialling it.
pub(super) const HEAD_START: u64 = 10;

/// An address, and who was last known to be there.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Destination {
    pub(super) address: Multiaddr,
    pub(super) peer: Option<Peer>,
    pub(super) bootstrap: bool,
    /// The address with a host name for which this one was found.
    pub(super) name: Option<Multiaddr>,
}

impl Destination {
    /// The address as the configuration or a member gave it.
    pub(super) fn stated(&self) -> &Multiaddr {
        self.name.as_ref().unwrap_or(&self.address)
    }
}

#[derive(Debug)]
struct Target {
    destination: Destination,
    dial: Option<ConnectionId>,
    due: u64,
    pause: u64,
}

/// Each address is dialled on its own, because a swarm gives up on all the addresses of one dial when the first to
/// answer turns out to be somebody else's.
#[derive(Debug)]
pub(super) struct Dialer {
    members: Arc<Members>,
    targets: Vec<Target>,
    /// The dials under way, which outlive their targets when a record is replaced.
    dials: HashMap<ConnectionId, Destination>,
    /// Since when each connected member has been so.
    greeted: HashMap<Peer, u64>,
    now: u64,
}

impl Dialer {
    pub(super) fn new(members: Arc<Members>, bootstrap: Vec<Multiaddr>) -> Self {
        let mut dialer = Self { members, targets: Vec::new(), dials: HashMap::new(), greeted: HashMap::new(), now: 0 };
        bootstrap
            .into_iter()
            .for_each(|address| dialer.add(Destination { address, peer: None, bootstrap: true, name: None }, 0));
        dialer
    }

    fn add(&mut self, destination: Destination, delay: u64) {
        self.targets.push(Target { destination, dial: None, due: self.now + delay, pause: PAUSE.start });
    }

    /// Forgets the addresses that members stated to which there is no link any longer.
    pub(super) fn set_members(&mut self, members: Arc<Members>) {
        let is_gone = |destination: &Destination| destination.peer.is_some_and(|peer| members.key(peer).is_none());
        self.targets.retain(|Target { destination, .. }| {
            destination.bootstrap || destination.peer.is_some_and(|peer| members.is_linked(peer))
        });
        let destinations = self.targets.iter_mut().map(|target| &mut target.destination).chain(self.dials.values_mut());
        destinations.filter(|destination| is_gone(destination)).for_each(|destination| destination.peer = None);
        self.greeted.retain(|&peer, _| members.key(peer).is_some());
        self.members = members;
    }

    pub(super) fn tick(&mut self) {
        self.now += 1;
    }

    /// Replaces the addresses that `peer` stated.
    pub(super) fn learn(&mut self, peer: Peer, addresses: Vec<Multiaddr>, delay: u64) {
        self.targets.retain(|target| target.destination.bootstrap || target.destination.peer != Some(peer));
        for (address, rank) in addresses.into_iter().zip(0..) {
            // A bootstrap address is not taken over on a member's word, or a liar could keep it from being dialled.
            let known =
                |target: &Target| *target.destination.stated() == address && target.destination.peer == Some(peer);
            if !self.targets.iter().any(known) {
                self.add(
                    Destination { address, peer: Some(peer), bootstrap: false, name: None },
                    delay + rank * STAGGER,
                );
            }
        }
    }

    /// Ends the dial of a name, whose `addresses` take the place of those that it had. The name stays a target, so it
    /// is looked up again for as long as it would be dialled.
    pub(super) fn on_resolved(&mut self, id: ConnectionId, mut addresses: Vec<Multiaddr>) {
        let is_wanted = self.targets.iter().any(|target| target.dial == Some(id));
        let Some(Destination { address, peer, bootstrap, .. }) = self.finish(id, None).filter(|_| is_wanted) else {
            return;
        };
        // Any member may be behind a bootstrap name. Another name is one member's, who chooses how many addresses it has.
        let (name, peer) = (Some(address), peer.filter(|_| !bootstrap));
        if !bootstrap {
            addresses.truncate(MAX_ADDRESSES);
        }
        let is_its = |it: &Destination| it.name == name && it.bootstrap == bootstrap && (bootstrap || it.peer == peer);
        self.targets
            .retain(|Target { destination, .. }| !is_its(destination) || addresses.contains(&destination.address));
        let mut delay = 0;
        for address in addresses {
            if !self.targets.iter().any(|target| is_its(&target.destination) && target.destination.address == address) {
                self.add(Destination { address, peer, bootstrap, name: name.clone() }, delay);
                delay += STAGGER;
            }
        }
    }

    /// Whether a member that is connected was found at one of the addresses of `name`.
    pub(super) fn leads_to(&self, name: &Multiaddr, is_connected: impl Fn(Peer) -> bool) -> bool {
        let mut destinations = self.targets.iter().map(|target| &target.destination);
        destinations.any(|it| it.bootstrap && it.name.as_ref() == Some(name) && it.peer.is_some_and(&is_connected))
    }

    /// Starts the dials that are due, and returns each with its address.
    pub(super) fn due(&mut self, is_connected: impl Fn(Peer) -> bool) -> Vec<(DialOpts, Multiaddr)> {
        let complete = self.members.linked().iter().all(|&peer| is_connected(peer));
        let mut started = Vec::new();
        for target in self.targets.iter_mut().filter(|target| target.dial.is_none() && target.due <= self.now) {
            let Destination { address, peer, bootstrap, .. } = &target.destination;
            if complete || peer.is_some_and(&is_connected) {
                continue;
            }
            let crowded = || self.dials.values().filter(|dial| dial.peer == *peer).count() >= MAX_ADDRESSES;
            if self.dials.values().any(|dial| dial.address == *address) || (!bootstrap && crowded()) {
                continue;
            }
            let options = match peer.filter(|_| !bootstrap) {
                Some(peer) => DialOpts::peer_id(self.members.id(peer))
                    .condition(PeerCondition::Always)
                    .addresses(vec![address.clone()])
                    .allocate_new_port()
                    .build(),
                None => DialOpts::unknown_peer_id().address(address.clone()).allocate_new_port().build(),
            };
            target.dial = Some(options.connection_id());
            self.dials.insert(options.connection_id(), target.destination.clone());
            started.push((options, address.clone()));
        }
        started
    }

    pub(super) fn is_dialling(&self, peer: Peer) -> bool {
        self.dials.values().any(|dial| dial.peer == Some(peer))
    }

    pub(super) fn dials_under_way(&self) -> usize {
        self.dials.len()
    }

    pub(super) fn address_of(&self, peer: Peer) -> Option<&Multiaddr> {
        self.targets
            .iter()
            .find(|target| target.destination.peer == Some(peer))
            .map(|target| target.destination.stated())
    }

    /// Ends a dial, which reached the member `found` if any. Returns where it went, if it was one of these dials.
    pub(super) fn finish(&mut self, id: ConnectionId, found: Option<Peer>) -> Option<Destination> {
        if let Some(target) = self.targets.iter_mut().find(|target| target.dial == Some(id)) {
            (target.dial, target.due) = (None, self.now + target.pause);
            target.pause = (target.pause * 2).min(PAUSE.end);
            if target.destination.bootstrap {
                target.destination.peer = found.or(target.destination.peer);
            }
        }
        self.dials.remove(&id)
    }

    pub(super) fn on_greeted(&mut self, peer: Peer) {
        self.greeted.entry(peer).or_insert(self.now);
    }

    pub(super) fn on_disconnected(&mut self, peer: Peer) {
        let lasted = self.greeted.remove(&peer).is_some_and(|since| self.now - since >= LASTING);
        let start = self.now + if self.members.me < peer { HEAD_START } else { 0 };
        for (target, rank) in self.targets.iter_mut().filter(|target| target.destination.peer == Some(peer)).zip(0..) {
            if lasted {
                target.pause = PAUSE.start;
            }
            // A second connection that the member denies takes the first with it, so the head start has to grow too.
            target.due = start + target.pause + rank * STAGGER.max(target.pause);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn address(port: usize) -> Multiaddr {
        format!("/ip4/127.0.0.1/tcp/{port}").parse().unwrap()
    }

    #[test]
    fn a_failing_address_is_tried_ever_more_slowly_and_for_ever() {
        let (mut dialer, mut times) = (Dialer::new(Members::of_four(0, 0), vec![address(1)]), Vec::new());
        for now in 0..400 {
            for (dial, _) in dialer.due(|_| false) {
                dialer.finish(dial.connection_id(), None);
                times.push(now);
            }
            dialer.tick();
        }
        assert_eq!(times, [0, 2, 6, 14, 30, 62, 126, 226, 326]);
    }

    #[test]
    fn a_member_that_keeps_hanging_up_is_dialled_ever_more_slowly_until_a_connection_lasts() {
        let mut dialer = Dialer::new(Members::of_four(1, 0), vec![address(1)]);
        let pauses = [0, 0, 0, LASTING, 0].map(|lifetime| {
            let (dial, _) = dialer.due(|_| false).pop().unwrap();
            dialer.finish(dial.connection_id(), Some(Peer(0)));
            dialer.on_greeted(Peer(0));
            dialer.now += lifetime;
            dialer.on_disconnected(Peer(0));
            let closed = std::mem::replace(&mut dialer.now, dialer.targets[0].due);
            dialer.now - closed
        });
        assert_eq!(pauses, [4, 8, 16, 2, 4]);
    }

    #[test]
    fn a_member_that_hangs_up_on_two_connections_comes_to_get_one_however_slow_the_handshake() {
        const HANDSHAKE: u64 = 60;
        let mut dialer = Dialer::new(Members::of_four(1, 0), Vec::new());
        dialer.learn(Peer(0), vec![address(1), address(2)], 0);
        let dials = [(); 6].map(|()| {
            dialer.now = dialer.targets[0].due + HANDSHAKE;
            let dials = dialer.due(|_| false);
            dials.iter().for_each(|(dial, _)| drop(dialer.finish(dial.connection_id(), Some(Peer(0)))));
            dialer.on_disconnected(Peer(0));
            dials.len()
        });
        assert_eq!(dials, [2, 2, 2, 2, 2, 1]);
    }

    #[test]
    fn a_member_that_keeps_stating_new_addresses_has_eight_dialled_at_most() {
        let (mut dialer, mut started) = (Dialer::new(Members::of_four(0, 0), Vec::new()), 0);
        for port in 1..100 {
            dialer.learn(Peer(1), vec![address(port)], 0);
            started += dialer.due(|_| false).len();
        }
        assert_eq!(started, MAX_ADDRESSES);
    }

    /// The ports that are dialled in a minute in which the name has these, and nobody answers.
    fn ports_dialled(dialer: &mut Dialer, ports: Range<usize>) -> Vec<usize> {
        let mut dialled = Vec::new();
        for _ in 0..1200 {
            for (dial, target) in dialer.due(|_| false) {
                if target == name() {
                    dialer.on_resolved(dial.connection_id(), ports.clone().map(address).collect());
                } else {
                    dialer.finish(dial.connection_id(), None);
                    dialled.push(target);
                }
            }
            dialer.tick();
        }
        (0..100).filter(|&port| dialled.contains(&address(port))).collect()
    }

    fn name() -> Multiaddr {
        "/dns/members.test/tcp/1".parse().unwrap()
    }

    #[test]
    fn the_addresses_of_a_bootstrap_name_are_all_dialled_until_it_loses_them() {
        let mut dialer = Dialer::new(Members::of_four(0, 0), vec![name()]);
        assert_eq!(ports_dialled(&mut dialer, 1..21), Vec::from_iter(1..21));
        ports_dialled(&mut dialer, 20..23);
        assert_eq!((ports_dialled(&mut dialer, 20..23), dialer.targets.len()), (vec![20, 21, 22], 4));
    }

    #[test]
    fn a_name_that_a_member_states_has_eight_addresses_dialled_and_they_go_with_it() {
        let mut dialer = Dialer::new(Members::of_four(0, 0), Vec::new());
        dialer.learn(Peer(1), vec![name()], 0);
        assert_eq!(ports_dialled(&mut dialer, 1..50), Vec::from_iter(1..9));
        dialer.now += PAUSE.end;
        let (lookup, _) = dialer.due(|_| false).remove(0);
        dialer.learn(Peer(1), vec![address(60)], 0);
        dialer.on_resolved(lookup.connection_id(), vec![address(1)]);
        assert_eq!(dialer.targets.len(), 1);
    }

    #[test]
    fn a_member_that_claims_a_bootstrap_address_does_not_keep_it_from_being_dialled() {
        let mut dialer = Dialer::new(Members::of_four(0, 0), vec![address(1)]);
        dialer.learn(Peer(1), vec![address(1)], 0);
        assert_eq!(dialer.due(|peer| peer == Peer(1)).len(), 1);
    }
}
