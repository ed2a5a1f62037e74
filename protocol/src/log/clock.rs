//! The clock by which this voter hints a time, and judges the others' hints.
//!
//! It is this member's own, unless t + 1 voters' clocks are far from that. They tell theirs in their answers for the log's
//! head. An answer was given between the question and its arrival, so no delay can make a right clock look wrong.

use std::collections::BTreeMap;

use crate::member::Position;

/// A voter proposes only a time that is within so many milliseconds of its clock.
const SKEW: u64 = 2000;
/// It asks for the others' clocks at most once in so many.
const PAUSE: u64 = 10_000;

#[derive(Debug, Default)]
pub(super) struct Clock {
    /// How far each voter's clock is sure to be ahead of this member's, or behind it if negative.
    leads: BTreeMap<Position, i64>,
    error: Option<i64>,
    asked_at: Option<u64>,
}

impl Clock {
    pub(super) fn error(&self) -> Option<i64> {
        self.error
    }

    pub(super) fn read(&self, now: u64) -> u64 {
        now.saturating_add_signed(self.error.unwrap_or(0))
    }

    pub(super) fn is_near(&self, time: u64, now: u64) -> bool {
        time.abs_diff(self.read(now)) <= SKEW
    }

    /// Takes the time of an epoch that has just ended, and says whether the voters should be asked for their clocks.
    pub(super) fn doubts(&mut self, time: u64, now: u64) -> bool {
        let is_due = !self.is_near(time, now) && self.asked_at.is_none_or(|asked| asked.abs_diff(now) >= PAUSE);
        self.asked_at = is_due.then_some(now).or(self.asked_at);
        is_due
    }

    /// Takes a voter's clock, which it read between `asked` and `now`.
    pub(super) fn on_answer(&mut self, from: Position, clock: u64, [asked, now]: [u64; 2], tolerated: usize) {
        let lead = i128::from(clock) - i128::from(clock.clamp(asked.min(now), now));
        self.leads.insert(from, lead.clamp(i64::MIN.into(), i64::MAX.into()) as i64);
        let mut leads = Vec::from_iter(self.leads.values().copied());
        leads.sort_unstable();
        let ahead = leads.iter().rev().nth(tolerated).filter(|&&lead| lead > SKEW as i64);
        self.error = ahead.or(leads.get(tolerated).filter(|&&lead| lead < -(SKEW as i64))).copied();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_goes_by_t_plus_1_clocks_that_no_delay_explains() {
        let mut clock = Clock::default();
        let readings = [(0, 90_000), (1, 12_000), (1, 80_000)].map(|(from, theirs)| {
            clock.on_answer(Position(from), theirs, [10_000, 20_000], 1);
            clock.read(20_000)
        });
        assert_eq!(readings, [20_000, 20_000, 80_000]);
    }
}
