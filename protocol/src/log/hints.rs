//! What to propose in an epoch, so that the voters most often propose the same.
//!
//! The voters take turns to send their counts and their clock as a *hint*. A voter proposes only batches that it has, and in the end its
//! own counts. So a hinter that lies or is silent, or a tick at the wrong time, can only make an epoch slower.

use std::collections::VecDeque;

use super::counts::{self, Tally};
use super::event::{LogEvent, Outside};
use super::progress::Progress;
use crate::link::Announcement;
use crate::member::{Position, VoterSet};
use crate::seat::Seat;
use crate::wire::Packet;

/// The ticks that a voter waits for a hint, and for the batches in one that has come.
const HINT_TICKS: u8 = 3;
const BATCH_TICKS: u8 = 10;

/// A voter proposes only a time that is within so many milliseconds of its own clock.
const SKEW: u64 = 2000;

#[derive(Clone, Debug)]
pub(super) struct Hint {
    pub(super) epoch: u64,
    /// One for each voter.
    pub(super) counts: Vec<u64>,
    pub(super) time: u64,
}

#[derive(Debug)]
pub(super) struct Hints {
    me: Position,
    /// By voter, its last hint.
    latest: Vec<Option<Hint>>,
    /// The voters that nobody waits for, until a hint of theirs is of use again.
    late: VoterSet,
    /// What this voter had been delivered at its last two proposals, the earlier first.
    had: [Vec<u64>; 2],
    turn: Turn,
}

/// How far the choice has come in one epoch.
#[derive(Debug, Default)]
struct Turn {
    epoch: u64,
    is_over: bool,
    /// The voter that is waited for, and what `ticks` may reach.
    awaited: Option<(Position, u8)>,
    ticks: u8,
    /// After one time-out every voter hints, and after two nobody is waited for.
    timeouts: u8,
}

/// What has come from one voter for an epoch.
enum Offer {
    NotYet,
    /// It has batches that this voter lacks.
    Ahead,
    Usable(Tally),
    /// It takes no batch.
    Empty,
    /// The voter has left the epoch behind.
    Overtaken,
}

impl Hints {
    pub(super) fn new(seat: &Seat) -> Self {
        let voters = seat.params.voters();
        let had = [vec![0; voters], vec![0; voters]];
        Self { me: seat.me, latest: vec![None; voters], late: VoterSet::default(), had, turn: Turn::default() }
    }

    pub(super) fn receive(&mut self, from: Position, hint: Hint) {
        let latest = &mut self.latest[from.index()];
        if latest.as_ref().is_none_or(|earlier| earlier.epoch < hint.epoch) {
            *latest = Some(hint);
        }
    }

    /// What a voter that has something to order should propose. It says so once.
    pub(super) fn proposal(
        &mut self,
        log: &Progress,
        delivered: &[u64],
        outside: Outside,
        out: &mut VecDeque<LogEvent>,
    ) -> Option<Tally> {
        if self.turn.epoch != log.epoch {
            self.turn = Turn { epoch: log.epoch, ..Turn::default() };
        }
        let hint = (!self.turn.is_over).then(|| self.choose(log, delivered, outside, out))??;
        (self.turn.is_over, self.turn.awaited) = (true, None);
        // A batch that has been passed over twice goes in, whatever the hint says.
        self.had.swap(0, 1);
        let overdue = std::mem::replace(&mut self.had[1], delivered.to_vec());
        let counts = hint.counts.into_iter().zip(overdue).map(|(hinted, overdue)| hinted.max(overdue));
        Some(Tally { counts: counts::step(&log.agreed, counts), time: hint.time })
    }

    pub(super) fn on_decided(&mut self, log: &Progress, delivered: &[u64]) {
        self.turn.awaited = None;
        for voter in self.late.iter() {
            if matches!(self.hint_of(voter, log, delivered), Offer::Usable(_)) {
                self.late.remove(voter);
            }
        }
    }

    #[cfg(feature = "sim")]
    pub(super) fn awaited(&self) -> Option<Position> {
        self.turn.awaited.map(|(voter, _)| voter)
    }

    pub(super) fn needs_tick(&self) -> bool {
        self.turn.awaited.is_some()
    }

    /// Says whether a wait has ended.
    pub(super) fn tick(&mut self) -> bool {
        self.turn.ticks += u8::from(self.needs_tick());
        let Some((voter, _)) = self.turn.awaited.take_if(|(_, ticks)| self.turn.ticks >= *ticks) else { return false };
        self.late.insert(voter);
        (self.turn.ticks, self.turn.timeouts) = (0, self.turn.timeouts + 1);
        true
    }

    /// The first usable hint in the epoch's order of voters, unless one before it is worth waiting for.
    fn choose(
        &mut self,
        log: &Progress,
        delivered: &[u64],
        outside: Outside,
        out: &mut VecDeque<LogEvent>,
    ) -> Option<Tally> {
        let (me, voters) = (self.me, delivered.len() as u64);
        if self.turn.timeouts > 0 {
            self.send(log, delivered, outside.now, out);
        }
        for voter in (0..voters).map(|turn| Position(((log.epoch + turn) % voters) as u16)) {
            if voter == me {
                return Some(self.send(log, delivered, outside.now, out));
            }
            let ticks = match self.hint_of(voter, log, delivered) {
                Offer::Usable(Tally { time: Some(time), .. }) if time.abs_diff(outside.now) > SKEW => continue,
                Offer::Usable(hint) => return Some(hint),
                Offer::Empty | Offer::Overtaken => continue,
                Offer::NotYet => HINT_TICKS,
                Offer::Ahead => BATCH_TICKS,
            };
            if self.turn.timeouts > 1 {
                self.late.insert(voter);
            } else if outside.met.contains(voter) && !self.late.contains(voter) {
                self.turn.awaited = Some((voter, ticks));
                break;
            }
        }
        None
    }

    /// Sends this voter's hint, unless it has done so, and returns what it proposes by that.
    fn send(&mut self, log: &Progress, delivered: &[u64], now: u64, out: &mut VecDeque<LogEvent>) -> Tally {
        let (own, epoch) = (&mut self.latest[self.me.index()], log.epoch);
        own.take_if(|hint| hint.epoch != epoch);
        let Hint { counts, time, .. } = own.get_or_insert_with(|| {
            let counts = counts::step(&log.agreed, delivered.iter().copied());
            out.push_back(LogEvent::Announce(
                Announcement::Hint,
                Packet::Hint { epoch, counts: counts.clone(), time: now },
            ));
            Hint { epoch, counts, time: now }
        });
        Tally { counts: counts.clone(), time: Some(if time.abs_diff(now) > SKEW { now } else { *time }) }
    }

    fn hint_of(&self, voter: Position, log: &Progress, delivered: &[u64]) -> Offer {
        match &self.latest[voter.index()] {
            Some(hint) if hint.epoch > log.epoch => Offer::Overtaken,
            Some(hint) if hint.epoch == log.epoch => match counts::step(&log.agreed, hint.counts.iter().copied()) {
                counts if counts == log.agreed => Offer::Empty,
                counts if counts::exceed(&counts, delivered) => Offer::Ahead,
                counts => Offer::Usable(Tally { counts, time: Some(hint.time) }),
            },
            _ => Offer::NotYet,
        }
    }
}
