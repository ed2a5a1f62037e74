//! Whose turn it is to hint. That follows from the decided values alone, so the voters agree on it.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::member::Position;
use crate::params::Params;
use crate::penalty::Penalty;

/// A checkpoint leaves it out. A voter that has it wrong costs no more than a slow one, until the penalties have run out.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Turns {
    /// The voter whose batches were the only ones in the last epoch. It is likely to have the next.
    author: Option<Position>,
    /// Of the voters that came first in an epoch that did not take their hint.
    penalties: BTreeMap<Position, Penalty>,
}

impl Turns {
    /// The voters in the order in which they hint. No more than t are put last, or the faulty could be left alone in front.
    pub(super) fn order(&self, epoch: u64, params: &Params) -> Vec<Position> {
        let mut order = Vec::from_iter(params.voter_ids());
        order.rotate_left(self.author.map_or(epoch, |it| it.0.into()) as usize % params.voters());
        let mut last = Vec::from_iter(self.penalties.iter().filter(|(_, penalty)| penalty.holds_at(epoch)));
        last.sort_by_key(|(_, penalty)| std::cmp::Reverse(penalty.until()));
        last.truncate(params.tolerated());
        order.sort_by_key(|voter| last.iter().any(|(it, _)| *it == voter));
        order
    }

    /// Goes past an epoch that took the hint of `hinter`, and the batches between `before` and `after`.
    pub(super) fn pass(&mut self, epoch: u64, hinter: Option<Position>, [before, after]: [&[u64]; 2], params: &Params) {
        let first = self.order(epoch, params)[0];
        self.penalties.retain(|_, penalty| !penalty.is_forgotten_at(epoch));
        if hinter != Some(first) {
            self.penalties.entry(first).or_default().impose(epoch);
        }
        let mut authors = params.voter_ids().filter(|it| before[it.index()] < after[it.index()]);
        self.author = authors.next().filter(|_| authors.next().is_none());
    }
}
