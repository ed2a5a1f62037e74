//! The coins that simulated members toss.

use std::sync::Arc;

use bytes::Bytes;

use super::named::named;
use crate::seat::Founding;
use crate::{Coin, CoinKey, LocalCoin, MemberId, Membership, Params, Position, Seat, ThresholdCoin, Toss};

named! {
    /// Which coin the binary agreement tosses.
    CoinKind {
        /// Behaves like the threshold coin at almost no cost, and keeps no secret from a scheduler.
        Seeded = "seeded",
        /// The real threshold coin.
        Threshold = "threshold",
        /// The real local coin.
        Local = "local",
        /// The real [`ThresholdCoin`], with a key that the voters make meanwhile.
        Made = "made",
    }
}

impl CoinKind {
    /// Every member's seat in the committee of this seed, and then the seats of so many machines that are none yet.
    pub(super) fn seats(self, params: &Params, spares: usize, seed: u64) -> Vec<Seat> {
        let secret = |owner: u64| *blake3::hash(&[seed.to_be_bytes(), owner.to_be_bytes()].concat()).as_bytes();
        let committee = secret(u64::MAX);
        let dealt = (self == Self::Threshold).then(|| CoinKey::deal(params.voters(), params.tolerated(), committee));
        let coin = |me: Position| -> Arc<dyn Coin> {
            match &dealt {
                Some((key, shares)) if params.is_voter(me) => {
                    Arc::new(ThresholdCoin::new(key.clone(), shares[me.index()].clone()).expect("dealt together"))
                }
                _ if self == Self::Seeded => Arc::new(SeededCoin { me, needed: params.one_honest() }),
                _ => Arc::new(LocalCoin::new(secret(me.0.into()))),
            }
        };
        let members = Membership::of(params, (0..params.members()).map(|it| format!("founder {it}").into()).collect());
        let seat = |me: MemberId| {
            let founding = Founding { params: params.clone(), members: members.clone(), coin: coin(Position(me.0)) };
            let (seat, own) = (Seat::founded(founding, me, committee), u64::from(me.0));
            if self == Self::Made { seat.making_keys(secret(1 << 16 | own), secret(2 << 16 | own)) } else { seat }
        };
        (0..params.members() + spares).map(|me| seat(MemberId(me as u16))).collect()
    }
}

/// A common coin that takes t + 1 valid shares. A share is the sender's index and the start of the name's hash.
#[derive(Debug)]
pub(super) struct SeededCoin {
    pub(super) me: Position,
    pub(super) needed: usize,
}

impl SeededCoin {
    /// The bit that a share gives away. One honest share is all that t faulty voters lack.
    pub(super) fn bit_in(share: &[u8]) -> bool {
        share.last().is_some_and(|byte| byte & 1 == 1)
    }

    fn share_of(member: Position, hash: &blake3::Hash) -> [u8; 8] {
        let mut share = [0; 8];
        share[..2].copy_from_slice(&member.0.to_be_bytes());
        share[2..].copy_from_slice(&hash.as_bytes()[..6]);
        share
    }
}

impl Coin for SeededCoin {
    fn share(&self, name: &[u8]) -> Option<Bytes> {
        Some(Bytes::copy_from_slice(&Self::share_of(self.me, &blake3::hash(name))))
    }

    fn toss(&self, name: &[u8], shares: &[(Position, Bytes)]) -> Toss {
        if shares.len() < self.needed {
            return Toss::NeedShares;
        }
        let hash = blake3::hash(name);
        let invalid = shares.iter().filter(|(sender, share)| share[..] != Self::share_of(*sender, &hash));
        let invalid: Vec<_> = invalid.map(|(sender, _)| *sender).collect();
        if invalid.is_empty() { Toss::Bit(Self::bit_in(&shares[0].1)) } else { Toss::Invalid(invalid) }
    }
}
