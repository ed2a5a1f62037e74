//! Passing over a voter that has cost time, for longer each time.

use serde::{Deserialize, Serialize};

const SHORTEST: u64 = 16;
const GROWTH: u64 = 16;
/// An honest voter can be made to look bad, so no penalty lasts for ever.
const LONGEST: u64 = 4096;
/// A voter that does well for so long after a penalty begins again at the shortest.
const PROBATION: u64 = 1024;

/// Its times are counts of whatever the voter can spoil, such as epochs. No outcome depends on it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Penalty {
    until: u64,
    length: u64,
}

impl Penalty {
    /// What goes wrong while a penalty lasts most often has the same cause, and adds nothing.
    pub(crate) fn impose(&mut self, now: u64) {
        if !self.holds_at(now) {
            let length = if self.is_forgotten_at(now) { SHORTEST } else { LONGEST.min(self.length * GROWTH) };
            *self = Self { until: now.saturating_add(length), length };
        }
    }

    pub(crate) fn holds_at(&self, now: u64) -> bool {
        now < self.until
    }

    pub(crate) fn is_forgotten_at(&self, now: u64) -> bool {
        self.length == 0 || now >= self.until.saturating_add(PROBATION)
    }

    pub(crate) fn until(&self) -> u64 {
        self.until
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_grows_to_a_cap_and_is_forgotten() {
        let mut penalty = Penalty::default();
        let ends = [0, 10, 16, 300, 5000, 30_000].map(|now| {
            penalty.impose(now);
            penalty.until()
        });
        assert_eq!(ends, [16, 16, 16 + 256, 300 + 4096, 5000 + 4096, 30_000 + 16]);
    }
}
