//! The order in which things happen.

mod envelope;
mod mislead;
mod partition;
mod queue;
mod ranked;
mod steering;
mod timed;

use std::collections::VecDeque;

pub(super) use envelope::{Cargo, Envelope, Gist};
pub(super) use queue::{Next, Queue};
pub use timed::Links;

use self::mislead::Mislead;
use self::partition::Partition;
use self::ranked::{Bias, Rank, Ranked};
use self::steering::Steering;
use super::dice::{Dice, mix};
use super::named::named;
use crate::{MemberId, Params};

named! {
    /// Who decides what arrives next. All but the first also delay jobs between stages, and fire timers at any moment. In a
    /// scenario they may also hold some kinds of frame for long.
    Scheduler {
        /// In the order sent, so that rounds are message delays.
        Fifo = "fifo",
        /// Anything that is under way is as likely as anything else.
        Random = "random",
        /// Each kind of message on each link is fast, slow or very slow.
        Uneven = "uneven",
        /// One honest voter's frames, out or in or both, arrive only when nothing else can.
        StarveMember = "starve-member",
        /// One kind of message arrives only when nothing else can.
        StarveKind = "starve-kind",
        /// Partitions that heal.
        Partition = "partition",
        /// Learns each seeded coin as early as the faulty voters can, and steers against it.
        SteerCoin = "steer-coin",
        /// Keeps news of failure from some voters, so that they recover a value from different proposals.
        Mislead = "mislead",
    }
}

impl Scheduler {
    pub(super) fn queue(
        self,
        params: &Params,
        honest_voters: impl Iterator<Item = MemberId>,
        seed: u64,
    ) -> Box<dyn Queue> {
        fn ranked(bias: impl Bias + 'static, params: &Params, dice: Dice) -> Box<dyn Queue> {
            Box::new(Ranked::new(bias, params.members(), dice))
        }
        let mut dice = Dice::new(seed, "scheduler");
        let mut victims = dice.shuffled(honest_voters);
        match self {
            Self::Fifo => Box::new(VecDeque::new()),
            Self::Random => ranked(|_: &Envelope| Rank::Early, params, dice),
            Self::Uneven => {
                let ranks = [Rank::Early, Rank::Early, Rank::Late, Rank::Last];
                let rank = move |it: &Envelope| ranks[mix(seed, (it.from, it.to, it.gist.kind)) as usize % ranks.len()];
                ranked(rank, params, dice)
            }
            Self::StarveMember => {
                let victim = victims.pop();
                let (from, to) = dice.pick(&[(victim, None), (None, victim), (victim, victim)]);
                ranked(move |it: &Envelope| Rank::late_if(Some(it.from) == from || Some(it.to) == to), params, dice)
            }
            Self::StarveKind => {
                let kind = dice.below(Gist::KINDS.into()) as u8;
                ranked(move |it: &Envelope| Rank::late_if(it.gist.kind == kind), params, dice)
            }
            Self::Partition => ranked(Partition { cut: dice.number() }, params, dice),
            Self::Mislead => ranked(Mislead([(); 3].map(|()| victims.pop())), params, dice),
            Self::SteerCoin => {
                victims.truncate(params.tolerated());
                ranked(Steering { laggards: victims, coins: Default::default() }, params, dice)
            }
        }
    }
}
