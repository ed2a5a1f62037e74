//! How much of the log this voter wants to trim: what it was told to, and what is beyond its limits.

use serde::{Deserialize, Serialize};

use super::boundaries::Boundaries;
use crate::limits::Limits;
use crate::log::control::{Points, TrimVote};
use crate::store::{Store, StoreError, record};

/// A voter votes anew, for the same index, once that would free so much in batches that take no index.
pub(crate) const CLUTTER: u64 = 256 << 10;

#[derive(Default, Serialize, Deserialize)]
struct Saved(u64);
record!(Saved, TrimWish, ());

#[derive(Debug)]
pub(super) struct Wish {
    store: Store,
    before: u64,
    keep_entries: Option<u64>,
    keep_bytes: Option<u64>,
    /// The log's length and weight when they were last looked at.
    checked: (u64, u64),
    /// The vote that the log had taken when that much was found behind it.
    cluttered: Option<TrimVote>,
    /// The vote that is under way.
    posted: Option<TrimVote>,
}

impl Wish {
    pub(super) fn load(limits: &Limits, store: &Store) -> Result<Self, StoreError> {
        let (Saved(before), keep_entries, keep_bytes) = (store.load()?, limits.keep_entries, limits.keep_log_bytes);
        Ok(Self {
            store: store.clone(),
            before,
            keep_entries,
            keep_bytes,
            checked: (0, 0),
            cluttered: None,
            posted: None,
        })
    }

    pub(super) fn raise(&mut self, before: u64) {
        self.before = self.before.max(before);
        self.store.save(&Saved(self.before));
    }

    pub(super) fn needs_check(&self, length: u64, boundaries: &Boundaries) -> bool {
        let has_limits = self.keep_entries.or(self.keep_bytes).is_some();
        let has_grown = boundaries.weight() >= self.checked.1 + CLUTTER / 4;
        (has_limits && self.checked.0 != length) || (has_grown && (has_limits || self.before > 0))
    }

    /// Gives up what is beyond a limit, once that is an eighth of the limit.
    pub(super) fn check(&mut self, length: u64, taken: TrimVote, boundaries: &Boundaries) {
        self.checked = (length, boundaries.weight());
        let freed = boundaries.weight_at(|it| it.length <= taken.index && it.epoch <= taken.epoch);
        self.cluttered = (boundaries.weight_at(|it| it.length <= taken.index) >= freed + CLUTTER).then_some(taken);
        let by_count = |keep: u64| length.saturating_sub(keep);
        let by_size = |keep: u64| {
            let last = boundaries.last(|it| boundaries.bytes.saturating_sub(it.bytes) >= keep);
            last.map_or(0, |(_, it)| it.length)
        };
        for (keep, first_kept) in [(self.keep_entries, &by_count as &dyn Fn(u64) -> u64), (self.keep_bytes, &by_size)] {
            if let Some(keep) = keep.filter(|keep| first_kept(keep.saturating_add(keep / 8)) > self.before) {
                self.before = first_kept(keep);
            }
        }
    }

    /// The vote to post now, if any. The log has `taken` so much, and this voter may vote for no more than `most`.
    ///
    /// A vote for no epoch was made before the switch. It frees nothing, so it is made again. One that rests on a
    /// snapshot that was cut short is never taken, so it is neither made nor waited for.
    pub(super) fn due(&mut self, taken: TrimVote, most: TrimVote, points: &Points) -> Option<TrimVote> {
        self.posted.take_if(|it| (taken.index >= it.index && taken.epoch >= it.epoch) || points.rests_on_cut(it.index));
        let index = self.before.min(most.index);
        let is_news = index > taken.index || (index > 0 && taken.epoch == 0 && most.epoch > 0);
        let is_news = is_news || (self.cluttered == Some(taken) && most.epoch > taken.epoch);
        let is_due = is_news && self.posted.is_none() && !points.rests_on_cut(index);
        is_due.then(|| *self.posted.insert(TrimVote { index, ..most }))
    }

    pub(super) fn forget_posted(&mut self) {
        self.posted = None;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_vote_that_rests_on_a_snapshot_that_was_cut_short_is_not_made() {
        let mut wish = Wish::load(&Limits::default(), &Store::in_memory()).unwrap();
        for (before, due) in [(3, None), (4, Some(4))] {
            wish.raise(before);
            let vote = wish.due(TrimVote::default(), TrimVote { index: 9, epoch: 1 }, &Points::cut_at(3));
            assert_eq!(vote.map(|it| it.index), due);
        }
    }
}
