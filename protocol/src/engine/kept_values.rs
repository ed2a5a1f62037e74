//! Which decided values are beyond the limits.

use std::ops::Range;

use super::limits::Limits;
use crate::id::InstanceId;
use crate::journal::{Journal, list};
use crate::outcome::Verdict;

/// The most decisions that one step reads at each end.
const AT_ONCE: usize = 1024;

/// A tally of the newest values. A start makes it anew.
#[derive(Debug)]
pub(super) struct KeptValues {
    most: (Option<u64>, Option<u64>),
    /// The decisions that it counts.
    counted: Range<u64>,
    count: u64,
    bytes: u64,
    /// Whether the oldest of those may be one too many.
    may_exceed: bool,
}

impl KeptValues {
    pub(super) fn new(limits: &Limits, pruned: u64) -> Self {
        let most = (limits.keep_values, limits.keep_value_bytes);
        Self { most, counted: pruned..pruned, count: 0, bytes: 0, may_exceed: false }
    }

    /// Whether there is something to count, or to prune, with so many decisions made and so many pruned.
    pub(super) fn has_work(&self, decisions: u64, pruned: u64) -> bool {
        self.most != (None, None) && (self.counted.end < decisions || self.may_exceed || pruned < self.counted.start)
    }

    /// Counts on, and returns the decision before which the values can go.
    pub(super) fn step(&mut self, decisions: u64, journal: &impl Journal) -> u64 {
        let (new, end) = list(journal, self.counted.end..decisions, AT_ONCE);
        self.counted.end = end;
        for len in new.iter().filter_map(value_len) {
            (self.count, self.bytes, self.may_exceed) = (self.count + 1, self.bytes + len, true);
        }
        if self.may_exceed {
            let (old, end) = list(journal, self.counted.clone(), AT_ONCE);
            let kept = old.iter().find(|row| value_len(row).is_some_and(|len| !self.take_out(len)));
            self.counted.start = kept.map_or(end, |row| row.0);
            self.may_exceed = kept.is_none() && !self.counted.is_empty();
        }
        self.counted.start
    }

    /// Stops counting the oldest value if the others are enough, and says whether they are.
    fn take_out(&mut self, len: u64) -> bool {
        let rest = (self.count.saturating_sub(1), self.bytes.saturating_sub(len));
        let is_enough = self.most.0.is_some_and(|it| rest.0 >= it) || self.most.1.is_some_and(|it| rest.1 >= it);
        if is_enough {
            (self.count, self.bytes) = rest;
        }
        is_enough
    }
}

fn value_len((_, id, verdict): &(u64, InstanceId, Verdict)) -> Option<u64> {
    match *verdict {
        Verdict::Value(len) if !id.belongs_to_log() => Some(len as u64),
        _ => None,
    }
}
