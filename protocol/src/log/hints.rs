//! What to propose in an epoch, so that the voters most often propose the same.
//!
//! The voter whose turn it is votes first, and its Vote is the *hint* that the others propose. A voter proposes only batches
//! that it has, and in the end its own value. So a hinter that lies or is silent, or a wait that ends at the wrong time, can
//! only make an epoch slower.

use bytes::Bytes;

use super::clock::Clock;
use super::counts::{self, Tally};
use super::event::Outside;
use super::offers::{Fit, Offers};
use super::patience::{Patience, Wait};
use super::progress::Progress;
use super::value::Value;
use crate::id::InstanceId;
use crate::instances::Instances;
use crate::member::{Position, VoterSet};
use crate::seat::Seat;

#[derive(Debug)]
pub(super) struct Hints {
    seat: Seat,
    pub(super) offers: Offers,
    /// The voters that were waited for in vain, and have not voted since. Nobody waits for them.
    silent: VoterSet,
    /// Those whose hint led to a slow epoch. Each is passed over once, which earns it a penalty.
    spoilers: VoterSet,
    /// What this voter had been delivered when the last two epochs ended, the earlier first.
    had: [Vec<u64>; 2],
    pub(super) patience: Patience,
    turn: Turn,
    /// The hint that it has given for the next epoch already.
    early: Option<Value>,
}

/// How far the choice has come in one epoch.
#[derive(Debug, Default)]
struct Turn {
    /// How many voters in the epoch's order have been passed over.
    rank: usize,
    wait: Option<(Position, Wait)>,
    has_timed_out: bool,
    /// The first voter whose Vote it has seen before its own.
    caller: Option<Position>,
    voted_at: Option<u64>,
    /// This voter's Vote, if it made that itself.
    hint: Option<Value>,
}

/// What a voter goes by when it makes or judges a value.
pub(super) struct Sight<'a> {
    pub(super) log: &'a Progress,
    pub(super) delivered: &'a [u64],
    pub(super) clock: &'a Clock,
    pub(super) outside: Outside,
}

impl Hints {
    pub(super) fn new(seat: &Seat) -> Self {
        let (silent, spoilers, patience, turn, early) = Default::default();
        let had = [(); 2].map(|()| vec![0; seat.params.voters()]);
        Self { seat: seat.clone(), offers: Offers::new(&seat.params), silent, spoilers, had, patience, turn, early }
    }

    /// The log as it will be when this voter next hints, if it can do so now: it comes first in the present epoch, or in
    /// the one that follows the value which it has locked.
    pub(super) fn lead(&self, log: &Progress, instances: &impl Instances) -> Option<Progress> {
        let (id, params) = (InstanceId::Epoch(log.epoch), &self.seat.params);
        let ahead = match instances.input(&id) {
            None => log.clone(),
            Some(_) if self.early.is_some() => return None,
            Some(_) => log.after(&Value::decode(&instances.lock(&id)?, params.voters())?, params),
        };
        let is_first = ahead.turns.order(ahead.epoch, params)[0] == self.seat.me;
        (is_first && instances.input(&InstanceId::Epoch(ahead.epoch)).is_none()).then_some(ahead)
    }

    /// This voter's hint for the epoch after the present one, if there is anything to take. `sight` is of that epoch.
    pub(super) fn early_hint(&mut self, sight: &Sight) -> Option<Bytes> {
        self.early = Some(self.own(sight)).filter(|own| own.after(&sight.log.agreed) != sight.log.agreed);
        self.early.as_ref().map(|hint| hint.encode(true))
    }

    /// What a voter that has not voted should propose, given the others' `votes`.
    ///
    /// It joins if it has a batch to take or has seen a Vote. So if one honest voter joins an epoch, all do.
    pub(super) fn proposal(&mut self, sight: &Sight, votes: &[(Position, Bytes)]) -> Option<Bytes> {
        let (log, own) = (sight.log, self.own(sight));
        let caller = votes.iter().map(|(voter, _)| *voter).find(|&voter| !sight.outside.spent.contains(voter));
        self.turn.caller = self.turn.caller.or(caller);
        if caller.is_none() && own.after(&log.agreed) == log.agreed {
            self.turn.wait = None;
            return None;
        }
        let order = log.turns.order(log.epoch, &self.seat.params);
        while let Some(&voter) = order.get(self.turn.rank).filter(|&&voter| voter != self.seat.me) {
            let is_doubted = self.silent.contains(voter) || (self.turn.rank == 0 && self.spoilers.contains(voter));
            if sight.outside.met.contains(voter) && !is_doubted {
                let (_, wait) = self.turn.wait.get_or_insert((voter, Wait::new(sight.outside.now)));
                let vote = votes.iter().find(|(from, _)| *from == voter).map(|(_, vote)| vote);
                if self.patience.has_run_out(wait, sight.outside.now, self.turn.has_timed_out) {
                    self.turn.has_timed_out = true;
                    self.silent.insert(voter);
                } else {
                    match vote.map_or(Err(Fit::Ahead), |vote| self.follow(voter, vote, sight)) {
                        Ok(proposal) => return Some(proposal),
                        Err(Fit::Ahead) => return None,
                        Err(_) => {}
                    }
                }
            }
            (self.turn.rank, self.turn.wait) = (self.turn.rank + 1, None);
        }
        Some(self.turn.hint.insert(own).encode(log.time.is_some()))
    }

    /// Notes that this voter has voted in the present epoch, and says whether that is news.
    pub(super) fn on_voted(&mut self, now: u64) -> bool {
        self.turn.wait = None;
        self.turn.voted_at.is_none() && self.turn.voted_at.replace(now).is_none()
    }

    /// Notes that the present epoch's agreement has decided, and who voted in it.
    pub(super) fn on_decided(&mut self, log: &Progress, has_value: bool, votes: &[(Position, Bytes)], now: u64) {
        votes.iter().for_each(|(voter, _)| self.silent.remove(*voter));
        self.turn.wait = None;
        let Some(voted_at) = self.turn.voted_at.take() else { return };
        let first = log.turns.order(log.epoch, &self.seat.params)[0];
        self.spoilers.remove(first);
        let needs_locks = votes.len() + 1 < self.seat.params.voters();
        let delays = 1 + u64::from(self.turn.hint.is_some()) + u64::from(needs_locks);
        // An epoch with no value earns its hinter a penalty anyway.
        let is_slow = has_value && log.time.is_some() && self.patience.on_epoch(now.abs_diff(voted_at), delays);
        if is_slow && self.turn.rank == 0 {
            self.spoilers.insert(first);
        }
    }

    /// Goes on from an epoch that has taken this value. Returns the voter that called this one to it.
    pub(super) fn on_ended(&mut self, epoch: u64, taken: &Value, delivered: &[u64]) -> Option<Position> {
        let turn = std::mem::replace(&mut self.turn, Turn { hint: self.early.take(), ..Turn::default() });
        turn.hint.iter().for_each(|hint| self.offers.on_lost(hint, taken, epoch));
        self.patience.on_ended();
        self.had.swap(0, 1);
        delivered.clone_into(&mut self.had[1]);
        turn.caller
    }

    /// Gives up the present epoch, which a checkpoint has passed over.
    pub(super) fn leave_epoch(&mut self) {
        (self.turn, self.early) = Default::default();
    }

    /// Whether a hint of this voter's that is under way has this batch of its own.
    pub(super) fn carries(&self, number: u64) -> bool {
        let first = self.turn.hint.as_ref().filter(|_| self.turn.rank == 0);
        first.into_iter().chain(&self.early).any(|hint| hint.ride(self.seat.me, number).is_some())
    }

    pub(super) fn awaited(&self) -> Option<Position> {
        self.turn.wait.as_ref().map(|(voter, _)| *voter)
    }

    #[cfg(feature = "sim")]
    pub(super) fn silent(&self) -> impl Iterator<Item = Position> {
        self.silent.iter()
    }

    pub(super) fn tick(&mut self) {
        self.turn.wait.iter_mut().for_each(|(_, wait)| wait.tick());
    }

    /// A value with all that this voter has.
    fn own(&self, Sight { log, delivered, clock, outside }: &Sight) -> Value {
        let counts = counts::step(&log.agreed, delivered.iter().copied());
        let rides =
            log.time.map_or_else(Vec::new, |_| self.offers.rides(&counts, log.epoch, self.seat.me, outside.spent));
        // What it only expects an earlier epoch to take, it cannot count.
        let counts = counts.iter().zip(*delivered).map(|(&count, &delivered)| count.min(delivered)).collect();
        Value { tally: Tally { counts, time: Some(clock.read(outside.now)) }, hinter: Some(self.seat.me), rides }
    }

    /// What to propose on a voter's hint.
    fn follow(&self, from: Position, vote: &Bytes, sight: &Sight) -> Result<Bytes, Fit> {
        let (log, has_time) = (sight.log, sight.log.time.is_some());
        let mut hint = Value::decode(vote, log.agreed.len()).ok_or(Fit::Useless)?;
        let is_timely = hint.tally.time.is_some_and(|time| sight.clock.is_near(time, sight.outside.now));
        if !is_timely || hint.encode(has_time) != vote {
            return Err(Fit::Useless);
        }
        let step = |counts: &[u64]| counts::step(&log.agreed, counts.iter().copied());
        let counts = step(&hint.tally.counts);
        match self.offers.fit(&hint, from, &log.agreed, sight.outside.spent) {
            Fit::Usable if counts::exceed(&counts, &step(sight.delivered)) => return Err(Fit::Ahead),
            Fit::Usable => {}
            fit => return Err(fit),
        }
        // A batch that has been passed over twice goes in, whatever the hint says.
        let overdue = step(&self.had[0]);
        if !counts::exceed(&overdue, &hint.after(&log.agreed)) {
            return Ok(vote.clone());
        }
        hint.tally.counts = counts.into_iter().zip(overdue).map(|(hinted, overdue)| hinted.max(overdue)).collect();
        Ok(Value { hinter: None, ..hint }.encode(has_time))
    }
}
