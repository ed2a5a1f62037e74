//! A state machine's way through the entries and the snapshots.

use crate::log::reading::Entry;

/// What an entry adds to the log's weight beside its bytes. Replaying even an empty one takes time.
const ENTRY_WEIGHT: u64 = 64;

/// A state machine's place in the log. Each [`Move`] moves it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Cursor {
    /// The index of the next entry.
    pub(crate) next: u64,
    /// The last point that it has passed, and the weight of the entries since.
    pub(super) point: u64,
    pub(super) weight: u64,
    pub(crate) snapshot_every: u64,
}

impl Cursor {
    pub(crate) fn new(snapshot_every: u64) -> Self {
        Self { next: 0, point: 0, weight: 0, snapshot_every }
    }

    pub(super) fn pass(&mut self, entries: &[Entry]) {
        self.next += entries.len() as u64;
        self.weight += entries.iter().map(|entry| ENTRY_WEIGHT + entry.bytes.len() as u64).sum::<u64>();
    }

    pub(super) fn move_to(&mut self, point: u64) {
        (self.next, self.point, self.weight) = (point, point, 0);
    }
}

/// Where a cursor has gone. A point is a number of entries.
pub(crate) enum Move {
    Apply(Vec<Entry>),
    /// Past a point whose snapshot is to be taken.
    Snapshot(u64),
    /// Ahead, to a point whose snapshot is complete here.
    Restore(u64),
}
