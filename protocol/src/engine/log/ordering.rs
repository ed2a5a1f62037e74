//! Epochs: agreeing on which batches come next, and adding them to the log.

use super::batch;
use crate::engine::subset::{contribution, inclusion};
use crate::engine::{Engine, Event, Subset};
use crate::fault::FaultKind;
use crate::id::{InstanceId, SubsetId};
use crate::journal::{Commitment, Journal, Record, Segment};
use crate::member::MemberId;

/// The most batches of one voter that an epoch takes.
const BATCHES_PER_EPOCH: u64 = 64;

impl<J: Journal> Engine<J> {
    pub(in crate::engine) fn advance_log(&mut self) {
        if std::mem::take(&mut self.log.awake) {
            self.order();
        }
        self.seal();
    }

    /// Goes as far as the decisions at hand allow.
    fn order(&mut self) {
        let before = self.log.progress.clone();
        for member in self.seat.params.voter_ids() {
            while self.verdict(&InstanceId::Batch { member, number: self.log.delivered[member.index()] }).is_some() {
                self.log.delivered[member.index()] += 1;
            }
        }
        loop {
            let is_caught_up = self.add_agreed_batches();
            let epoch = SubsetId::Epoch(self.log.progress.epoch);
            let members = if self.has_something_to_order() { self.take_part(&epoch) } else { self.replay(&epoch).1 };
            let Some(Ok(subset)) = members.filter(|_| is_caught_up).map(|members| self.contributions(&epoch, members))
            else {
                break;
            };
            self.end_epoch(&epoch, &subset);
        }
        if self.log.progress != before {
            self.journal.write(Record::Log(self.log.progress.clone()));
        }
        if self.log.progress.length > before.length {
            self.events.push(Event::Ordered { length: self.log.progress.length });
        }
    }

    /// What one honest voter has been delivered, all will be. So if one joins an epoch, all do, and otherwise none.
    fn has_something_to_order(&self) -> bool {
        self.seat.is_voter()
            && self.log.delivered.iter().zip(&self.log.progress.agreed).any(|(delivered, agreed)| delivered > agreed)
    }

    /// Contributes and votes. Returns the subset's members if it is complete.
    fn take_part(&mut self, epoch: &SubsetId) -> Option<Vec<MemberId>> {
        let own = contribution(epoch, self.seat.me);
        let is_wanted = !self.has_contributed(epoch) && self.verdict(&inclusion(epoch, self.seat.me)).is_none();
        if is_wanted && self.may_lead(&own, size_of_val(&self.log.delivered[..])) {
            let counts = self.log.delivered.iter().flat_map(|count| count.to_be_bytes()).collect();
            self.give(&own, Commitment::Proposal(self.lead(counts, None)));
        }
        self.vote_in(epoch)
    }

    /// For each voter, takes the batches that t + 1 of the contributions count.
    fn end_epoch(&mut self, epoch: &SubsetId, subset: &Subset) {
        let params = self.seat.params.clone();
        let mut rows = Vec::new();
        for (&member, counts) in subset {
            match counts.as_chunks() {
                (counts, []) if counts.len() == params.voters() => rows.push(counts),
                _ => self.blame(member, contribution(epoch, member), FaultKind::MalformedBatch),
            }
        }
        for (voter, agreed) in self.log.progress.agreed.iter_mut().enumerate() {
            let mut counts: Vec<_> = rows.iter().map(|row| u64::from_be_bytes(row[voter])).collect();
            counts.sort_unstable_by(|a, b| b.cmp(a));
            let backed = counts.get(params.tolerated()).copied().unwrap_or(0);
            *agreed = backed.clamp(*agreed, *agreed + BATCHES_PER_EPOCH);
        }
        self.log.progress.epoch += 1;
    }

    /// Adds the last epoch's batches in order, and says whether all of them were at hand.
    fn add_agreed_batches(&mut self) -> bool {
        for member in self.seat.params.voter_ids() {
            for number in self.log.progress.ordered[member.index()]..self.log.progress.agreed[member.index()] {
                if number >= self.log.delivered[member.index()] {
                    return false;
                }
                self.add_batch(member, number);
                self.log.progress.ordered[member.index()] += 1;
            }
        }
        true
    }

    fn add_batch(&mut self, member: MemberId, number: u64) {
        let (id, index) = (InstanceId::Batch { member, number }, self.log.progress.length);
        let Some(count) = self.journal.value(&id).and_then(|batch| batch::count(&batch, self.seat.params.max_value()))
        else {
            return self.blame(member, id, FaultKind::MalformedBatch);
        };
        self.journal.write(Record::Segment(Segment { index, member, batch: number }));
        if member == self.seat.me {
            self.journal.write(Record::Placed { batch: number, index });
        }
        self.log.progress.length += count;
    }
}
