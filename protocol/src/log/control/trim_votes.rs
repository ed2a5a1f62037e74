//! How much of the log each voter has voted to trim, and so where it starts.

use std::collections::BTreeMap;

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use super::points::Points;
use crate::committee::Membership;
use crate::log::counts;
use crate::log::progress::Progress;
use crate::member::Position;
use crate::params::Params;

/// What a voter needs no longer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct TrimVote {
    /// The entries before this one.
    pub(crate) index: u64,
    /// The voter has all that the epochs before this one took, so it never has to ask for that.
    pub(crate) epoch: u64,
}

impl TrimVote {
    /// The body of its control entry.
    pub(crate) fn encode(self) -> Bytes {
        counts::encode(&[self.index, self.epoch])
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct TrimVotes {
    by_voter: BTreeMap<Position, TrimVote>,
    /// The most that n − t voters have reached, in each of the two numbers.
    start: TrimVote,
}

impl TrimVotes {
    pub(super) fn apply(
        &mut self,
        author: Position,
        body: &[u8],
        log: &Progress,
        params: &Params,
        points: &Points,
    ) -> Option<()> {
        let [index, epoch] = counts::decode(body, 2)?.try_into().ok()?;
        if index > log.length || epoch >= log.epoch {
            return None;
        } else if points.rests_on_cut(index) {
            return Some(());
        }
        let own = self.by_voter.entry(author).or_default();
        *own = TrimVote { index: own.index.max(index), epoch: own.epoch.max(epoch) };
        let reached = |number: fn(TrimVote) -> u64| {
            let mut numbers: Vec<_> = params.voter_ids().map(|voter| number(self.of(voter))).collect();
            numbers.sort_unstable();
            numbers[params.voters() - params.quorum()].max(number(self.start))
        };
        self.start = TrimVote { index: reached(|it| it.index), epoch: reached(|it| it.epoch) };
        Some(())
    }

    pub(crate) fn start(&self) -> TrimVote {
        self.start
    }

    /// Moves each voter that stays to its position in the new era.
    pub(super) fn turn(&mut self, old: &Membership, new: &Membership, points: &Points) {
        self.by_voter
            .values_mut()
            .filter(|it| points.rests_on_cut(it.index))
            .for_each(|it| it.index = self.start.index);
        let moved = |(position, vote): (Position, _)| {
            Some((new.position_of(old.members().get(position.index())?.number)?, vote))
        };
        self.by_voter = std::mem::take(&mut self.by_voter).into_iter().filter_map(moved).collect();
    }

    pub(crate) fn of(&self, voter: Position) -> TrimVote {
        self.by_voter.get(&voter).copied().unwrap_or_default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// No honest voter makes one.
    #[test]
    fn a_vote_that_rests_on_a_snapshot_that_was_cut_short_does_not_count() {
        let (params, points) = (Params::builder(4).build().unwrap(), Points::cut_at(3));
        let (log, mut votes) = (Progress { length: 4, epoch: 2, ..Progress::default() }, TrimVotes::default());
        for (index, taken) in [(3, 0), (4, 4)] {
            votes.apply(Position(0), &TrimVote { index, epoch: 1 }.encode(), &log, &params, &points).unwrap();
            assert_eq!(votes.of(Position(0)).index, taken);
        }
    }
}
