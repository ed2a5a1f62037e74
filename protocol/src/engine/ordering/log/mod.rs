//! The ordered log.
//!
//! Each voter packs the entries that it accepts into numbered batches, and broadcasts those reliably (`drafts`). An
//! epoch is one agreement on how many batches of every voter the log takes (`epochs`). An honest voter has been delivered
//! those, so all will be. They join the log in the order of their senders.
//!
//! So a batch crosses the network once, while earlier epochs run. And a slow voter loses nothing by being late for
//! every epoch: its batch is counted once the honest voters have it.
//!
//! The log reads one era after another (`succession`), so it can be in an earlier one than this member, or in the next.
//! It takes part only while the two are the same.

mod batch;
mod counts;
mod drafts;
mod epochs;
mod head;
mod hints;
pub(crate) mod ledger;
pub(crate) mod note;
mod placement;
mod points;
pub(crate) mod reading;
mod releases;
pub(crate) mod seals;
pub(crate) mod succession;
mod switch;
#[cfg(test)]
mod tests;
mod trim;
#[cfg(feature = "sim")]
pub(crate) mod view;

use bytes::Bytes;

use self::drafts::Drafts;
use self::epochs::{Ending, Epochs};
use self::head::Head;
use self::ledger::Ledger;
use self::note::{Note, Notes};
use self::placement::Placement;
use self::trim::{Checkpoint, Trim};
use crate::engine::event::Event;
use crate::engine::interface::{Hint, Instances};
use crate::engine::limits::Limits;
use crate::error::Error;
use crate::fault::FaultKind;
use crate::id::{InstanceId, era_start};
use crate::journal::{Journal, LogProgress, Position, Proposal, Record, Segment};
use crate::member::MemberId;
use crate::membership::Membership;
use crate::seat::Seat;
use crate::wire::Packet;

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
    /// In the era that the log has reached.
    pub(crate) seat: Seat,
    /// Counts the changes to the ledger.
    pub(crate) revision: u64,
    progress: LogProgress,
    /// For each voter, how many of its batches have been decided here, with none missing.
    delivered: Vec<u64>,
    pub(crate) drafts: Drafts,
    notes: Notes,
    pub(crate) ledger: Ledger,
    pub(crate) epochs: Epochs,
    pub(crate) head: Head,
    pub(crate) trim: Trim,
    /// No batch of this member's before this one is free.
    next_batch: u64,
    /// Whether one of the log's instances has decided or retired, or a wait has ended, since it last moved.
    awake: bool,
}

impl Log {
    pub(crate) fn new(seat: &Seat, limits: &Limits, mut progress: LogProgress, journal: &impl Journal) -> Self {
        let ledger = Ledger::load(journal);
        let seat = &seat.in_era(ledger.succession.members().unwrap_or_else(|| seat.founding.members.clone()));
        progress.agreed.resize(seat.params.voters(), 0);
        progress.ordered.resize(seat.params.voters(), 0);
        let next_batch = progress.ordered.get(seat.me.index()).map_or(0, |&ordered| ordered.max(progress.sealed));
        let drafts = Drafts::new(seat.number, progress.sealed, next_batch, limits.append_queue, journal);
        let (delivered, mut epochs) = (progress.ordered.clone(), Epochs::new(seat, progress.epoch));
        let notes = Notes::default();
        let (head, trim) = (Head::new(journal), Trim::new(seat, limits, &ledger, journal));
        if trim.is_switched() {
            epochs.switch.on_checkpoint();
        }
        Self {
            seat: seat.clone(),
            revision: 0,
            delivered,
            progress,
            drafts,
            notes,
            ledger,
            epochs,
            head,
            trim,
            next_batch,
            awake: true,
        }
    }

    pub(crate) fn length(&self) -> u64 {
        self.progress.length
    }

    pub(crate) fn epoch(&self) -> u64 {
        self.progress.epoch
    }

    /// The first entry that can be read.
    pub(crate) fn start(&self) -> u64 {
        self.trim.start(&self.ledger)
    }

    pub(crate) fn index_of(&self, position: Position, journal: &impl Journal) -> Option<u64> {
        let ordered = self.progress.ordered.get(self.seat.me.index());
        match ordered.is_none_or(|&ordered| position.batch < ordered).then(|| placement::of(journal, position.batch))? {
            Placement::At(first) => Some(first + u64::from(position.offset)),
            Placement::NotYet | Placement::Lost => None,
        }
    }

    /// Whether one of this member's drafts went into the log below its floor, and nothing tells where.
    pub(crate) fn is_trimmed(&self, draft: u64, instances: &impl Instances) -> bool {
        // A draft's number is never above its batch's.
        draft < self.trim.floor().of(self.seat.number)
            && is_gone(draft, &self.drafts, self.progress.ordered.get(self.seat.me.index()), self.next_batch, instances)
    }

    /// Says why the log cannot go on, if so.
    pub(crate) fn check(&self) -> Result<(), Error> {
        self.trim.check_not_stranded(self.passed())
    }

    /// Says why this member's notes would not count, if so.
    pub(crate) fn check_notes(&self, instances: &impl Instances) -> Result<(), Error> {
        if !instances.journal().keeps_memos() {
            Err(Error::Unsupported("that takes a journal that keeps memos, and this member's does not"))
        } else if self.is_near_first_release(instances) {
            Err(Error::Unsupported("a member runs the first release, which cannot do that; upgrade it first"))
        } else {
            Ok(())
        }
    }

    /// Queues a note with a body of under 1 MiB, in place of the same if that waits. A restart may lose it.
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

    /// Notes that this member has entered an era.
    pub(crate) fn on_reseat(&mut self, instances: &mut impl Instances) {
        self.head.on_reseat();
        self.trim.on_reseat(instances);
        self.awake = true;
    }

    /// Takes a packet that fits its sender's role.
    pub(crate) fn receive(&mut self, from: MemberId, packet: Packet, instances: &mut impl Instances) {
        match packet {
            Packet::Hint { epoch, counts } if self.is_in_step(instances) => self.on_hint(from, Hint { epoch, counts }),
            Packet::AskJoined(question) if !self.head.is_suspended => {
                self.order(instances);
                let epochs = self.head.joined(self.called_for(), instances);
                instances.answer(from, &Packet::Joined { question, epochs });
            }
            Packet::Joined { question, epochs } => self.head.on_answer(from, question, epochs),
            Packet::Checkpoint { epoch, state } if epoch > self.passed() => {
                if let Some(checkpoint) = self.trim.on_offer(from, (epoch, &state), instances) {
                    self.jump_to(checkpoint, instances);
                }
            }
            _ => {}
        }
    }

    pub(super) fn on_hint(&mut self, from: MemberId, hint: Hint) {
        self.epochs.hints.receive(from, hint);
        self.awake |= self.epochs.hints.needs_tick() || self.epochs.is_called_for(self.progress.epoch);
    }

    /// Whether it waits for a hint, or has trimming to do.
    pub(crate) fn needs_tick(&self) -> bool {
        self.epochs.hints.needs_tick() || self.trim.needs_tick(&self.progress, &self.ledger)
    }

    pub(crate) fn tick(&mut self) {
        self.trim.tick();
        self.awake |= self.epochs.hints.tick();
    }

    /// Goes as far as the decisions at hand allow.
    pub(crate) fn advance(&mut self, instances: &mut impl Instances) {
        self.order(instances);
        let called_for = if self.head.is_wanted() { self.called_for() } else { 0 };
        self.head.advance(self.passed(), called_for, self.progress.length, instances);
        let epochs = if self.epochs.switch.is_made() { self.passed() } else { 0 };
        let is_trimmed = |draft, instances: &_| {
            is_gone(draft, &self.drafts, self.progress.ordered.get(self.seat.me.index()), self.next_batch, instances)
        };
        if let Some(release) =
            self.trim.advance((&self.progress, &self.ledger, &self.seat), epochs, is_trimmed, instances)
        {
            self.post(note::kind::RELEASE, &release.encode());
        }
        let is_waiting = self.notes.first_len().is_some() && !self.epochs.switch.is_made();
        let wants_switch = is_waiting && !self.is_near_first_release(instances);
        self.awake |= self.epochs.switch.want(wants_switch, self.progress.epoch);
        self.order(instances);
        if self.is_in_step(instances) && self.seat.is_voter() {
            self.broadcast_drafts(instances);
        }
    }

    /// Whether the log is in this member's era.
    pub(crate) fn is_in_step(&self, instances: &impl Instances) -> bool {
        self.seat.era() == instances.seat().era()
    }

    /// How many epochs have all their batches in the log.
    fn passed(&self) -> u64 {
        self.progress.epoch.saturating_sub(u64::from(self.progress.ordered != self.progress.agreed))
    }

    /// How many epochs there will be, by the batches and the calls that have come.
    fn called_for(&self) -> u64 {
        let LogProgress { epoch, agreed, .. } = &self.progress;
        epoch + u64::from(counts::exceed(&self.delivered, agreed) || self.epochs.is_called_for(*epoch))
    }

    /// Goes on from a checkpoint that is ahead of the log.
    fn jump_to(&mut self, checkpoint: Checkpoint, instances: &mut impl Instances) {
        let ledger = Ledger::decode(&checkpoint.ledger).unwrap_or_default();
        let later = ledger.succession.members().filter(|members| members.era() > self.seat.era());
        let forgotten = self.forgotten_before(&checkpoint, &ledger, later.as_ref(), instances);
        if let Some(members) = later {
            if let Some(&ordered) = self.progress.ordered.get(self.seat.me.index()) {
                self.take_back_unordered(ordered.max(ledger.succession.ordered(self.seat.number)), instances);
            }
            self.begin_era(members, Vec::new(), instances);
        }
        if let Some(end) = forgotten {
            self.drafts.drop_maybe_sent_before(end, instances.journal_mut());
        }
        self.trim.jump_to(&checkpoint, instances);
        let Checkpoint { epoch, batches, length, is_switched, .. } = checkpoint;
        self.delivered.iter_mut().zip(&batches).for_each(|(delivered, &ordered)| *delivered = ordered.max(*delivered));
        self.progress = LogProgress { epoch, agreed: batches.clone(), ordered: batches, length, ..self.progress };
        (self.ledger, self.revision) = (ledger, self.revision + 1);
        self.ledger.save(instances.journal_mut());
        instances.journal_mut().write(Record::Log(self.progress.clone()));
        instances.emit(Event::Ordered { length });
        if is_switched {
            self.epochs.switch.on_checkpoint();
        }
        self.awake = true;
    }

    /// Where this member's batches end at a checkpoint, if its journal is from an earlier era and knows nothing of the last.
    /// `later` are the checkpoint's members, unless they are the log's.
    fn forgotten_before(
        &self,
        checkpoint: &Checkpoint,
        ledger: &Ledger,
        later: Option<&Membership>,
        instances: &impl Instances,
    ) -> Option<u64> {
        let (member, members) = (self.seat.number, later.unwrap_or(&self.seat.members));
        let own = members.voters().zip(&checkpoint.batches).find(|&(voter, _)| voter == member);
        let own = own.map(|(_, &end)| end).filter(|&end| end > era_start(members.era()));
        let end = own.unwrap_or_else(|| ledger.succession.ordered(member));
        let last = InstanceId::Batch { member, number: end.checked_sub(1)? };
        let is_skipped = self.progress.ordered.get(self.seat.me.index()).is_none_or(|&ordered| ordered < end);
        let is_known =
            instances.undecided_input(&last).is_some() || placement::was_proposed(instances.journal(), &last);
        (is_skipped && !is_known && !self.is_in_step(instances)).then_some(end)
    }

    /// The first batch after a start waits for the voters' word on which numbers are taken. A member that had forgotten
    /// might otherwise send the same bytes under the same number, and take the old entries for the new.
    fn broadcast_drafts(&mut self, instances: &mut impl Instances) {
        loop {
            let note = self.notes.first_len().filter(|_| self.epochs.switch.is_made());
            let Some(len) = note.or(self.drafts.first_len()).filter(|_| instances.knows_what_is_used(self.passed()))
            else {
                return;
            };
            let (member, number) = (self.seat.number, self.next_batch.max(self.delivered[self.seat.me.index()]));
            let in_flight = number - self.delivered[self.seat.me.index()];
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

    /// Whether the switch would leave a member behind that is known to be of the first release.
    fn is_near_first_release(&self, instances: &impl Instances) -> bool {
        !self.epochs.switch.is_made() && !instances.first_release().is_empty()
    }

    fn order(&mut self, instances: &mut impl Instances) {
        if !std::mem::take(&mut self.awake) {
            return;
        }
        let before = self.progress.clone();
        self.count_delivered(instances);
        loop {
            // Whether a note counts depends on the switch, which a restart has yet to find.
            self.epochs.switch.skips(self.progress.epoch, &self.seat, instances);
            let is_caught_up = self.add_agreed_batches(instances);
            if is_caught_up && self.ledger.succession.is_closed() && self.turn(instances).is_some() {
                continue;
            }
            let ending = self.epochs.take_part(&self.progress, &self.delivered, instances);
            let Some(ending) = ending.filter(|_| is_caught_up) else { break };
            let is_marked = self.epochs.switch.is_made() && !matches!(ending, Ending::Skipped);
            let beginning = is_marked.then(|| self.progress.clone());
            if !epochs::end(&mut self.progress, ending, &self.seat, instances) {
                break;
            }
            beginning.iter().for_each(|log| self.trim.mark(log, &self.ledger, &self.seat, instances));
        }
        let ends = self.delivered.iter().zip(&self.progress.agreed);
        let ends = ends.map(|(delivered, agreed)| (delivered + PAST_DELIVERED).min(agreed + PAST_AGREED));
        if self.is_in_step(instances) {
            instances.set_horizon(ends.collect(), self.progress.epoch + EPOCHS_AHEAD);
        }
        if self.progress != before {
            instances.journal_mut().write(Record::Log(self.progress.clone()));
        }
        if self.progress.length > before.length {
            instances.emit(Event::Ordered { length: self.progress.length });
        }
    }

    fn count_delivered(&mut self, instances: &impl Instances) {
        for (member, number) in self.seat.members.voters().zip(&mut self.delivered) {
            while instances.verdict(&InstanceId::Batch { member, number: *number }).is_some() {
                *number += 1;
            }
        }
    }

    /// Goes on into the next era, after the epoch that closed this one.
    fn turn(&mut self, instances: &mut impl Instances) -> Option<()> {
        let succession = &self.ledger.succession;
        let (members, interrupted) = (succession.next_members(&self.seat)?, succession.settle(&self.seat)?);
        if let Some(&ordered) = self.progress.ordered.get(self.seat.me.index()) {
            self.take_back_unordered(ordered, instances);
        }
        self.ledger.turn(&self.seat.members, &members, &self.progress.ordered);
        self.ledger.save(instances.journal_mut());
        self.begin_era(members, interrupted, instances);
        Some(())
    }

    fn begin_era(&mut self, members: Membership, interrupted: Vec<InstanceId>, instances: &mut impl Instances) {
        let (start, voters) = (era_start(members.era()), members.voters().len());
        (self.progress.epoch, self.progress.agreed) = (start, vec![start; voters]);
        (self.progress.ordered, self.delivered) = (vec![start; voters], vec![start; voters]);
        self.seat = self.seat.in_era(members);
        (self.epochs, self.next_batch, self.revision) = (Epochs::new(&self.seat, start), start, self.revision + 1);
        self.drafts.make_way(start);
        instances.enter_log_era(self.seat.era(), interrupted);
        self.count_delivered(instances);
    }

    /// Takes back what this member sent as its batches from `first` on. Their era has ended without them.
    fn take_back_unordered(&mut self, first: u64, instances: &impl Instances) {
        let (member, journal) = (self.seat.number, instances.journal());
        let id = |number| InstanceId::Batch { member, number };
        for number in (first..).take_while(|&it| it < first + 2 * PAST_AGREED || instances.is_used(&id(it))) {
            let decided = || placement::is_as_proposed(journal, member, number).then(|| journal.value(&id(number)))?;
            match instances.undecided_input(&id(number)).or_else(decided) {
                Some(batch) if note::parse(&batch).is_some() => self.notes.put_back(batch),
                Some(batch) => self.drafts.carry_over(number, &batch, journal),
                None => {}
            }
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

    fn add_batch(&mut self, place: MemberId, number: u64, instances: &mut impl Instances) {
        let (member, is_of_earlier_era) = (self.seat.number_of(place), !self.is_in_step(instances));
        let (id, index, journal) =
            (InstanceId::Batch { member, number }, self.progress.length, instances.journal_mut());
        let batch = journal.value(&id).unwrap_or_default();
        self.trim.on_batch(batch.len());
        let Some(count) = batch::count(&batch, self.seat.params.max_value()) else {
            if self.add_note(place, &batch, instances).is_some() {
                return;
            }
            return instances.emit(Event::fault(member, id, FaultKind::MalformedBatch));
        };
        let segment = Segment { index, member, batch: number };
        journal.write(Record::Segment(segment));
        if member == self.seat.number {
            placement::place(journal, segment);
            // The peers' marks tell only of the present era, so nothing else shows that the journal is an old copy.
            if is_of_earlier_era && !placement::is_as_proposed(journal, member, number) {
                self.drafts.drop_sent_as(&batch, journal);
            }
        }
        self.progress.length += count;
    }

    /// Gives `None` if the batch is no note that an honest voter writes.
    fn add_note(&mut self, author: MemberId, batch: &[u8], instances: &mut impl Instances) -> Option<()> {
        let (kind, body) = note::parse(batch).filter(|_| self.epochs.switch.is_made())?;
        if instances.journal().keeps_memos() {
            let (log, params, seat) = (&self.progress, &self.seat.params, &self.seat);
            self.ledger.apply(Note { author, kind, body, log, params, seat })?;
            self.revision += 1;
            self.ledger.save(instances.journal_mut());
        }
        Some(())
    }
}

/// Whether nothing is left of one of this member's drafts. None of its batches from `next_batch` on was sent since the start.
fn is_gone(draft: u64, drafts: &Drafts, ordered: Option<&u64>, next_batch: u64, instances: &impl Instances) -> bool {
    let member = instances.seat().number;
    let is_used = |number| instances.is_used(&InstanceId::Batch { member, number });
    // A voter that has left has no batch under way.
    let is_sent = |number| ordered.is_some() && (number < next_batch || is_used(number));
    drafts.is_gone(draft, ordered.copied().unwrap_or(0), is_sent, instances.journal())
}
