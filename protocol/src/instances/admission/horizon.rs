//! How far ahead the broadcasts of a series are taken up.
//!
//! A delivered value stays in the journal, and one whose number is never reached would stay there unseen.

use std::collections::{BTreeMap, BTreeSet};

use crate::id::Series;
use crate::instances::instance::{Instance, Key};

#[derive(Debug, Default)]
pub(super) struct Horizon {
    /// The first number that is too early.
    ends: BTreeMap<Series, u64>,
    /// The broadcasts that wait. Their leaders' budgets hold them.
    early: BTreeSet<(Series, u64, Key)>,
}

impl Horizon {
    /// Says whether a broadcast is too early. If so, [`advance`](Self::advance) gives it back in time.
    pub(super) fn holds_back(&mut self, instance: &Instance) -> bool {
        let early =
            instance.id.number().filter(|(series, number)| self.ends.get(series).is_none_or(|end| number >= end));
        self.early.extend(early.map(|(series, number)| (series, number, instance.key)));
        early.is_some()
    }

    pub(super) fn forget(&mut self, instance: &Instance) {
        if let Some((series, number)) = instance.id.number() {
            self.early.remove(&(series, number, instance.key));
        }
    }

    /// Returns the broadcasts that are no longer too early.
    pub(super) fn advance(&mut self, ends: BTreeMap<Series, u64>) -> Vec<Key> {
        let mut due = Vec::new();
        for (&series, &end) in &ends {
            due.extend(self.early.extract_if((series, 0, Key(0))..(series, end, Key(0)), |_| true).map(|it| it.2));
        }
        self.ends = ends;
        due
    }
}
