//! Why a coin's key or share cannot be used.

use crate::member::MemberId;

/// A [`CoinKey`](crate::CoinKey) or [`CoinShare`](crate::CoinShare) cannot be used.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum CoinError {
    /// The bytes are not those of a key, or not those of a share.
    #[error("the coin {what} is damaged: {reason}; copy it again from the dealer")]
    Malformed {
        /// `"key"` or `"share"`.
        what: &'static str,
        /// What is wrong with it.
        reason: &'static str,
    },
    /// The bytes are in a format that this release does not know.
    #[error("the coin {what} has format version {version}, which this release cannot read; upgrade, or deal again")]
    UnknownVersion {
        /// `"key"` or `"share"`.
        what: &'static str,
        /// The version found.
        version: u8,
    },
    /// The share was not dealt with this key.
    #[error(
        "the coin share of member {0} does not belong to the coin key; use a key and a share that were dealt together"
    )]
    ForeignShare(MemberId),
}
