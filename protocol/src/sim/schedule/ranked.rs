//! Random order within ranks, which is how all hostile schedulers work.

use super::envelope::Envelope;
use super::queue::{Next, Queue};
use crate::sim::dice::Dice;

/// An envelope arrives only when none of an earlier rank is under way.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Rank {
    Early,
    Late,
    Last,
}

impl Rank {
    pub(super) fn late_if(late: bool) -> Self {
        if late { Self::Late } else { Self::Early }
    }
}

/// What a scheduler holds back.
pub(super) trait Bias {
    fn rank(&self, envelope: &Envelope) -> Rank;

    /// Sees each envelope as it is sent. Returns true if that changes the ranks.
    fn learn(&mut self, _envelope: &Envelope) -> bool {
        false
    }

    /// Hears that only what it holds back is left. Returns true to let all of that go.
    fn relent(&mut self) -> bool {
        false
    }
}

impl<F: Fn(&Envelope) -> Rank> Bias for F {
    fn rank(&self, envelope: &Envelope) -> Rank {
        self(envelope)
    }
}

pub(super) struct Ranked<B> {
    bias: B,
    ranks: [Vec<Envelope>; 3],
    dice: Dice,
    /// Timers fire about once in so many steps, since no outcome may depend on when they do.
    tick_every: usize,
}

impl<B: Bias> Ranked<B> {
    pub(super) fn new(bias: B, members: usize, mut dice: Dice) -> Self {
        Self { bias, ranks: Default::default(), tick_every: members * dice.pick(&[0, 1, 4, 16]) * 2, dice }
    }
}

impl<B: Bias> Queue for Ranked<B> {
    fn push(&mut self, envelope: Envelope) {
        if self.bias.learn(&envelope) {
            for held in [Rank::Late, Rank::Last].map(|rank| std::mem::take(&mut self.ranks[rank as usize])) {
                held.into_iter().for_each(|envelope| self.ranks[self.bias.rank(&envelope) as usize].push(envelope));
            }
        }
        self.ranks[self.bias.rank(&envelope) as usize].push(envelope);
    }

    fn pop(&mut self) -> Option<Next> {
        let mut first = self.ranks.iter().position(|rank| !rank.is_empty())?;
        if self.dice.one_in(self.tick_every) {
            return Some(Next::Tick);
        }
        if first > 0 && self.bias.relent() {
            self.ranks.swap(0, first);
            first = 0;
        }
        let rank = &mut self.ranks[first];
        Some(Next::Deliver(rank.swap_remove(self.dice.below(rank.len()))))
    }
}
