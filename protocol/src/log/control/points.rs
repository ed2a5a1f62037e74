//! Where in the log snapshots are taken.
//!
//! A point is where the (n − t)-th voter's request for one stands. So the voters need no common setting, and t of them
//! can neither cause a snapshot nor prevent one. An honest voter asks only when the last snapshot has ended.
//!
//! An era's end *cuts short* a snapshot that t + 1 honest voters are not known to hold. Too few may have its pieces to
//! pass them on, so nobody waits for those, and no vote to trim that rests on it counts.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use crate::member::Position;
use crate::params::Params;

/// So many snapshots that were cut short are remembered after the log's start has passed them, since the floor follows later.
const CUT_KEPT: usize = 64;

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Points {
    /// How many entries the latest snapshot covers, or 0 before the first.
    last: u64,
    /// Whether the voters that were to take it are still the committee's.
    is_open: bool,
    asking: BTreeSet<Position>,
    /// The latest point whose snapshot has ended at t + 1 honest voters.
    sure: u64,
    /// Each point that was cut short, and the sure one before it.
    cut: BTreeMap<u64, u64>,
}

impl Points {
    /// The control entry that asks for a point after the last. One that names an earlier point is late, and changes nothing.
    pub(crate) fn request(&self) -> [u8; 8] {
        self.last.to_be_bytes()
    }

    pub(super) fn apply(&mut self, author: Position, body: &[u8], length: u64, params: &Params) -> Option<()> {
        let after = u64::from_be_bytes(body.try_into().ok()?);
        if after > self.last || after >= length {
            return None;
        }
        if after == self.last && self.asking.insert(author) && self.asking.len() >= params.quorum() {
            self.sure = self.open().unwrap_or(self.sure);
            (self.last, self.is_open, self.asking) = (length, true, BTreeSet::new());
        }
        Some(())
    }

    /// Ends the era, in which the log has come to `start`.
    pub(super) fn turn(&mut self, start: u64) {
        match self.open() {
            Some(point) if start > self.sure => self.sure = point,
            Some(point) => _ = self.cut.insert(point, self.sure),
            None => {}
        }
        (self.is_open, self.asking) = (false, BTreeSet::new());
        while self.cut.range(..start).count() > CUT_KEPT {
            self.cut.pop_first();
        }
    }

    pub(crate) fn cut(&self) -> impl Iterator<Item = u64> {
        self.cut.keys().copied()
    }

    pub(crate) fn is_cut(&self, point: u64) -> bool {
        self.cut.contains_key(&point)
    }

    /// Whether a vote to trim the entries before `index` rests on a snapshot that was cut short.
    pub(crate) fn rests_on_cut(&self, index: u64) -> bool {
        self.cut.range(index..).next().is_some_and(|(_, &sure)| sure < index)
    }

    #[cfg(feature = "sim")]
    pub(crate) fn last_uncut(&self) -> u64 {
        self.open().unwrap_or(self.sure)
    }

    #[cfg(test)]
    pub(crate) fn cut_at(point: u64) -> Self {
        Self { last: point, cut: [(point, 0)].into(), ..Self::default() }
    }

    pub(crate) fn last(&self) -> u64 {
        self.last
    }

    /// The point whose snapshot the voters take, or have taken.
    pub(crate) fn open(&self) -> Option<u64> {
        self.is_open.then_some(self.last)
    }

    pub(crate) fn is_asking(&self, voter: Position) -> bool {
        self.asking.contains(&voter)
    }
}
