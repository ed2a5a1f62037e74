//! Trimming the log.
//!
//! Voters vote to trim in control entries (`wish`), and the log starts where n − t of their votes reach. The last epoch that
//! begins at or before the start becomes the *floor* (`boundaries`), and what lies below that is erased (`sweep`). Each voter
//! announces how the log stood at its floor, and a member that has not got there goes on from that checkpoint once t + 1
//! have announced the same.
//!
//! Nobody is stranded. Take the highest floor of any honest voter: t + 1 honest voters that voted had passed it. It was
//! taken only when all from there to the votes had retired, so those voters can get that, and announce it too.

mod boundaries;
mod lease;
mod sweep;
mod wish;

use std::collections::VecDeque;

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use self::boundaries::{Boundaries, later_voters};
pub(crate) use self::lease::{Lease, Lessor};
use self::sweep::{Goal, Sweep};
pub(super) use self::wish::CLUTTER;
use self::wish::Wish;
use super::checkpoint::{Checkpoint, Offers};
use super::control::{ControlState, TrimVote};
use super::event::LogEvent;
use super::past::Floor;
use super::progress::Progress;
use super::switch::{Search, Searches};
use crate::event::Event;
use crate::instances::Instances;
use crate::limits::Limits;
use crate::link::Announcement;
use crate::member::Position;
use crate::seat::Seat;
use crate::store::{Store, StoreError, record};

/// The steps of erasing in a tick. A busy member also takes one in each turn.
const STEPS_PER_TICK: usize = 4;

/// The floor's checkpoint, and the goal's boundary and decision.
#[derive(Default, Serialize, Deserialize)]
struct Saved(Checkpoint, u64, u64);
record!(Saved, Floor, ());

/// The first entry that a store is sure to have, and the number of its next boundary.
pub(super) fn stored(store: &Store) -> Result<(u64, u64), StoreError> {
    let Saved(_, boundary, _) = store.load()?;
    Ok((Sweep::load(store)?.first_entry(), Boundaries::load(boundary, store)?.numbers.end))
}

#[derive(Debug)]
pub(super) struct Trim {
    store: Store,
    checkpoint: Checkpoint,
    goal: Goal,
    /// The start for which the floor was last set.
    settled: TrimVote,
    boundaries: Boundaries,
    searches: Searches,
    sweep: Sweep,
    pub(super) lessor: Lessor,
    wish: Wish,
    offers: Offers,
    /// The first entry that a reader at this member needs.
    needed: u64,
    /// The start and this voter's vote, as the application knows them.
    told: (u64, u64),
    has_ticked: bool,
}

impl Trim {
    pub(super) fn new(seat: &Seat, limits: &Limits, control: &ControlState, store: &Store) -> Result<Self, StoreError> {
        let (Saved(checkpoint, boundary, decision), sweep) = (store.load()?, Sweep::load(store)?);
        Ok(Self {
            store: store.clone(),
            goal: Goal { floor: checkpoint.floor(), boundary, decision },
            checkpoint,
            settled: TrimVote::default(),
            boundaries: Boundaries::load(boundary, store)?,
            searches: Searches::default(),
            wish: Wish::load(limits, store)?,
            offers: Offers::default(),
            needed: u64::MAX,
            told: (sweep.first_entry().max(control.trim_votes.start().index), control.trim_votes.of(seat.me).index),
            sweep,
            lessor: Lessor::default(),
            has_ticked: false,
        })
    }

    /// Begins anew with the voters of this member's era.
    pub(super) fn on_new_era(&mut self, seat: &Seat, out: &mut VecDeque<LogEvent>) {
        self.offers = Offers::default();
        self.put_in_force(seat, out);
    }

    /// Whether the floor is past the switch, which may leave nothing else to show that that was made.
    pub(super) fn is_switched(&self) -> bool {
        self.checkpoint.is_switched
    }

    pub(super) fn floor(&self) -> &Floor {
        &self.goal.floor
    }

    /// The first entry that can be read.
    pub(super) fn start(&self, control: &ControlState) -> u64 {
        control.trim_votes.start().index.min(self.needed).max(self.sweep.first_entry())
    }

    pub(super) fn first_entry(&self) -> u64 {
        self.sweep.first_entry()
    }

    /// What the log has taken in batches and epochs, counted from no fixed point.
    pub(super) fn weight(&self) -> u64 {
        self.boundaries.weight()
    }

    /// How much of that would stay if the entries before an index were trimmed.
    pub(super) fn weight_after(&self, index: u64) -> u64 {
        self.weight().saturating_sub(self.boundaries.weight_at(|it| it.length <= index))
    }

    pub(super) fn wish(&mut self, before: u64) {
        self.wish.raise(before);
    }

    /// Notes that this voter's vote may never be ordered.
    pub(super) fn forget_posted(&mut self) {
        self.wish.forget_posted();
    }

    /// Keeps the entries from an index on, whatever the others do.
    pub(super) fn keep_from(&mut self, index: Option<u64>) {
        self.needed = index.unwrap_or(u64::MAX);
    }

    /// Notes that a batch of so many bytes has joined the log.
    pub(super) fn on_batch(&mut self, len: usize) {
        self.boundaries.bytes += len as u64;
    }

    /// Notes how the log stood at the beginning of an epoch after the switch.
    pub(super) fn add_boundary(&mut self, log: &Progress, control: &ControlState, seat: &Seat) {
        self.boundaries.add(log, control, seat);
        self.offers.forget_up_to(log.epoch);
    }

    /// Takes a voter's checkpoint that is ahead of the log. Returns it once `needed` voters have sent the same.
    pub(super) fn on_offer(&mut self, from: Position, epoch: u64, state: &Bytes, needed: usize) -> Option<Checkpoint> {
        self.offers.add(from, epoch, state, needed)
    }

    /// Makes the checkpoint that the log goes on from the floor. `seat` is this member's.
    pub(super) fn jump_to(&mut self, checkpoint: &Checkpoint, seat: &Seat, out: &mut VecDeque<LogEvent>) {
        self.offers.forget_up_to(checkpoint.epoch);
        self.boundaries.clear();
        self.forget_posted();
        self.sweep.give_up_entries(checkpoint.length);
        self.adopt(checkpoint.clone(), self.store.decision_count(), seat, out);
    }

    pub(super) fn needs_tick(&self, log: &Progress, control: &ControlState) -> bool {
        self.settled != control.trim_votes.start()
            || self.may_sweep()
            || self.lessor.is_out()
            || self.wish.needs_check(log.length, &self.boundaries)
    }

    pub(super) fn tick(&mut self) {
        self.has_ticked = true;
        self.lessor.tick();
    }

    /// Does what is due, and returns the vote that this voter should post.
    pub(super) fn advance(
        &mut self,
        (log, control, seat): (&Progress, &ControlState, &Seat),
        is_switched: bool,
        instances: &impl Instances,
        out: &mut VecDeque<LogEvent>,
    ) -> Option<TrimVote> {
        let has_ticked = std::mem::take(&mut self.has_ticked);
        // A new floor must end its instances before their decisions go, so the erasing comes first.
        for _ in 0..if has_ticked { STEPS_PER_TICK } else { 1 } {
            if self.may_sweep() {
                self.sweep.step(&self.goal);
            }
        }
        if has_ticked && self.settled != control.trim_votes.start() {
            self.settle(log, seat, control.trim_votes.start(), instances, out);
        }
        if has_ticked && self.wish.needs_check(log.length, &self.boundaries) {
            self.wish.check(log.length, control.trim_votes.of(seat.me), &self.boundaries);
        }
        let (start, taken) = (self.start(control), control.trim_votes.of(seat.me));
        let told = std::mem::replace(&mut self.told, (start, taken.index));
        out.extend((taken.index > told.1).then_some(LogEvent::Tell(Event::TrimVoted { before: taken.index })));
        out.extend((start > told.0).then_some(LogEvent::Tell(Event::Trimmed { start })));
        let most = TrimVote { index: self.needed, epoch: if is_switched { log.passed() } else { 0 } };
        seat.is_voter().then(|| self.wish.due(taken, most, &control.points))?
    }

    fn may_sweep(&self) -> bool {
        self.sweep.has_work() && self.needed >= self.goal.floor.length && !self.lessor.is_out()
    }

    /// Raises the floor for the latest start that the others are sure to reach.
    fn settle(
        &mut self,
        log: &Progress,
        seat: &Seat,
        mut start: TrimVote,
        instances: &impl Instances,
        out: &mut VecDeque<LogEvent>,
    ) {
        let unretired: Vec<_> = instances.unretired().into_iter().filter(|id| !id.is_piece()).collect();
        let mut reached =
            Floor { epoch: log.epoch, batches: log.ordered.clone(), voters: later_voters(seat), length: log.length };
        loop {
            let found = self.boundaries.last(|it| it.length <= start.index && it.epoch <= start.epoch);
            let found = match (found, self.boundaries.first()) {
                (Some((number, boundary)), _) => {
                    self.boundaries.checkpoint(number, &self.checkpoint).map(|it| (it, number, boundary.decisions))
                }
                (None, Some(first)) if first.epoch <= start.epoch && !self.checkpoint.is_switched => {
                    match self.searches.search(start.index, &self.checkpoint, instances, &self.store) {
                        Some(Search::Found(checkpoint)) => {
                            Some((checkpoint, self.boundaries.numbers.start, first.decisions))
                        }
                        Some(Search::Unfinished) => return,
                        None => None,
                    }
                }
                (None, _) => None,
            };
            let Some((checkpoint, boundary, decisions)) = found.filter(|it| it.0.epoch > self.checkpoint.epoch) else {
                self.settled = start;
                return;
            };
            let floor = checkpoint.floor();
            let needed: Vec<_> = unretired.iter().filter(|id| reached.covers(id) && !floor.covers(id)).collect();
            if needed.is_empty() {
                (self.settled, self.boundaries.numbers.start) = (start, boundary);
                // An old snapshot's pieces can come long after the boundary, and are too large to wait for the next floor.
                let decisions = if self.needed < u64::MAX { self.store.decision_count() } else { decisions };
                return self.adopt(checkpoint, decisions, instances.seat(), out);
            }
            let earlier = self.boundaries.last(|boundary| {
                let floor = boundary.floor();
                !needed.iter().any(|id| floor.covers(id))
            });
            let Some((_, earlier)) = earlier else { return };
            (reached, start) = (earlier.floor(), earlier.start);
        }
    }

    /// The instances that the log had used below the checkpoint were among this member's first `decisions`.
    fn adopt(&mut self, checkpoint: Checkpoint, decisions: u64, seat: &Seat, out: &mut VecDeque<LogEvent>) {
        let saved = Saved(checkpoint, self.boundaries.numbers.start, self.goal.decision.max(decisions));
        self.store.save(&saved);
        (self.goal, self.checkpoint) = (Goal { floor: saved.0.floor(), boundary: saved.1, decision: saved.2 }, saved.0);
        self.searches = Searches::default();
        self.put_in_force(seat, out);
    }

    fn put_in_force(&mut self, seat: &Seat, out: &mut VecDeque<LogEvent>) {
        if self.checkpoint.epoch > 0 {
            self.sweep.on_goal();
            out.extend(seat.is_voter().then(|| LogEvent::Announce(Announcement::Checkpoint, self.checkpoint.packet())));
        }
    }
}
