//! A coin that the adversary owns.

use acool_protocol::{Coin, Position, Toss};
use bytes::Bytes;

/// It takes two shares of one byte each, and shows the lowest bit of the first that is not the voter's own. Honest
/// shares alternate with the round, so a faulty voter knows every toss, and can give each voter another.
#[derive(Debug)]
pub(super) struct RiggedCoin(pub(super) Position);

impl Coin for RiggedCoin {
    fn share(&self, name: &[u8]) -> Option<Bytes> {
        Some(Bytes::copy_from_slice(&name[name.len() - 1..]))
    }

    fn toss(&self, _name: &[u8], shares: &[(Position, Bytes)]) -> Toss {
        match shares.iter().find(|(sender, _)| *sender != self.0).map(|(sender, share)| (*sender, &share[..])) {
            None => Toss::NeedShares,
            Some((_, [byte])) => Toss::Bit(byte & 1 == 1),
            Some((sender, _)) => Toss::Invalid(vec![sender]),
        }
    }
}
