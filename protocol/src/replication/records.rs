//! The log's records of skips, for as long as their commands are kept.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::log::control::{SkipRecord, Span};
use crate::store::{Store, StoreError};

#[derive(Debug)]
pub(super) struct Records {
    store: Store,
    kept: BTreeMap<u64, SkipRecord>,
    /// How many the log has made. Those that a checkpoint has passed over never come here.
    pub(super) count: u64,
}

impl Records {
    pub(super) fn load(count: u64, store: &Store) -> Result<Self, StoreError> {
        Ok(Self { store: store.clone(), kept: store.load_all()?.into_iter().collect(), count })
    }

    /// Reads the new ones, and erases those that are only about entries before `erased`.
    pub(super) fn follow(&mut self, count: u64, erased: u64) {
        if count > self.count {
            self.kept.extend(self.store.scan(std::ops::Bound::Included(&self.count), usize::MAX));
            self.count = count;
        }
        while let Some(first) = self.kept.first_entry().filter(|it| it.get().0.iter().all(|span| span.to <= erased)) {
            self.store.delete::<SkipRecord>(&first.remove_entry().0);
        }
    }

    /// The first command that the records from this number on skip, unless some of them are gone.
    pub(super) fn first_since(&self, number: u64) -> Option<u64> {
        let since = || self.kept.range(number..).map(|(_, record)| &record.0);
        let first = since().flatten().map(|span| span.from).min().unwrap_or(u64::MAX);
        (number + since().count() as u64 == self.count).then_some(first)
    }

    pub(super) fn within(&self, indices: Range<u64>) -> Vec<Span> {
        let spans = self.kept.values().flat_map(|record| &record.0);
        spans.filter(|span| span.from < indices.end && span.to > indices.start).copied().collect()
    }
}
