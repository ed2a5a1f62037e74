//! Ideal instances: no messages, and an adversary who picks when each decides, and when each member learns that.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::engine::floor::Floor;
use crate::event::Event;
use crate::instances::{Announcement, Ended, Instances};
use crate::store::{Decision, Ending, Journal, MemoryJournal, Proposal, Proposed, Record};
use crate::wire::Packet;
use crate::{Error, InstanceId, LocalCoin, MemberId, Outcome, Params, Seat, Verdict};

/// One member's view.
pub(super) struct Ideal {
    seat: Seat,
    journal: MemoryJournal,
    pub(super) inputs: BTreeMap<InstanceId, Proposal>,
    pub(super) outcomes: BTreeMap<InstanceId, Outcome>,
    pub(super) events: Vec<Event>,
    /// The hints that it has sent.
    pub(super) hints: Vec<(u64, Vec<u64>)>,
    /// The peers that are not known to be current.
    pub(super) away: Vec<MemberId>,
    pub(super) first_release: Vec<MemberId>,
    /// What it has announced and answered.
    pub(super) sent: Vec<Packet>,
    pub(super) epochs_opened: u64,
    pub(super) unretired: Vec<InstanceId>,
    pub(super) floor: Floor,
}

impl Ideal {
    pub(super) fn new(params: &Params, me: MemberId) -> Self {
        let seat = Seat::new(params.clone(), me, [0; 32], Arc::new(LocalCoin::new([0; 32])));
        let (journal, inputs, outcomes, events, hints, away, first_release) = Default::default();
        let (sent, epochs_opened, unretired, floor) = Default::default();
        Self {
            seat,
            journal,
            inputs,
            outcomes,
            events,
            hints,
            away,
            first_release,
            sent,
            epochs_opened,
            unretired,
            floor,
        }
    }

    pub(super) fn learn(&mut self, id: &InstanceId, outcome: &Outcome) -> Vec<Ended> {
        let (mut ended, mut proposed) = (Vec::new(), Proposed::Nothing);
        match self.inputs.get(id) {
            Some(input) if *outcome == Outcome::Value(input.value()) => proposed = Proposed::TheOutcome,
            Some(Proposal::Lead(value, _)) => ended.push(Ended::Lost(id.clone(), value.clone())),
            _ => {}
        }
        let decision = Decision {
            sequence: self.outcomes.len() as u64,
            verdict: Verdict::of(id, outcome),
            proposed,
            pruned: false,
        };
        self.journal.write(Record::End(id.clone(), Ending::Decided(decision)));
        if let Outcome::Value(value) = outcome {
            self.journal.write(Record::Value(id.clone(), value.clone()));
        }
        self.outcomes.insert(id.clone(), outcome.clone());
        ended.push(Ended::Decided(id.clone()));
        ended
    }
}

impl Instances for Ideal {
    type Journal = MemoryJournal;

    fn seat(&self) -> &Seat {
        &self.seat
    }

    fn may_lead(&self, _: &InstanceId, _: usize) -> bool {
        true
    }

    fn start(&mut self, id: &InstanceId, proposal: Proposal) {
        self.inputs.entry(id.clone()).or_insert(proposal);
    }

    fn abandon(&mut self, _: &InstanceId) {}

    fn is_draining(&self) -> bool {
        false
    }

    fn release(&mut self, _: &InstanceId) {}

    fn undecided_input(&self, id: &InstanceId) -> Option<bytes::Bytes> {
        self.inputs.get(id).filter(|_| !self.outcomes.contains_key(id)).map(Proposal::value)
    }

    fn enter_log_era(&mut self, _: u64, _: Vec<InstanceId>) {}

    fn end_snapshots(&mut self, _: Vec<u64>) {}

    fn knows_earlier_eras(&self) -> bool {
        true
    }

    fn send_hint(&mut self, epoch: u64, counts: Vec<u64>) {
        self.hints.push((epoch, counts));
    }

    fn announce(&mut self, _: Announcement, packet: &Packet) {
        self.sent.push(packet.clone());
    }

    fn answer(&mut self, _: MemberId, packet: &Packet) {
        self.sent.push(packet.clone());
    }

    fn is_current(&self, peer: MemberId) -> bool {
        !self.away.contains(&peer) && !self.first_release.contains(&peer)
    }

    fn first_release(&self) -> Vec<MemberId> {
        self.first_release.clone()
    }

    fn read_decisions_again(&mut self) {}

    fn is_live(&self, id: &InstanceId) -> bool {
        self.inputs.contains_key(id) && !self.outcomes.contains_key(id)
    }

    fn is_used(&self, id: &InstanceId) -> bool {
        self.inputs.contains_key(id) || self.outcomes.contains_key(id)
    }

    fn knows_what_is_used(&mut self, _: u64) -> bool {
        true
    }

    fn is_silent(&self) -> bool {
        false
    }

    fn epochs_opened(&self) -> u64 {
        self.epochs_opened
    }

    fn unretired(&self) -> Vec<InstanceId> {
        self.unretired.clone()
    }

    fn set_floor(&mut self, floor: Floor) {
        self.floor = floor;
    }

    fn decision_count(&self) -> u64 {
        self.outcomes.len() as u64
    }

    fn set_horizon(&mut self, _: Vec<u64>, _: u64) {}

    fn verdict(&self, id: &InstanceId) -> Option<Verdict> {
        self.outcomes.get(id).map(|outcome| Verdict::of(id, outcome))
    }

    fn outcome(&self, id: &InstanceId) -> Result<Option<Outcome>, Error> {
        Ok(self.outcomes.get(id).cloned())
    }

    fn journal(&self) -> &MemoryJournal {
        &self.journal
    }

    fn journal_mut(&mut self) -> &mut MemoryJournal {
        &mut self.journal
    }

    fn emit(&mut self, event: Event) {
        self.events.push(event);
    }
}
