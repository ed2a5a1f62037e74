//! What a voter puts in the log while a key is made.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use serde_bytes::{ByteArray, ByteBuf};

use crate::member::Position;

/// A share, or a share plus its pad: a scalar, most significant byte first.
pub(crate) type Number = ByteArray<32>;

/// In MessagePack.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Post {
    /// A post can be ordered after its era has ended, and then means nothing.
    pub(crate) era: u64,
    pub(crate) step: Step,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Step {
    /// With the [`CoinKey`](crate::CoinKey) of the author's polynomial.
    Join(Card, ByteBuf),
    Share {
        /// The author's shares, each for its voter alone.
        sealed: BTreeMap<Position, Number>,
        /// The dealers whose sealed share the author has found right.
        acknowledged: BTreeSet<Position>,
        /// The author's shares, for all to see.
        opened: BTreeMap<Position, Number>,
    },
}

/// What it takes to exchange shares with a voter.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Card {
    /// For Diffie-Hellman: a compressed point of G1.
    pub(crate) key: ByteArray<48>,
    /// With the voter's secret, this gives its polynomial.
    pub(crate) salt: ByteArray<32>,
}

impl Post {
    pub(crate) fn to_bytes(&self) -> Vec<u8> {
        rmp_serde::to_vec(self).expect("a vector takes any write")
    }

    pub(crate) fn from_bytes(bytes: &[u8]) -> Option<Self> {
        rmp_serde::from_slice(bytes).ok()
    }
}
