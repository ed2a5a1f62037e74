//! Pruning decided values, and finding those that are beyond the limits.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::id::InstanceId;
use crate::limits::Limits;
use crate::outcome::Verdict;
use crate::store::{Decision, Store, StoreError, ValueState, record};

/// The most decisions that one step reads at each end.
const AT_ONCE: usize = 1024;

/// What one call of [`Engine::prune`](crate::Engine::prune) did.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Pruning {
    /// How many values it deleted.
    pub values: u64,
    /// Whether it got as far as it was asked to.
    pub finished: bool,
}

/// The decisions before this one have been pruned.
#[derive(Debug, Default, Serialize, Deserialize)]
struct Pruned(u64);
record!(Pruned, Pruned, ());

#[derive(Debug)]
pub(super) struct Retention {
    store: Store,
    pruned: Pruned,
    most: (Option<u64>, Option<u64>),
    /// The decisions whose values are counted. A start counts them anew.
    counted: Range<u64>,
    count: u64,
    bytes: u64,
    /// Whether the oldest of those may be one too many.
    may_exceed: bool,
}

impl Retention {
    pub(super) fn new(limits: &Limits, store: &Store) -> Result<Self, StoreError> {
        let (pruned, most): (Pruned, _) = (store.load()?, (limits.keep_values, limits.keep_value_bytes));
        Ok(Self {
            store: store.clone(),
            counted: pruned.0..pruned.0,
            pruned,
            most,
            count: 0,
            bytes: 0,
            may_exceed: false,
        })
    }

    /// Moves the start of the unpruned decisions toward `before`. Returns the named instances that it passed, and whether it
    /// got there.
    pub(super) fn pass(&mut self, before: u64) -> (Vec<InstanceId>, bool) {
        let before = before.min(self.store.decision_count());
        if before <= self.pruned.0 {
            return (Vec::new(), true);
        }
        let (passed, end) = self.store.decisions(self.pruned.0..before, AT_ONCE);
        self.pruned = Pruned(end);
        self.store.save(&self.pruned);
        (passed.into_iter().map(|(_, id, _)| id).filter(|id| id.name().is_some()).collect(), end == before)
    }

    /// Deletes the value of a decision that has been passed, and says whether it had one.
    pub(super) fn prune(&self, id: &InstanceId) -> bool {
        let has_value = |it: &Decision| matches!(it.verdict, Verdict::Value(_)) && it.value != ValueState::Pruned;
        let decision = self.store.decision(id).filter(|it| has_value(it) && it.sequence < self.pruned.0);
        decision.inspect(|&decision| self.store.set_value(id, decision, None)).is_some()
    }

    /// Whether there is something to count, or to prune.
    pub(super) fn has_work(&self) -> bool {
        self.most != (None, None)
            && (self.counted.end < self.store.decision_count() || self.may_exceed || self.pruned.0 < self.counted.start)
    }

    /// Counts on if there is work, and returns the decision before which the values can go.
    pub(super) fn step(&mut self) -> Option<u64> {
        let (new, end) =
            self.has_work().then(|| self.store.decisions(self.counted.end..self.store.decision_count(), AT_ONCE))?;
        self.counted.end = end;
        for len in new.iter().filter_map(value_len) {
            (self.count, self.bytes, self.may_exceed) = (self.count + 1, self.bytes + len, true);
        }
        if self.may_exceed {
            let (old, end) = self.store.decisions(self.counted.clone(), AT_ONCE);
            let kept = old.iter().find(|row| value_len(row).is_some_and(|len| !self.take_out(len)));
            self.counted.start = kept.map_or(end, |row| row.0);
            self.may_exceed = kept.is_none() && !self.counted.is_empty();
        }
        Some(self.counted.start)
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
        Verdict::Value(len) if !id.is_numbered() => Some(len as u64),
        _ => None,
    }
}
