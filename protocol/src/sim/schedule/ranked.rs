//! Random order within ranks, which is how all hostile schedulers work.

use super::envelope::Envelope;
use super::queue::{Next, Queue};
use crate::sim::dice::Dice;

/// Timers can make frames faster than those arrive, and a later rank would then wait for ever. So they are slowed to half
/// after this many ticks in which the network has never been empty.
const BUSY_TICKS: usize = 3000;
/// They are slowed only so often. Timers that still outrun the network keep the run busy, which is a violation.
const SLOWDOWNS: usize = 3;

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
    busy_ticks: usize,
    slowdowns: usize,
}

impl<B: Bias> Ranked<B> {
    pub(super) fn new(bias: B, members: usize, mut dice: Dice) -> Self {
        let tick_every = members * dice.pick(&[0, 1, 4, 16]) * 2;
        Self { bias, ranks: Default::default(), dice, tick_every, busy_ticks: 0, slowdowns: 0 }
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
        let Some(mut first) = self.ranks.iter().position(|rank| !rank.is_empty()) else {
            self.busy_ticks = 0;
            return None;
        };
        if self.dice.one_in(self.tick_every) {
            self.busy_ticks += 1;
            if self.busy_ticks.is_multiple_of(BUSY_TICKS) && self.slowdowns < SLOWDOWNS {
                (self.tick_every, self.slowdowns) = (2 * self.tick_every, self.slowdowns + 1);
            }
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::MemberId;
    use crate::sim::schedule::{Cargo, Gist};

    fn late_frame_arrives(frames_per_tick: usize) -> bool {
        let to = |member| {
            let (from, to) = (MemberId(0), MemberId(member));
            Envelope { serial: 0, node: 0, from, to, gist: Gist::default(), cargo: Cargo::Wake }
        };
        let bias = |envelope: &Envelope| Rank::late_if(envelope.to == MemberId(2));
        let mut queue = Ranked { tick_every: 4, ..Ranked::new(bias, 4, Dice::new(0, "test")) };
        [1; 1000].into_iter().chain([2]).for_each(|member| queue.push(to(member)));
        (0..1_000_000).any(|_| match queue.pop().unwrap() {
            Next::Deliver(envelope) => envelope.to == MemberId(2),
            Next::Tick => {
                (0..frames_per_tick).for_each(|_| queue.push(to(1)));
                false
            }
        })
    }

    #[test]
    fn timers_that_make_frames_faster_than_they_arrive_are_slowed_but_only_so_far() {
        assert_eq!([10, 40].map(late_frame_arrives), [true, false]);
    }
}
