//! A log on ideal instances: no messages, and a test that picks when each decides, and when the member learns that.

use std::collections::BTreeMap;
use std::sync::Arc;

use bytes::Bytes;

use super::{Log, LogEvent, Outside};
use crate::instances::Instances;
use crate::member::VoterSet;
use crate::store::{Proposal, Proposed, Store};
use crate::wire::Packet;
use crate::{Error, Event, InstanceId, Limits, LocalCoin, MemberId, Outcome, Params, Position, Seat, Verdict};

/// One member's view.
pub(super) struct Ideal {
    seat: Seat,
    pub(super) inputs: BTreeMap<InstanceId, Proposal>,
    pub(super) outcomes: BTreeMap<InstanceId, Outcome>,
    pub(super) unretired: Vec<InstanceId>,
    pub(super) votes: BTreeMap<(InstanceId, Position), Bytes>,
    pub(super) locks: BTreeMap<InstanceId, Bytes>,
}

/// One of four voters.
pub(super) struct Voter {
    pub(super) log: Log,
    pub(super) ideal: Ideal,
    pub(super) store: Store,
    pub(super) outside: Outside,
    pub(super) events: Vec<Event>,
    /// What it has announced and answered, but for its offers.
    pub(super) sent: Vec<Packet>,
    pub(super) offers: Vec<Packet>,
    pub(super) limits: Limits,
}

impl Voter {
    pub(super) fn new(me: u16) -> Self {
        let seat =
            Seat::new(Params::builder(4).build().unwrap(), MemberId(me), [0; 32], Arc::new(LocalCoin::new([0; 32])));
        let (store, limits) = (Store::in_memory(), Limits::default());
        let ((inputs, outcomes, unretired, votes, locks), (events, sent, offers)) = Default::default();
        let outside =
            Outside { now: 0, met: VoterSet::all(4), spent: VoterSet::default(), may_vote: true, has_called: false };
        let log = Log::new(&seat, &limits, &store, 1).unwrap();
        Self {
            log,
            ideal: Ideal { seat, inputs, outcomes, unretired, votes, locks },
            store,
            outside,
            events,
            sent,
            offers,
            limits,
        }
    }

    pub(super) fn restart(&mut self) {
        self.log.flush();
        self.log = Log::new(&self.ideal.seat, &self.limits, &self.store, 1).unwrap();
        self.log.on_new_era(&self.ideal.seat);
    }

    pub(super) fn advance(&mut self) {
        self.log.advance(&mut self.ideal, self.outside);
        self.log.flush();
        while let Some(event) = self.log.next_event() {
            match event {
                LogEvent::Tell(event) => self.events.push(event),
                LogEvent::Announce(_, offer @ Packet::Offer(_)) => self.offers.push(offer),
                LogEvent::Announce(_, packet) | LogEvent::Reply(_, packet) => self.sent.push(packet),
                _ => {}
            }
        }
    }

    pub(super) fn receive(&mut self, from: u16, packet: Packet) {
        assert_eq!(self.log.receive(Position(from), packet, &mut self.ideal, self.outside), None);
        self.advance();
    }

    pub(super) fn see_vote(&mut self, from: u16, epoch: u64, vote: Bytes) {
        self.ideal.votes.entry((InstanceId::Epoch(epoch), Position(from))).or_insert(vote);
        self.advance();
    }

    pub(super) fn learn(&mut self, id: InstanceId, outcome: Outcome) {
        let is_own = self.ideal.inputs.get(&id).is_some_and(|input| outcome == Outcome::Value(input.value()));
        let proposed = if is_own { Proposed::TheOutcome } else { Proposed::Nothing };
        self.store.decide(&id, Verdict::of(&id, &outcome), proposed, Ok(outcome.clone().into_value().as_ref()));
        self.log.wake(&id);
        self.ideal.outcomes.insert(id, outcome);
        self.advance();
    }
}

impl Instances for Ideal {
    fn seat(&self) -> &Seat {
        &self.seat
    }

    fn may_lead(&self, _: &InstanceId, _: usize) -> bool {
        true
    }

    fn propose(&mut self, id: &InstanceId, proposal: Proposal) {
        self.inputs.entry(id.clone()).or_insert(proposal);
    }

    fn input(&self, id: &InstanceId) -> Option<Bytes> {
        self.inputs.get(id).map(Proposal::value)
    }

    fn votes(&self, id: &InstanceId) -> Vec<(Position, Bytes)> {
        self.votes.iter().filter(|((of, _), _)| of == id).map(|((_, from), vote)| (*from, vote.clone())).collect()
    }

    fn lock(&self, id: &InstanceId) -> Option<Bytes> {
        self.locks.get(id).cloned()
    }

    fn discard(&mut self, id: &InstanceId) {
        self.inputs.remove(id);
    }

    fn verdict(&self, id: &InstanceId) -> Option<Verdict> {
        self.outcomes.get(id).map(|outcome| Verdict::of(id, outcome))
    }

    fn outcome(&self, id: &InstanceId) -> Result<Option<Outcome>, Error> {
        Ok(self.outcomes.get(id).cloned())
    }

    fn unretired(&self) -> Vec<InstanceId> {
        self.unretired.clone()
    }
}
