//! The ordered log.
//!
//! Each voter packs the entries that it accepts into numbered batches, and broadcasts those reliably (`drafts`). An
//! epoch is one common subset, to which each voter contributes how many batches of every voter it has been delivered.
//! The count that t + 1 contributions reach is one that an honest voter has, so all will get those batches. They join the
//! log in the order of their senders (`epochs`).
//!
//! So a batch crosses the network once, while earlier epochs run. And a slow voter loses nothing by being left out of
//! every subset: its batch is counted as soon as the honest voters have it.

mod batch;
mod drafts;
mod epochs;
pub(crate) mod reading;

use self::drafts::Drafts;
use crate::engine::event::Event;
use crate::engine::interface::Instances;
use crate::fault::FaultKind;
use crate::id::InstanceId;
use crate::journal::{Journal, LogProgress, Position, Proposal, Record, Segment};
use crate::member::MemberId;
use crate::seat::Seat;

/// The most full batches of one member that are under way at once. One that has room waits until none is, so batches
/// grow with the load and no timer is needed.
const IN_FLIGHT: u64 = 4;

/// What the log keeps in memory. It does not grow with the log.
#[derive(Debug)]
pub(crate) struct Log {
    seat: Seat,
    progress: LogProgress,
    /// For each voter, how many of its batches have been decided here, with none missing.
    delivered: Vec<u64>,
    pub(crate) drafts: Drafts,
    /// Whether one of the log's instances has decided or retired since it last moved.
    awake: bool,
}

impl Log {
    pub(crate) fn new(seat: &Seat, append_queue: usize, mut progress: LogProgress) -> Self {
        progress.agreed.resize(seat.params.voters(), 0);
        progress.ordered.resize(seat.params.voters(), 0);
        let drafts = Drafts::new(seat.me, progress.sealed, append_queue);
        Self { seat: seat.clone(), delivered: progress.ordered.clone(), progress, drafts, awake: true }
    }

    pub(crate) fn length(&self) -> u64 {
        self.progress.length
    }

    pub(crate) fn index_of(&self, position: Position, journal: &impl Journal) -> Option<u64> {
        let ordered = self.progress.ordered.get(self.seat.me.index())?;
        let first = (position.batch < *ordered).then(|| journal.placement(position.batch))??;
        Some(first + u64::from(position.offset))
    }

    pub(super) fn wake(&mut self) {
        self.awake = true;
    }

    /// Goes as far as the decisions at hand allow.
    pub(crate) fn advance(&mut self, instances: &mut impl Instances) {
        if std::mem::take(&mut self.awake) {
            self.order(instances);
        }
        self.broadcast_drafts(instances);
    }

    fn broadcast_drafts(&mut self, instances: &mut impl Instances) {
        while let Some(len) = self.drafts.first_len() {
            let (member, number) = (self.seat.me, self.progress.sealed);
            let in_flight = number.saturating_sub(self.delivered[member.index()]);
            let is_due = in_flight == 0 || (self.drafts.len() > 1 && in_flight < IN_FLIGHT);
            let id = InstanceId::Batch { member, number };
            if !is_due || !instances.may_lead(&id, len) {
                return;
            }
            self.progress.sealed += 1;
            instances.journal_mut().write(Record::Log(self.progress.clone()));
            instances.start(&id, Proposal::lead(&self.seat.params, self.drafts.take_first(), None));
        }
    }

    fn order(&mut self, instances: &mut impl Instances) {
        let before = self.progress.clone();
        for (member, number) in self.seat.params.voter_ids().zip(&mut self.delivered) {
            while instances.verdict(&InstanceId::Batch { member, number: *number }).is_some() {
                *number += 1;
            }
        }
        loop {
            let is_caught_up = self.add_agreed_batches(instances);
            let members = epochs::take_part(&self.progress, &self.delivered, instances);
            if !members.is_some_and(|members| is_caught_up && epochs::end(&mut self.progress, members, instances)) {
                break;
            }
        }
        if self.progress != before {
            instances.journal_mut().write(Record::Log(self.progress.clone()));
        }
        if self.progress.length > before.length {
            instances.emit(Event::Ordered { length: self.progress.length });
        }
    }

    /// Adds the last epoch's batches in order, and says whether all of them were at hand.
    fn add_agreed_batches(&mut self, instances: &mut impl Instances) -> bool {
        for member in self.seat.params.voter_ids() {
            for number in self.progress.ordered[member.index()]..self.progress.agreed[member.index()] {
                if number >= self.delivered[member.index()] {
                    return false;
                }
                self.add_batch(member, number, instances);
                self.progress.ordered[member.index()] += 1;
            }
        }
        true
    }

    fn add_batch(&mut self, member: MemberId, number: u64, instances: &mut impl Instances) {
        let (id, index, journal) =
            (InstanceId::Batch { member, number }, self.progress.length, instances.journal_mut());
        let Some(count) = journal.value(&id).and_then(|batch| batch::count(&batch, self.seat.params.max_value()))
        else {
            return instances.emit(Event::fault(member, id, FaultKind::MalformedBatch));
        };
        journal.write(Record::Segment(Segment { index, member, batch: number }));
        if member == self.seat.me {
            journal.write(Record::Placed { batch: number, index });
        }
        self.progress.length += count;
    }
}
