//! Moving the log on: ending epochs, adding their batches, and going from one era or checkpoint to the next.

use bytes::Bytes;

use super::checkpoint::Checkpoint;
use super::control::{ControlEntry, ControlState, Kind};
use super::epochs::{Ending, Epochs};
use super::hints::Sight;
use super::progress::Progress;
use super::reading::Segment;
use super::{Log, LogEvent, Outside, batch};
use crate::committee::{Membership, Restore};
use crate::event::Event;
use crate::fault::FaultKind;
use crate::id::{InstanceId, Series, era_start};
use crate::instances::Instances;
use crate::member::Position;
use crate::store::{Proposed, Table};

/// A voter's batches are taken up only so far past the first that is missing, and so far past the first that no epoch
/// has taken. Contributions are taken up for so many epochs.
pub(crate) const PAST_DELIVERED: u64 = 16;
const PAST_AGREED: u64 = 128;
pub(crate) const EPOCHS_AHEAD: u64 = 4;

impl Log {
    pub(super) fn order(&mut self, instances: &mut impl Instances, outside: Outside) {
        if !std::mem::take(&mut self.awake) {
            return;
        }
        let before = self.progress.clone();
        if std::mem::take(&mut self.has_new_batch) {
            self.count_delivered(instances);
        }
        loop {
            self.epochs.is_open = false;
            // Whether a control entry counts depends on the switch, which a restart has yet to find.
            if self.epochs.switch.look_back(self.progress.epoch, &self.seat, instances) {
                self.tell_past();
            }
            if let Some(restore) = self.seat.restores.iter().find(|it| it.cut.epoch == self.progress.epoch).cloned() {
                if self.turn_at(restore, instances, outside.now) {
                    continue;
                }
                break;
            }
            let is_caught_up = self.add_agreed_batches(instances, outside.now);
            if is_caught_up && self.turn_era(instances).is_some() {
                continue;
            }
            let sight = Sight { log: &self.progress, delivered: &self.delivered, clock: &self.clock, outside };
            let ending = self.epochs.take_part(&sight, instances);
            let Some(ending) = ending.filter(|_| is_caught_up) else { break };
            if self.end_epoch(ending, instances, outside.now).is_none() {
                break;
            }
        }
        if self.is_in_step(instances) {
            let ends = self.delivered.iter().zip(&self.progress.agreed);
            let ends = ends.map(|(delivered, agreed)| (delivered + PAST_DELIVERED).min(agreed + PAST_AGREED));
            let ends = self.seat.members.voters().map(Series::Batches).zip(ends);
            let ends = ends.chain([(Series::Epochs, self.progress.epoch + EPOCHS_AHEAD)]);
            self.events.push_back(LogEvent::Horizon(ends.collect()));
        }
        if self.progress != before {
            self.store.save(&self.progress);
            self.tell_past();
        }
        if self.progress.length > before.length {
            self.tell(Event::Ordered { length: self.progress.length });
        }
    }

    /// Goes on from a checkpoint that is ahead of the log.
    pub(super) fn jump_to(&mut self, checkpoint: Checkpoint, instances: &impl Instances, now: u64) {
        // An honest voter has sent these bytes.
        let Some(control) = ControlState::decode(&checkpoint.control) else { return };
        let later = control.succession.members().filter(|members| members.era() > self.seat.era());
        let ordered = match later {
            Some(_) => control.succession.ordered(self.seat.number),
            None => checkpoint.floor().of(self.seat.number),
        };
        self.drafts.on_passed_over(ordered, checkpoint.length, now, &mut self.events);
        if let Some(members) = later {
            self.begin_era(members, instances);
        }
        self.trim.jump_to(&checkpoint, instances.seat(), &mut self.events);
        let Checkpoint { epoch, batches, length, is_switched, time, .. } = checkpoint;
        self.delivered.iter_mut().zip(&batches).for_each(|(delivered, &ordered)| *delivered = ordered.max(*delivered));
        self.progress =
            Progress { epoch, agreed: batches.clone(), ordered: batches, length, time, ..Progress::default() };
        (self.last, self.has_new_batch) = (Default::default(), true);
        self.epochs.hints.leave_epoch();
        (self.epochs.is_open, self.epochs.has_decided) = (false, false);
        self.store.save(&self.progress);
        self.control = control;
        self.on_control_changed();
        self.tell(Event::Ordered { length });
        if is_switched {
            self.epochs.switch.make();
        }
        self.awake = true;
    }

    fn count_delivered(&mut self, instances: &impl Instances) {
        self.seat.params.voter_ids().for_each(|voter| self.count_delivered_of(voter, instances));
    }

    fn count_delivered_of(&mut self, voter: Position, instances: &impl Instances) {
        let (member, number) = (self.seat.number_of(voter), &mut self.delivered[voter.index()]);
        let has_ridden =
            |number| number < self.progress.agreed[voter.index()] && self.last.0.ride(voter, number).is_some();
        while has_ridden(*number) || instances.verdict(&InstanceId::Batch { member, number: *number }).is_some() {
            *number += 1;
        }
    }

    /// Takes the epoch's batches, and goes on to the next.
    fn end_epoch(&mut self, ending: Ending, instances: &impl Instances, now: u64) -> Option<()> {
        // A seal's parts are not in the control state, so no checkpoint may pass over them.
        let is_boundary =
            self.epochs.switch.is_made() && !matches!(ending, Ending::Skipped) && !self.control.succession.has_parts();
        let bytes = if let Ending::Agreed(bytes) = &ending { bytes.clone() } else { Bytes::new() };
        let taken = ending.taken(&self.progress, &self.seat, instances, &mut self.events)?;
        if is_boundary {
            self.trim.add_boundary(&self.progress, &self.control, &self.seat);
        }
        let caller = self.epochs.hints.on_ended(self.progress.epoch, &taken, &self.delivered);
        let is_empty = taken.after(&self.progress.agreed) == self.progress.agreed;
        self.events.extend(caller.filter(|_| is_empty).map(|caller| LogEvent::Carried(caller, 0)));
        if taken.tally.time.is_some_and(|time| self.seat.is_voter() && self.clock.doubts(time, now)) {
            self.head.ask();
        }
        (self.progress, self.epochs.has_decided) = (self.progress.after(&taken, &self.seat.params), false);
        self.last = (taken, bytes);
        for voter in self.seat.params.voter_ids() {
            if self.delivered[voter.index()] < self.progress.agreed[voter.index()] {
                self.count_delivered_of(voter, instances);
            }
        }
        if self.progress.time.is_some() {
            self.epochs.switch.make();
        }
        Some(())
    }

    /// Goes on into the next era, if the last epoch has closed this one.
    fn turn_era(&mut self, instances: &impl Instances) -> Option<()> {
        let succession = &mut self.control.succession;
        // Seals can be long, so they are looked at together only once in an epoch.
        if std::mem::take(&mut self.has_new_seal) && succession.has_parts() {
            succession.close_if_settled(&self.seat, &self.store);
        }
        let members = succession.is_closed().then(|| succession.next_members(&self.seat))??;
        let interrupted = succession.settle(&self.seat, &self.store)?;
        self.control.turn(&self.seat.members, &members, &self.progress);
        self.begin_era(members, instances);
        self.on_control_changed();
        self.events.push_back(LogEvent::Interrupted(interrupted));
        Some(())
    }

    /// Takes the last epoch only as far as a backup had, and then goes on among its founders. Says whether it has.
    fn turn_at(&mut self, restore: Restore, instances: &mut impl Instances, now: u64) -> bool {
        self.progress.agreed.iter_mut().zip(&restore.cut.batches).for_each(|(agreed, &cut)| *agreed = cut.min(*agreed));
        let is_at_cut = self.add_agreed_batches(instances, now);
        if is_at_cut {
            self.control.turn_at(&self.seat.members, &restore, &self.progress);
            self.begin_era(restore.members, instances);
            self.on_control_changed();
        }
        is_at_cut
    }

    fn begin_era(&mut self, members: Membership, instances: &impl Instances) {
        let member = self.seat.number;
        let sent = |number| {
            let id = InstanceId::Batch { member, number };
            instances.input(&id).or_else(|| self.store.value(&id))
        };
        self.drafts.take_back(sent, &mut self.events);
        self.posted.clear();
        self.trim.forget_posted();
        let (start, voters) = (era_start(members.era()), members.voters().len());
        (self.progress.epoch, self.progress.agreed) = (start, vec![start; voters]);
        (self.progress.ordered, self.delivered) = (vec![start; voters], vec![start; voters]);
        (self.progress.turns, self.last, self.offering) = Default::default();
        self.seat = self.seat.in_era(members);
        (self.epochs, self.next_batch) = (Epochs::new(&self.seat, true), start);
        self.count_delivered(instances);
    }

    /// Adds the last epoch's batches in order, and says whether all of them were at hand.
    fn add_agreed_batches(&mut self, instances: &mut impl Instances, now: u64) -> bool {
        for voter in self.seat.params.voter_ids() {
            for number in self.progress.ordered[voter.index()]..self.progress.agreed[voter.index()] {
                if number >= self.delivered[voter.index()] {
                    return false;
                }
                self.add_batch(voter, number, instances, now);
                self.progress.ordered[voter.index()] += 1;
            }
        }
        true
    }

    fn add_batch(&mut self, author: Position, number: u64, instances: &mut impl Instances, now: u64) {
        let (member, Progress { length: first, time, .. }) = (self.seat.number_of(author), &self.progress);
        let (id, first, time) = (InstanceId::Batch { member, number }, *first, *time);
        let ridden = self.last.0.ride(author, number).cloned();
        let ride = ridden.as_ref().map(|batch| {
            instances.discard(&id);
            let start = batch.as_ptr().addr() - self.last.1.as_ptr().addr();
            (self.progress.epoch - 1, start..start + batch.len())
        });
        // A faulty leader's broadcast can end in no value.
        let batch = ridden.or_else(|| self.store.value(&id)).unwrap_or_default();
        let offered = (member == self.seat.number).then(|| self.drafts.take_offer(number)).flatten();
        self.trim.on_batch(batch.len());
        self.epochs.hints.patience.on_batch(batch.len());
        let Some(count) = batch::count(&batch, self.seat.params.max_value(), time.is_some()) else {
            if self.add_control_entry(author, number, &batch).is_none() {
                self.tell(Event::fault(member, id, FaultKind::MalformedBatch));
            }
            return;
        };
        self.progress.length += count;
        let has_ridden = ride.is_some();
        if has_ridden {
            self.store.add_stored(member, batch.len());
            self.events.extend(self.is_in_step(instances).then_some(LogEvent::Carried(author, batch.len())));
        }
        self.store.put(&self.progress.length, &Segment { first, member, batch: number, time, ride });
        if member == self.seat.number {
            let decision =
                || self.store.decision(&id).or_else(|| self.store.damaged(Table::Endings, "a batch is missing"));
            let is_as_sent = match offered {
                Some(offered) => offered == batch,
                None => !has_ridden && decision().is_some_and(|decision| decision.proposed == Proposed::TheOutcome),
            };
            self.events
                .extend((has_ridden && !is_as_sent && self.is_in_step(instances)).then_some(LogEvent::Forgotten));
            self.drafts.on_ordered(is_as_sent.then_some(number), &batch, first, now, &mut self.events);
        }
    }

    /// Gives `None` if the batch is no control entry that an honest voter writes.
    fn add_control_entry(&mut self, author: Position, number: u64, batch: &[u8]) -> Option<()> {
        let (kind, body) = Kind::parse(batch).filter(|_| self.epochs.switch.is_made())?;
        self.control.apply(ControlEntry { author, number, kind, body }, &self.progress, &self.seat, &self.store)?;
        self.has_new_seal |= matches!(kind, Kind::WholeSeal | Kind::SealPart);
        self.on_control_changed();
        Some(())
    }

    fn on_control_changed(&mut self) {
        self.store.save(&self.control);
        self.events.push_back(LogEvent::Control);
        self.tell_past();
    }

    pub(super) fn tell(&mut self, event: Event) {
        self.events.push_back(LogEvent::Tell(event));
    }
}
