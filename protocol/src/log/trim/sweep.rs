//! Erasing what lies below the floor, a bounded amount at a time. Each step is saved with what it erased.

use std::ops::Bound;

use serde::{Deserialize, Serialize};

use super::boundaries::Boundary;
use crate::log::past::Floor;
use crate::log::reading::Segment;
use crate::store::{Store, StoreError, record};

/// The most decisions, segments or boundaries that a step looks at.
const AT_ONCE: usize = 1024;

/// What is to go.
#[derive(Debug, Default)]
pub(super) struct Goal {
    pub(super) floor: Floor,
    /// The boundaries before this one.
    pub(super) boundary: u64,
    /// Few decisions below the floor come after this one, and those wait for the next goal.
    pub(super) decision: u64,
}

/// How far the erasing has come.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
struct Swept {
    /// Entries before this one may be missing.
    entry: u64,
    /// No decision of the log's is left before this one, and no boundary before this one.
    decision: u64,
    boundary: u64,
}
record!(Swept, Swept, ());

#[derive(Debug)]
pub(super) struct Sweep {
    store: Store,
    swept: Swept,
    /// No segment is left that ends at or before this index.
    segment: u64,
    /// The next decision in a pass through the list, and whether another pass is to follow.
    pass: Option<u64>,
    is_due: bool,
}

impl Sweep {
    pub(super) fn load(store: &Store) -> Result<Self, StoreError> {
        Ok(Self { store: store.clone(), swept: store.load()?, segment: 0, pass: None, is_due: false })
    }

    /// The first entry that is sure to be there.
    pub(super) fn first_entry(&self) -> u64 {
        self.swept.entry
    }

    pub(super) fn give_up_entries(&mut self, before: u64) {
        self.swept.entry = self.swept.entry.max(before);
        self.store.save(&self.swept);
    }

    pub(super) fn on_goal(&mut self) {
        self.is_due = true;
    }

    pub(super) fn has_work(&self) -> bool {
        self.is_due || self.pass.is_some()
    }

    pub(super) fn step(&mut self, goal: &Goal) {
        let before = self.swept;
        self.swept.entry = self.swept.entry.max(goal.floor.length);
        if self.pass.is_none() && std::mem::take(&mut self.is_due) {
            self.pass = Some(self.swept.decision);
        }
        if let Some(next) = self.pass {
            let next = self.erase_decisions(goal, next);
            let is_done = self.erase_segments_and_boundaries(goal) && next >= goal.decision;
            self.pass = (!is_done).then_some(next);
        }
        if self.swept != before {
            self.store.save(&self.swept);
        }
    }

    /// Returns the number of the next decision to look at.
    fn erase_decisions(&mut self, goal: &Goal, next: u64) -> u64 {
        let (rows, end) = self.store.decisions(next..goal.decision.max(next), AT_ONCE);
        let first_kept = rows.iter().find(|(_, id, _)| id.is_numbered() && !goal.floor.covers(id));
        if self.swept.decision == next {
            self.swept.decision = first_kept.map_or(end, |row| row.0);
        }
        rows.iter()
            .filter(|(_, id, _)| goal.floor.covers(id))
            .for_each(|(sequence, id, _)| self.store.erase(*sequence, id));
        end
    }

    /// Says whether none is left.
    fn erase_segments_and_boundaries(&mut self, goal: &Goal) -> bool {
        let length = goal.floor.length;
        if self.segment < length {
            let segments = self.store.scan::<Segment>(Bound::Excluded(&self.segment), AT_ONCE);
            segments.iter().filter(|(end, _)| *end <= length).for_each(|(end, _)| self.store.delete::<Segment>(end));
            self.segment = segments.get(AT_ONCE - 1).map_or(length, |last| last.0.min(length));
        }
        for number in (self.swept.boundary..goal.boundary).take(AT_ONCE) {
            self.store.delete::<Boundary>(&number);
            self.swept.boundary = number + 1;
        }
        self.segment >= length && self.swept.boundary >= goal.boundary
    }
}
