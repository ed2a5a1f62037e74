//! What a state machine does next.

use crate::log::reading::Entry;

/// What an entry adds to the log's weight beside its bytes. Replaying even an empty one takes time.
const ENTRY_WEIGHT: u64 = 64;

/// A state machine's place in the log. Each [`Step`] moves it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Feed {
    /// The index of the next entry.
    pub(super) next: u64,
    /// The last point that it has passed, and the weight of the entries since.
    pub(super) point: u64,
    pub(super) weight: u64,
    pub(super) snapshot_every: u64,
}

impl Feed {
    /// For a state machine that has applied nothing. Its voter asks for a snapshot after so many bytes of log, or as many
    /// as the last snapshot has if that is more.
    pub fn new(snapshot_every: u64) -> Self {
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

/// What a state machine is to do. A point is a number of entries.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Step {
    /// Apply these entries.
    Apply(Vec<Entry>),
    /// Freeze the state, which is that of this point, and propose its pieces. The next steps need not wait for that.
    Snapshot(u64),
    /// Replace the state with this point's snapshot. If that is deleted meanwhile, go on with a new [`Feed`].
    Restore(u64),
}
