//! The ordered log.
//!
//! Each voter packs the entries that it accepts into numbered batches, and broadcasts those reliably (`drafts`). An
//! epoch is one agreement on how many batches of every voter the log takes (`epochs`). An honest voter has been delivered
//! those, so all will be. They join the log in the order of their senders.
//!
//! So a batch crosses the network once, while earlier epochs run. And a slow voter loses nothing by being late for
//! every epoch: its batch is counted once the honest voters have it.

mod batch;
mod counts;
mod drafts;
mod epochs;
mod hints;
pub(crate) mod ledger;
pub(crate) mod note;
mod placement;
pub(crate) mod reading;
mod releases;
mod switch;
#[cfg(test)]
mod tests;

use bytes::Bytes;

use self::drafts::Drafts;
use self::epochs::Epochs;
use self::ledger::{Ledger, Note};
use self::note::Notes;
use self::placement::Placement;
use crate::engine::event::Event;
use crate::engine::interface::{Hint, Instances};
use crate::error::Error;
use crate::fault::FaultKind;
use crate::id::InstanceId;
use crate::journal::{Journal, LogProgress, Position, Proposal, Record, Segment};
use crate::member::MemberId;
use crate::seat::Seat;

/// The most full batches of one member that are under way at once. One that has room waits until none is, so batches
/// grow with the load and no timer is needed.
const IN_FLIGHT: u64 = 4;
/// A voter's batches are taken up only so far past the first that is missing, and so far past the first that no epoch
/// has taken. Contributions are taken up for so many epochs.
pub(crate) const PAST_DELIVERED: u64 = 16;
const PAST_AGREED: u64 = 128;
pub(crate) const EPOCHS_AHEAD: u64 = 4;

/// What the log keeps in memory. It does not grow with the log.
#[derive(Debug)]
pub(crate) struct Log {
    seat: Seat,
    progress: LogProgress,
    /// For each voter, how many of its batches have been decided here, with none missing.
    delivered: Vec<u64>,
    pub(crate) drafts: Drafts,
    notes: Notes,
    pub(crate) ledger: Ledger,
    pub(crate) epochs: Epochs,
    /// No batch of this member's before this one is free.
    next_batch: u64,
    /// Whether one of the log's instances has decided or retired, or a wait has ended, since it last moved.
    awake: bool,
}

impl Log {
    pub(crate) fn new(seat: &Seat, append_queue: usize, mut progress: LogProgress, journal: &impl Journal) -> Self {
        progress.agreed.resize(seat.params.voters(), 0);
        progress.ordered.resize(seat.params.voters(), 0);
        let next_batch = progress.ordered.get(seat.me.index()).map_or(0, |&ordered| ordered.max(progress.sealed));
        let drafts = Drafts::new(seat.me, progress.sealed, next_batch, append_queue, journal);
        let (delivered, epochs) = (progress.ordered.clone(), Epochs::new(seat, progress.epoch));
        let (notes, ledger) = (Notes::default(), Ledger::load(journal));
        Self { seat: seat.clone(), delivered, progress, drafts, notes, ledger, epochs, next_batch, awake: true }
    }

    pub(crate) fn length(&self) -> u64 {
        self.progress.length
    }

    pub(crate) fn epoch(&self) -> u64 {
        self.progress.epoch
    }

    pub(crate) fn index_of(&self, position: Position, journal: &impl Journal) -> Option<u64> {
        let ordered = self.progress.ordered.get(self.seat.me.index())?;
        match (position.batch < *ordered).then(|| placement::of(journal, position.batch))? {
            Placement::At(first) => Some(first + u64::from(position.offset)),
            Placement::NotYet | Placement::Lost => None,
        }
    }

    /// Says why this member's notes would not count, if so.
    #[allow(dead_code)]
    pub(crate) fn check_notes(&self, instances: &impl Instances) -> Result<(), Error> {
        if !instances.journal().keeps_memos() {
            Err(Error::Unsupported("that takes a journal that keeps memos, and this member's does not"))
        } else if self.is_near_first_release(instances) {
            Err(Error::Unsupported("a member runs the first release, which cannot do that; upgrade it first"))
        } else {
            Ok(())
        }
    }

    /// Queues a note with a body of under 1 MiB, unless the same waits already. A restart may lose it.
    pub(crate) fn post(&mut self, kind: u8, body: &[u8]) {
        self.notes.post(kind, body);
    }

    /// Takes back what this member sent as batch `number`, since something else was decided there.
    pub(super) fn put_back(&mut self, number: u64, batch: Bytes, journal: &impl Journal) {
        match note::parse(&batch) {
            Some(_) => self.notes.on_lost(batch),
            None => self.drafts.put_back(number, &batch, journal),
        }
    }

    pub(super) fn wake(&mut self) {
        self.awake = true;
    }

    pub(crate) fn on_hint(&mut self, from: MemberId, hint: Hint) {
        self.epochs.hints.receive(from, hint);
        self.awake |= self.needs_tick();
    }

    /// Whether it waits for a hint.
    pub(crate) fn needs_tick(&self) -> bool {
        self.epochs.hints.needs_tick()
    }

    pub(crate) fn tick(&mut self) {
        self.awake |= self.epochs.hints.tick();
    }

    /// Goes as far as the decisions at hand allow.
    pub(crate) fn advance(&mut self, instances: &mut impl Instances) {
        if std::mem::take(&mut self.awake) {
            self.order(instances);
        }
        self.broadcast_drafts(instances);
    }

    /// The first batch after a start waits for the voters' word on which numbers are taken. A member that had forgotten
    /// might otherwise send the same bytes under the same number, and take the old entries for the new.
    fn broadcast_drafts(&mut self, instances: &mut impl Instances) {
        loop {
            let note = self.notes.first_len().filter(|_| self.may_send_notes(instances));
            let Some(len) = note.or(self.drafts.first_len()).filter(|_| instances.knows_what_is_used()) else { return };
            let (member, number) = (self.seat.me, self.next_batch.max(self.delivered[self.seat.me.index()]));
            let in_flight = number - self.delivered[member.index()];
            let is_due = in_flight == 0 || ((note.is_some() || self.drafts.len() > 1) && in_flight < IN_FLIGHT);
            let id = InstanceId::Batch { member, number };
            if !is_due || !instances.may_lead(&id, len) {
                return;
            }
            self.next_batch = number + 1;
            if instances.is_used(&id) {
                continue;
            }
            let batch = if note.is_some() {
                self.drafts.make_way(self.next_batch);
                self.notes.take_first()
            } else {
                let batch = self.drafts.take_first(number, instances.journal_mut());
                self.progress.sealed = self.drafts.sent();
                instances.journal_mut().write(Record::Log(self.progress.clone()));
                batch
            };
            instances.start(&id, Proposal::lead(&self.seat.params, batch, None));
        }
    }

    fn may_send_notes(&self, instances: &impl Instances) -> bool {
        self.epochs.switch.is_made() || (self.notes.may_be_early() && !self.is_near_first_release(instances))
    }

    /// Whether a member that takes a note for a fault would order it.
    fn is_near_first_release(&self, instances: &impl Instances) -> bool {
        !self.epochs.switch.is_made() && !instances.first_release().is_empty()
    }

    fn order(&mut self, instances: &mut impl Instances) {
        let before = self.progress.clone();
        for (member, number) in self.seat.params.voter_ids().zip(&mut self.delivered) {
            while instances.verdict(&InstanceId::Batch { member, number: *number }).is_some() {
                *number += 1;
            }
        }
        loop {
            // Whether a note counts depends on the switch, which a restart has yet to find.
            self.epochs.switch.skips(self.progress.epoch, instances);
            let is_caught_up = self.add_agreed_batches(instances);
            let ending = self.epochs.take_part(&self.progress, &self.delivered, instances);
            if !ending.is_some_and(|ending| is_caught_up && epochs::end(&mut self.progress, ending, instances)) {
                break;
            }
        }
        let ends = self.delivered.iter().zip(&self.progress.agreed);
        let ends = ends.map(|(delivered, agreed)| (delivered + PAST_DELIVERED).min(agreed + PAST_AGREED));
        instances.set_horizon(ends.collect(), self.progress.epoch + EPOCHS_AHEAD);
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
        let batch = journal.value(&id).unwrap_or_default();
        let Some(count) = batch::count(&batch, self.seat.params.max_value()) else {
            if !self.seat.first_release && self.add_note(member, batch, instances).is_some() {
                return;
            }
            return instances.emit(Event::fault(member, id, FaultKind::MalformedBatch));
        };
        let segment = Segment { index, member, batch: number };
        journal.write(Record::Segment(segment));
        if member == self.seat.me {
            placement::place(journal, segment);
        }
        self.progress.length += count;
    }

    /// Gives `None` if the batch is no note that an honest voter writes.
    fn add_note(&mut self, author: MemberId, batch: Bytes, instances: &mut impl Instances) -> Option<()> {
        let (kind, body) = note::parse(&batch)?;
        if !self.epochs.switch.is_made() {
            self.epochs.switch.on_note();
            if author == self.seat.me {
                self.notes.on_early(batch);
            }
        } else if instances.journal().keeps_memos() {
            self.ledger.apply(Note { author, kind, body, log: &self.progress, params: &self.seat.params })?;
            self.ledger.save(instances.journal_mut());
        }
        Some(())
    }
}
