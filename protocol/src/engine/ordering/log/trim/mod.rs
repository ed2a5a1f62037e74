//! Trimming the log.
//!
//! Voters *release* entries in notes (`wish`), and the log starts where n − t of them have. The last epoch that begins
//! at or before the start becomes the *floor* (`marks`), and what lies below that is erased (`sweep`). Each voter
//! announces how the log stood at its floor, and a member that has not got there goes on from that `checkpoint` once
//! t + 1 have announced the same.
//!
//! Nobody is stranded. Take the highest floor of any honest voter: t + 1 honest voters that released had passed it. It
//! was taken only when all from there to the releases had retired, so those voters can get that, and announce it too.

mod checkpoint;
mod early;
mod marks;
mod memo;
mod sweep;
mod wish;

use bytes::Bytes;

pub(super) use self::checkpoint::Checkpoint;
use self::checkpoint::Offers;
use self::early::{Early, Search};
use self::marks::Marks;
use self::sweep::{Goal, Sweep};
use self::wish::Wish;
use super::ledger::Ledger;
use super::releases::Release;
use crate::engine::event::Event;
use crate::engine::floor::Floor;
use crate::engine::interface::{Announcement, Instances};
use crate::engine::limits::Limits;
use crate::error::Error;
use crate::journal::{Journal, LogProgress};
use crate::member::MemberId;
use crate::seat::Seat;

const MEMO: &[u8] = b"trim/floor";

/// The steps of erasing in a tick. A busy member also takes one in each turn.
const STEPS_PER_TICK: usize = 4;

#[derive(Debug)]
pub(crate) struct Trim {
    checkpoint: Checkpoint,
    goal: Goal,
    /// The start for which the floor was last set.
    settled: Release,
    marks: Marks,
    early: Early,
    sweep: Sweep,
    wish: Wish,
    offers: Offers,
    /// The first entry that a reader at this member needs.
    hold: u64,
    /// The start and this voter's release, as the application knows them.
    told: (u64, u64),
    has_ticked: bool,
    /// The epoch of a checkpoint that this member's journal could not take.
    missed: u64,
}

impl Trim {
    pub(super) fn new(seat: &Seat, limits: &Limits, ledger: &Ledger, journal: &impl Journal) -> Self {
        let (checkpoint, mark, decision): (Checkpoint, _, _) = memo::read(journal, MEMO).unwrap_or_default();
        let sweep = Sweep::load(journal);
        Self {
            goal: Goal { floor: checkpoint.floor(), mark, decision },
            checkpoint,
            settled: Release::default(),
            marks: Marks::load(mark, journal),
            early: Early::default(),
            wish: Wish::load(limits, !seat.first_release && journal.keeps_memos(), journal),
            offers: Offers::default(),
            hold: u64::MAX,
            told: (sweep.first_entry().max(ledger.releases.start().index), ledger.releases.of(seat.me).index),
            sweep,
            has_ticked: false,
            missed: 0,
        }
    }

    /// Puts the floor in force, as after a start.
    pub(crate) fn restore(&mut self, instances: &mut impl Instances) {
        if self.checkpoint.epoch > 0 {
            instances.set_floor(self.goal.floor.clone());
            self.sweep.on_goal();
            if instances.seat().is_voter() {
                instances.announce(Announcement::Checkpoint, &self.checkpoint.packet());
            }
        }
    }

    /// Begins anew with the voters of this member's new era.
    pub(super) fn on_reseat(&mut self, instances: &mut impl Instances) {
        self.offers = Offers::default();
        self.restore(instances);
    }

    /// Whether the floor is past the switch, which may leave nothing else to show that that was made.
    pub(super) fn is_switched(&self) -> bool {
        self.checkpoint.is_switched
    }

    pub(super) fn floor(&self) -> &Floor {
        &self.goal.floor
    }

    /// The first entry that can be read.
    pub(crate) fn start(&self, ledger: &Ledger) -> u64 {
        ledger.releases.start().index.min(self.hold).max(self.sweep.first_entry())
    }

    pub(crate) fn release(&mut self, before: u64, journal: &mut impl Journal) {
        self.wish.raise(before, journal);
    }

    pub(crate) fn hold(&mut self, from: Option<u64>) {
        self.hold = from.unwrap_or(u64::MAX);
    }

    pub(super) fn check_not_stranded(&self, passed: u64) -> Result<(), Error> {
        let why = "the voters have trimmed entries that this member lacks, and its journal keeps no memos to go on from there";
        if passed < self.missed { Err(Error::Unsupported(why)) } else { Ok(()) }
    }

    /// Notes that a batch of so many bytes has joined the log.
    pub(super) fn on_batch(&mut self, len: usize) {
        self.marks.bytes += len as u64;
    }

    /// Notes how the log stood at the beginning of an epoch after the switch.
    pub(super) fn mark(&mut self, log: &LogProgress, ledger: &Ledger, seat: &Seat, instances: &mut impl Instances) {
        if instances.journal().keeps_memos() {
            self.marks.add(log, ledger, later_voters(seat), instances.decision_count(), instances.journal_mut());
        }
        self.offers.forget_up_to(log.epoch);
    }

    /// Takes a voter's checkpoint that is ahead of the log. Returns it if the log is now to go on from there.
    pub(super) fn on_offer(
        &mut self,
        from: MemberId,
        (epoch, state): (u64, &Bytes),
        instances: &mut impl Instances,
    ) -> Option<Checkpoint> {
        let checkpoint = self.offers.add(from, epoch, state, instances.seat().params.one_honest())?;
        if !instances.journal().keeps_memos() {
            self.missed = self.missed.max(epoch);
            return None;
        }
        Some(checkpoint)
    }

    /// Makes the checkpoint that the log goes on from the floor.
    pub(super) fn jump_to(&mut self, checkpoint: &Checkpoint, instances: &mut impl Instances) {
        self.offers.forget_up_to(checkpoint.epoch);
        self.marks.clear();
        self.wish.forget_posted();
        self.sweep.give_up_entries(checkpoint.length, instances.journal_mut());
        self.adopt(checkpoint.clone(), instances.decision_count(), instances);
    }

    pub(super) fn needs_tick(&self, log: &LogProgress, ledger: &Ledger) -> bool {
        self.settled != ledger.releases.start() || self.may_sweep() || self.wish.needs_check(log.length)
    }

    pub(super) fn tick(&mut self) {
        self.has_ticked = true;
    }

    /// Does what is due, and returns the release that this voter should post. It may release so many `epochs`.
    ///
    /// `is_trimmed` tells whether one of this member's drafts has gone with the batches below the floor.
    pub(super) fn advance<I: Instances>(
        &mut self,
        (log, ledger, seat): (&LogProgress, &Ledger, &Seat),
        epochs: u64,
        is_trimmed: impl Fn(u64, &I) -> bool,
        instances: &mut I,
    ) -> Option<Release> {
        let has_ticked = std::mem::take(&mut self.has_ticked);
        if has_ticked && self.settled != ledger.releases.start() {
            self.settle(log, seat, ledger.releases.start(), instances);
        }
        if has_ticked && self.wish.needs_check(log.length) {
            self.wish.check(log.length, &self.marks, instances.journal());
        }
        for _ in 0..if has_ticked { STEPS_PER_TICK } else { 1 } {
            if self.may_sweep() {
                self.sweep.step(&self.goal, log.sealed, &is_trimmed, instances);
            }
        }
        let (start, taken) = (self.start(ledger), ledger.releases.of(seat.me));
        let told = std::mem::replace(&mut self.told, (start, taken.index));
        if taken.index > told.1 {
            instances.emit(Event::Released { before: taken.index });
        }
        if start > told.0 {
            instances.emit(Event::Trimmed { start });
        }
        seat.is_voter().then(|| self.wish.due(taken, Release { index: self.hold, epoch: epochs }, &ledger.points))?
    }

    fn may_sweep(&self) -> bool {
        self.sweep.has_work() && self.hold >= self.goal.floor.length
    }

    /// Raises the floor for the latest start that the others are sure to reach.
    fn settle(&mut self, log: &LogProgress, seat: &Seat, mut start: Release, instances: &mut impl Instances) {
        let (unretired, journal) = (instances.unretired(), instances.journal());
        let mut reached =
            Floor { epoch: log.epoch, batches: log.ordered.clone(), voters: later_voters(seat), length: log.length };
        loop {
            let found = self.marks.last(journal, |mark| mark.length <= start.index && mark.epoch <= start.epoch);
            let found = match (found, self.marks.first(journal)) {
                (Some((number, mark)), _) => {
                    self.marks.checkpoint(number, &self.checkpoint, journal).map(|it| (it, number, mark.decisions))
                }
                (None, Some(first)) if first.epoch <= start.epoch && !self.checkpoint.is_switched => {
                    match self.early.search(start.index, &self.checkpoint, instances) {
                        Search::Found(checkpoint) => Some((checkpoint, self.marks.numbers.start, first.decisions)),
                        Search::Unfinished => return,
                        Search::Failed => None,
                    }
                }
                (None, _) => None,
            };
            let Some((checkpoint, mark, decisions)) = found.filter(|it| it.0.epoch > self.checkpoint.epoch) else {
                self.settled = start;
                return;
            };
            let floor = checkpoint.floor();
            let needed: Vec<_> = unretired.iter().filter(|id| reached.covers(id) && !floor.covers(id)).collect();
            if needed.is_empty() {
                (self.settled, self.marks.numbers.start) = (start, mark);
                // An old snapshot's pieces can come long after the mark, and are too large to wait for the next floor.
                let decisions = if self.hold < u64::MAX { instances.decision_count() } else { decisions };
                return self.adopt(checkpoint, decisions, instances);
            }
            let earlier = self.marks.last(journal, |mark| {
                let floor = mark.floor();
                !needed.iter().any(|id| floor.covers(id))
            });
            let Some((_, earlier)) = earlier else { return };
            (reached, start) = (earlier.floor(), earlier.start);
        }
    }

    /// The instances that the log had used below the checkpoint were among this member's first `decisions`.
    fn adopt(&mut self, checkpoint: Checkpoint, decisions: u64, instances: &mut impl Instances) {
        let (mark, decision) = (self.marks.numbers.start, self.goal.decision.max(decisions));
        memo::write(instances.journal_mut(), MEMO, &(&checkpoint, mark, decision));
        (self.goal, self.checkpoint) = (Goal { floor: checkpoint.floor(), mark, decision }, checkpoint);
        self.early = Early::default();
        self.restore(instances);
    }
}

/// The voters' numbers, in an era after the first.
fn later_voters(seat: &Seat) -> Vec<MemberId> {
    seat.members.voters().filter(|_| seat.era() > 0).collect()
}
