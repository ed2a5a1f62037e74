//! What to propose in an epoch, so that the voters most often propose the same.
//!
//! The voters take turns to send their counts as a *hint*. A voter proposes only batches that it has, and in the end its
//! own counts. So a hinter that lies or is silent, or a tick at the wrong time, can only make an epoch slower.

use super::counts;
use crate::engine::interface::{Hint, Instances};
use crate::journal::LogProgress;
use crate::member::{MemberId, VoterSet};
use crate::seat::Seat;

/// The ticks that a voter waits for a hint, and for the batches in one that has come.
const HINT_TICKS: u8 = 3;
const BATCH_TICKS: u8 = 10;

#[derive(Debug)]
pub(super) struct Hints {
    /// By voter, its last hint and the epoch of that.
    latest: Vec<Option<(u64, Vec<u64>)>>,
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
    awaited: Option<(MemberId, u8)>,
    ticks: u8,
    /// After one time-out every voter hints, and after two nobody is waited for.
    timeouts: u8,
}

/// What has come from one voter for an epoch.
enum Standing {
    NotYet,
    /// It has batches that this voter lacks.
    Ahead,
    Usable(Vec<u64>),
    /// It takes no batch.
    Empty,
    /// The voter has left the epoch behind.
    Overtaken,
}

impl Hints {
    pub(super) fn new(seat: &Seat) -> Self {
        let voters = seat.params.voters();
        let had = [vec![0; voters], vec![0; voters]];
        Self { latest: vec![None; voters], late: VoterSet::default(), had, turn: Turn::default() }
    }

    pub(super) fn receive(&mut self, from: MemberId, Hint { epoch, counts }: Hint) {
        let latest = &mut self.latest[from.index()];
        if latest.as_ref().is_none_or(|(earlier, _)| *earlier < epoch) {
            *latest = Some((epoch, counts));
        }
    }

    /// Whether any voter, this one among them, has sent a hint for an epoch and none for a later one.
    pub(super) fn has_any(&self, epoch: u64) -> bool {
        self.latest.iter().flatten().any(|(hinted, _)| *hinted == epoch)
    }

    /// What a voter that has something to order should propose. It says so once.
    pub(super) fn proposal(
        &mut self,
        log: &LogProgress,
        delivered: &[u64],
        instances: &mut impl Instances,
    ) -> Option<Vec<u64>> {
        if self.turn.epoch != log.epoch {
            self.turn = Turn { epoch: log.epoch, ..Turn::default() };
        }
        let hint = (!self.turn.is_over).then(|| self.choose(log, delivered, instances))??;
        (self.turn.is_over, self.turn.awaited) = (true, None);
        // A batch that has been passed over twice goes in, whatever the hint says.
        self.had.swap(0, 1);
        let overdue = std::mem::replace(&mut self.had[1], delivered.to_vec());
        Some(counts::step(&log.agreed, hint.into_iter().zip(overdue).map(|(hinted, overdue)| hinted.max(overdue))))
    }

    pub(super) fn on_decided(&mut self, log: &LogProgress, delivered: &[u64]) {
        self.turn.awaited = None;
        for voter in self.late.iter() {
            if matches!(self.hint_of(voter, log, delivered), Standing::Usable(_)) {
                self.late.remove(voter);
            }
        }
    }

    #[cfg(feature = "sim")]
    pub(super) fn awaited(&self) -> Option<MemberId> {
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
    fn choose(&mut self, log: &LogProgress, delivered: &[u64], instances: &mut impl Instances) -> Option<Vec<u64>> {
        let (me, voters) = (instances.seat().me, delivered.len() as u64);
        if self.turn.timeouts > 0 {
            self.send(log, delivered, instances);
        }
        for voter in (0..voters).map(|place| MemberId(((log.epoch + place) % voters) as u16)) {
            if voter == me {
                return Some(self.send(log, delivered, instances));
            }
            let ticks = match self.hint_of(voter, log, delivered) {
                Standing::Usable(counts) => return Some(counts),
                Standing::Empty | Standing::Overtaken => continue,
                Standing::NotYet => HINT_TICKS,
                Standing::Ahead => BATCH_TICKS,
            };
            if self.turn.timeouts > 1 {
                self.late.insert(voter);
            } else if instances.is_current(voter) && !self.late.contains(voter) {
                self.turn.awaited = Some((voter, ticks));
                break;
            }
        }
        None
    }

    /// Sends this voter's hint, unless it has done so, and returns it.
    pub(super) fn send(&mut self, log: &LogProgress, delivered: &[u64], instances: &mut impl Instances) -> Vec<u64> {
        let own = &mut self.latest[instances.seat().me.index()];
        own.take_if(|(epoch, _)| *epoch != log.epoch);
        let (_, counts) = own.get_or_insert_with(|| {
            let counts = counts::step(&log.agreed, delivered.iter().copied());
            instances.send_hint(log.epoch, counts.clone());
            (log.epoch, counts)
        });
        counts.clone()
    }

    fn hint_of(&self, voter: MemberId, log: &LogProgress, delivered: &[u64]) -> Standing {
        match &self.latest[voter.index()] {
            Some((epoch, _)) if *epoch > log.epoch => Standing::Overtaken,
            Some((epoch, hinted)) if *epoch == log.epoch => match counts::step(&log.agreed, hinted.iter().copied()) {
                counts if counts == log.agreed => Standing::Empty,
                counts if counts::exceed(&counts, delivered) => Standing::Ahead,
                counts => Standing::Usable(counts),
            },
            _ => Standing::NotYet,
        }
    }
}
