//! The coin that each member tosses alone.

use std::fmt;

use bytes::Bytes;
use zeroize::Zeroizing;

use super::toss::{Coin, Toss, bit_of};
use crate::member::Position;

/// A coin that needs no dealer and no messages: each member tosses its own.
///
/// The binary agreement still ends with probability 1, but an adversary can make that slow in a large committee.
///
/// ```
/// use acool_protocol::{Coin, LocalCoin, Toss};
///
/// let coin = LocalCoin::new([7; 32]);
/// assert_eq!(coin.share(b"round 1"), None);
/// assert!(matches!(coin.toss(b"round 1", &[]), Toss::Bit(_)));
/// ```
#[derive(Clone)]
pub struct LocalCoin {
    seed: Zeroizing<[u8; 32]>,
}

impl LocalCoin {
    /// A coin whose bits are a hash of the name, keyed with `seed`. The seed should be random and secret.
    pub fn new(seed: [u8; 32]) -> Self {
        Self { seed: Zeroizing::new(seed) }
    }
}

impl Coin for LocalCoin {
    fn share(&self, _name: &[u8]) -> Option<Bytes> {
        None
    }

    fn toss(&self, name: &[u8], _shares: &[(Position, Bytes)]) -> Toss {
        bit_of(&blake3::keyed_hash(&self.seed, name))
    }
}

impl fmt::Debug for LocalCoin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("LocalCoin").finish_non_exhaustive()
    }
}
