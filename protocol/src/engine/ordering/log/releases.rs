//! How much of the log each voter has released, and so where it starts.

use std::collections::BTreeMap;

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use super::counts;
use super::note::Note;
use super::points::Points;
use crate::member::MemberId;
use crate::membership::Membership;

/// What a voter needs no longer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Release {
    /// The entries before this one.
    pub(crate) index: u64,
    /// The voter has all that the epochs before this one took, so it never has to ask for that.
    pub(crate) epoch: u64,
}

impl Release {
    /// The body of its note.
    pub(super) fn encode(self) -> Bytes {
        counts::encode(&[self.index, self.epoch])
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Releases {
    by_voter: BTreeMap<MemberId, Release>,
    /// The most that n − t voters have reached, in each of the two numbers.
    start: Release,
}

impl Releases {
    pub(super) fn apply(&mut self, Note { author, body, log, params, .. }: Note, points: &Points) -> Option<()> {
        let [index, epoch] = counts::decode(body, 2)?.try_into().ok()?;
        if index > log.length || epoch >= log.epoch {
            return None;
        } else if points.rests_on_cut(index) {
            return Some(());
        }
        let own = self.by_voter.entry(author).or_default();
        *own = Release { index: own.index.max(index), epoch: own.epoch.max(epoch) };
        let reached = |number: fn(Release) -> u64| {
            let mut numbers: Vec<_> = params.voter_ids().map(|voter| number(self.of(voter))).collect();
            numbers.sort_unstable();
            numbers[params.voters() - params.quorum()].max(number(self.start))
        };
        self.start = Release { index: reached(|it| it.index), epoch: reached(|it| it.epoch) };
        Some(())
    }

    pub(crate) fn start(&self) -> Release {
        self.start
    }

    /// Moves each voter that stays to its place in the new era.
    pub(super) fn turn(&mut self, old: &Membership, new: &Membership, points: &Points) {
        self.by_voter
            .values_mut()
            .filter(|it| points.rests_on_cut(it.index))
            .for_each(|it| it.index = self.start.index);
        let moved = |(place, release)| Some((new.place_of(old.number_of(place))?, release));
        self.by_voter = std::mem::take(&mut self.by_voter).into_iter().filter_map(moved).collect();
    }

    pub(crate) fn of(&self, voter: MemberId) -> Release {
        self.by_voter.get(&voter).copied().unwrap_or_default()
    }
}
