//! Dealing the threshold coin, and the byte formats of what is dealt.
//!
//! | | bytes |
//! |---|---|
//! | key | version, voters (2), then t + 1 compressed points of G2 (96 each): the polynomial's coefficients, constant first |
//! | share | version, member (2), scalar (32) |
//!
//! Numbers are big-endian. The key holds the coefficients and not the members' public keys, so that it cannot
//! contradict itself: any t + 1 shares that verify combine to a signature that verifies.

use std::fmt;
use std::sync::Arc;

use blst::MultiPoint;
use blst::min_sig::{AggregatePublicKey, PublicKey, SecretKey};
use zeroize::Zeroizing;

use super::error::CoinError;
use super::scalar;
use crate::member::{MAX_VOTERS, MemberId, Position};

const VERSION: u8 = 1;
const POINT_LEN: usize = 96;

/// The public half of a [`ThresholdCoin`](crate::ThresholdCoin), which all members share.
#[derive(Clone, PartialEq, Eq)]
pub struct CoinKey {
    voters: u16,
    coefficients: Arc<[PublicKey]>,
}

impl CoinKey {
    /// Deals a key, and one share for each voter in order. It takes `tolerated` + 1 shares to toss the coin.
    ///
    /// Whoever knows `seed` can foresee every toss, so draw it at random and forget it.
    ///
    /// # Panics
    ///
    /// Unless `tolerated` < `voters` ≤ [`MAX_VOTERS`], as in every committee.
    pub fn deal(voters: usize, tolerated: usize, seed: [u8; 32]) -> (Self, Vec<CoinShare>) {
        assert!(
            tolerated < voters && voters <= MAX_VOTERS,
            "cannot deal a coin to {voters} voters of whom {tolerated} may lie: need tolerated < voters <= {MAX_VOTERS}"
        );
        let seed = Zeroizing::new(seed);
        let coefficient = |degree| {
            let purpose = format!("acool coin: coefficient {degree} of {tolerated}, for {voters} voters");
            SecretKey::key_gen(&*seed, purpose.as_bytes()).expect("32 bytes are enough for a seed")
        };
        let secrets: Vec<SecretKey> = (0..=tolerated).map(coefficient).collect();
        let key = Self::of_polynomial(voters, &secrets);
        let share = |member| CoinShare {
            member,
            secret: scalar::share_of(&secrets, member).expect("a share is zero with probability 2^-254"),
        };
        let shares = (0..key.voters).map(Position).map(share).collect();
        (key, shares)
    }

    /// The number of shares that were dealt.
    pub fn voters(&self) -> usize {
        self.voters.into()
    }

    /// The most shares that say nothing about a toss.
    pub fn tolerated(&self) -> usize {
        self.coefficients.len() - 1
    }

    /// The key in 3 + 96 (t + 1) bytes.
    pub fn to_bytes(&self) -> Vec<u8> {
        header(self.voters).into_iter().chain(self.coefficients.iter().flat_map(PublicKey::compress)).collect()
    }

    /// Reads what [`to_bytes`](Self::to_bytes) wrote.
    ///
    /// # Errors
    ///
    /// If the bytes are not a valid key in a format that this release knows.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, CoinError> {
        let malformed = |reason| CoinError::Malformed { what: "key", reason };
        let (voters, points) = split_header("key", bytes)?;
        if points.is_empty() || !points.len().is_multiple_of(POINT_LEN) {
            return Err(malformed("its length is wrong"));
        }
        if !(points.len() / POINT_LEN..=MAX_VOTERS).contains(&voters.into()) {
            return Err(malformed("its number of voters is impossible"));
        }
        let coefficients = points.chunks(POINT_LEN).map(PublicKey::key_validate).collect::<Result<_, _>>();
        Ok(Self { voters, coefficients: coefficients.map_err(|_| malformed("it holds an invalid curve point"))? })
    }

    /// The key of the sum of these keys' polynomials, which are for the same voters and of one degree.
    pub(super) fn sum(keys: &[Self]) -> Option<Self> {
        let first = keys.first()?;
        let sum = |degree| {
            let terms: Option<Vec<PublicKey>> = keys.iter().map(|key| key.coefficients.get(degree).copied()).collect();
            Some(terms?.add().to_public_key())
        };
        Some(Self {
            voters: first.voters,
            coefficients: (0..first.coefficients.len()).map(sum).collect::<Option<_>>()?,
        })
    }

    /// The key of the polynomial with these coefficients, the constant first.
    pub(super) fn of_polynomial(voters: usize, secrets: &[SecretKey]) -> Self {
        Self { voters: voters as u16, coefficients: secrets.iter().map(SecretKey::sk_to_pk).collect() }
    }

    /// Whether this is the polynomial's value for `voter`.
    pub(super) fn has_share(&self, voter: Position, secret: &SecretKey) -> bool {
        voter.index() < self.voters() && self.of_voter(voter) == secret.sk_to_pk()
    }

    /// The key that verifies a whole toss.
    pub(super) fn of_committee(&self) -> &PublicKey {
        &self.coefficients[0]
    }

    /// The key that verifies a voter's share of a toss.
    pub(super) fn of_voter(&self, voter: Position) -> PublicKey {
        // Horner's rule, since a voter's point has few bits and its powers have many.
        let point = (voter.0 + 1).to_le_bytes();
        let step = |sum: PublicKey, coefficient| {
            let mut sum = [sum].mult(&point, MAX_VOTERS.ilog2() as usize + 1);
            sum.add_aggregate(&AggregatePublicKey::from_public_key(&coefficient));
            sum.to_public_key()
        };
        self.coefficients.iter().rev().copied().reduce(step).unwrap_or_default()
    }
}

impl fmt::Debug for CoinKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("CoinKey")
            .field("voters", &self.voters)
            .field("tolerated", &self.tolerated())
            .field("fingerprint", &&blake3::hash(&self.to_bytes()).to_hex()[..16])
            .finish()
    }
}

/// One voter's secret part of a [`ThresholdCoin`](crate::ThresholdCoin). It is wiped from memory when dropped.
#[derive(Clone)]
pub struct CoinShare {
    pub(super) member: Position,
    pub(super) secret: SecretKey,
}

impl CoinShare {
    /// The voter to whom it was dealt.
    pub fn member(&self) -> MemberId {
        // A key is dealt to the founders, whose numbers are their positions.
        MemberId(self.member.0)
    }

    /// The share in 35 secret bytes.
    pub fn to_bytes(&self) -> Zeroizing<Vec<u8>> {
        Zeroizing::new([&header(self.member.0)[..], &*Zeroizing::new(self.secret.to_bytes())].concat())
    }

    /// Reads what [`to_bytes`](Self::to_bytes) wrote.
    ///
    /// # Errors
    ///
    /// If the bytes are not a valid share in a format that this release knows.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, CoinError> {
        let malformed = |reason| CoinError::Malformed { what: "share", reason };
        let (member, secret) = split_header("share", bytes)?;
        if usize::from(member) >= MAX_VOTERS {
            return Err(malformed("its member cannot be a voter"));
        }
        let secret = SecretKey::from_bytes(secret).map_err(|_| malformed("its secret is not a scalar of 32 bytes"))?;
        Ok(Self { member: Position(member), secret })
    }
}

impl fmt::Debug for CoinShare {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("CoinShare").field("member", &self.member.0).finish_non_exhaustive()
    }
}

fn header(number: u16) -> [u8; 3] {
    let [high, low] = number.to_be_bytes();
    [VERSION, high, low]
}

fn split_header<'a>(what: &'static str, bytes: &'a [u8]) -> Result<(u16, &'a [u8]), CoinError> {
    match *bytes {
        [VERSION, high, low, ref rest @ ..] => Ok((u16::from_be_bytes([high, low]), rest)),
        [] | [VERSION, ..] => Err(CoinError::Malformed { what, reason: "it is cut short" }),
        [version, ..] => Err(CoinError::UnknownVersion { what, version }),
    }
}
