//! The scheduler that plays against the coin.

use rustc_hash::FxHashMap;

use super::envelope::{Envelope, Stance, Toss};
use super::ranked::{Bias, Rank};
use crate::MemberId;
use crate::wire::Ballot;

/// Keeps t honest voters out of each round until the first honest share shows it the coin. Meanwhile it shows the others
/// different bits first, so that they need the coin. Then it shows everyone the opposite of the coin first.
pub(super) struct Steering {
    pub(super) laggards: Vec<MemberId>,
    pub(super) coins: FxHashMap<Toss, bool>,
}

impl Bias for Steering {
    fn rank(&self, envelope: &Envelope) -> Rank {
        let Some((toss, Stance::Ballot(ballot))) = envelope.gist.binary else { return Rank::Early };
        match self.coins.get(&toss) {
            Some(&coin) if ballot == Ballot::from(coin) => Rank::Last,
            Some(_) => Rank::late_if(ballot == Ballot::Both),
            None if self.laggards.contains(&envelope.to) => Rank::Last,
            None => Rank::late_if(ballot == Ballot::from(envelope.to.0.is_multiple_of(2))),
        }
    }

    fn learn(&mut self, envelope: &Envelope) -> bool {
        matches!(envelope.gist.binary, Some((toss, Stance::Coin(bit))) if self.coins.insert(toss, bit).is_none())
    }
}
