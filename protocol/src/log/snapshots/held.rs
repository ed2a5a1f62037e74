//! How much of each snapshot has been decided here.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::id::InstanceId;
use crate::instances::Instances;
use crate::outcome::Verdict;

/// The snapshots of which a piece has been decided, by point. Only honest voters' proposals add to them.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(super) struct Held(BTreeMap<u64, Prefix>);

/// A snapshot's pieces up to the first that is missing.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
struct Prefix {
    pieces: u32,
    bytes: u64,
    end: Option<End>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
enum End {
    /// With the empty piece.
    Complete,
    /// With a piece on which the honest voters differed.
    Void,
}

impl Held {
    /// Goes on over the pieces that have been decided.
    pub(super) fn extend(&mut self, point: u64, instances: &impl Instances) {
        let prefix = self.0.entry(point).or_default();
        while prefix.end.is_none()
            && let Some(verdict) = instances.verdict(&InstanceId::Snapshot { point, piece: prefix.pieces })
        {
            match verdict {
                Verdict::Value(0) => prefix.end = Some(End::Complete),
                Verdict::Value(len) => (prefix.pieces, prefix.bytes) = (prefix.pieces + 1, prefix.bytes + len as u64),
                Verdict::NoValue | Verdict::Bit(_) => prefix.end = Some(End::Void),
            }
        }
    }

    /// Says whether there were any.
    pub(super) fn forget(&mut self, is_useless: impl Fn(u64) -> bool) -> bool {
        self.0.extract_if(.., |&point, _| is_useless(point)).count() > 0
    }

    pub(super) fn has_ended(&self, point: u64) -> bool {
        self.end(point).is_some()
    }

    pub(super) fn is_void(&self, point: u64) -> bool {
        self.end(point) == Some(End::Void)
    }

    /// The point and length of each complete snapshot, the latest first.
    pub(super) fn complete(&self) -> impl Iterator<Item = (u64, u64)> {
        let complete = self.0.iter().rev().filter(|(_, prefix)| prefix.end == Some(End::Complete));
        complete.map(|(&point, prefix)| (point, prefix.bytes))
    }

    fn end(&self, point: u64) -> Option<End> {
        self.0.get(&point)?.end
    }
}
