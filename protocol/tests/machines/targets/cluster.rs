//! Three honest voters and an honest observer as whole replicas, with a faulty voter and a faulty observer.

use std::sync::Arc;

use acool_protocol::store::Store;
use acool_protocol::{Dispatch, Event, Limits, LocalCoin, MemberId, Params, Replica, Seat};
use bytes::Bytes;

pub(super) const VOTERS: [u16; 3] = [0, 1, 2];
pub(super) const HONEST: [u16; 4] = [0, 1, 2, 4];
pub(super) const FAULTY_VOTER: u16 = 3;
pub(super) const FAULTY_OBSERVER: u16 = 5;

/// The least budget that there is.
const BUDGET: usize = 64 << 10;

pub(super) struct Cluster {
    limits: Limits,
    /// By member. The faulty voter's is never used.
    replicas: Vec<Replica>,
    in_flight: Vec<(u16, Dispatch)>,
    /// What the faulty voter has been sent.
    pub(super) overheard: Vec<Bytes>,
}

impl Cluster {
    pub(super) fn new(params: &Params, send_window: usize) -> Self {
        Self::seated(params, send_window, |seat| seat)
    }

    pub(super) fn seated(params: &Params, send_window: usize, equip: impl Fn(Seat) -> Seat) -> Self {
        let mut limits = Limits::default();
        (limits.peer_budget, limits.send_window) = (BUDGET, send_window);
        let replicas = (0..FAULTY_OBSERVER).map(|me| {
            let seat = Seat::new(params.clone(), MemberId(me), [0; 32], Arc::new(LocalCoin::new([me as u8; 32])));
            Replica::new(equip(seat), limits, Store::in_memory(), 1).unwrap()
        });
        Self { limits, replicas: replicas.collect(), in_flight: Vec::new(), overheard: Vec::new() }
    }

    pub(super) fn member(&self, member: u16) -> &Replica {
        &self.replicas[usize::from(member)]
    }

    /// Gives a replica an input, and checks and sends what comes of it.
    pub(super) fn act(&mut self, member: u16, input: impl FnOnce(&mut Replica)) {
        let replica = &mut self.replicas[usize::from(member)];
        input(replica);
        let flush = replica.flush().unwrap();
        for event in flush.events {
            assert!(!matches!(&event, Event::Fault(fault) if HONEST.contains(&fault.member.0)), "{event:?}");
        }
        assert!(replica.status(0).held_bytes.iter().all(|&held| held <= BUDGET));
        self.in_flight.extend(flush.frames.into_iter().map(|dispatch| (member, dispatch)));
    }

    /// Delivers one frame, and says whether there was any. `place` wraps around.
    pub(super) fn deliver(&mut self, place: usize) -> bool {
        let Some(place) = place.checked_rem(self.in_flight.len()) else { return false };
        let (from, Dispatch { to, lane, frame }) = self.in_flight.remove(place);
        self.act(from, |sender| sender.released(to, lane, frame.size()));
        if HONEST.contains(&to.0) {
            self.act(to.0, |receiver| receiver.receive(MemberId(from), &frame.into_bytes()));
        } else if to.0 == FAULTY_VOTER {
            self.overheard.push(frame.into_bytes());
        }
        true
    }

    /// Restarts a member from its journal. The frames to and from it are lost.
    pub(super) fn restart(&mut self, member: u16) {
        let lost: Vec<_> =
            self.in_flight.extract_if(.., |(from, sent)| *from == member || sent.to.0 == member).collect();
        for (from, sent) in lost.into_iter().filter(|(from, _)| *from != member) {
            self.replicas[usize::from(from)].released(sent.to, sent.lane, sent.frame.size());
        }
        let limits = self.limits;
        self.act(member, |replica| {
            *replica = Replica::new(replica.seat().clone(), limits, replica.store().clone(), 2).unwrap()
        });
        HONEST.into_iter().for_each(|peer| self.act(peer, |replica| replica.link_afresh(MemberId(member))));
    }

    /// Delivers and ticks until nobody has anything left to do.
    pub(super) fn settle(&mut self) {
        for _ in 0..100_000 {
            if self.deliver(0) {
                continue;
            }
            if !HONEST.into_iter().any(|member| self.member(member).needs_tick()) {
                return;
            }
            HONEST.into_iter().for_each(|member| self.act(member, |replica| replica.tick()));
        }
        panic!("the members never fall silent");
    }
}
