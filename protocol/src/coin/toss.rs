//! What the binary agreement asks of a coin.

use std::fmt::Debug;

use bytes::Bytes;

use crate::member::Position;

/// The most bytes that a member's share of a toss may have. A longer one is a fault of its sender.
pub const MAX_SHARE_LEN: usize = 256;

/// A source of random bits, one for each name.
///
/// The binary agreement is safe with any coin. It ends sooner the more often honest members get the same bit, and the
/// later an adversary can learn it. A name stands for a committee, an instance and a round.
pub trait Coin: Send + Sync + Debug {
    /// This member's share of the toss, to be sent to all voters, or `None` if the coin needs no shares.
    fn share(&self, name: &[u8]) -> Option<Bytes>;

    /// Tosses the coin with the shares so far: at most one from each voter, this member's own among them.
    fn toss(&self, name: &[u8], shares: &[(Position, Bytes)]) -> Toss;
}

/// The result of [`Coin::toss`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Toss {
    /// The coin's bit for this name.
    Bit(bool),
    /// Toss again when another share has come.
    NeedShares,
    /// These members, at least one, sent false shares. Remove those and toss again.
    Invalid(Vec<Position>),
}

pub(super) fn bit_of(hash: &blake3::Hash) -> Toss {
    Toss::Bit(hash.as_bytes()[0] & 1 == 1)
}
