//! The common coin: a hash of the committee's threshold BLS signature on the name.
//!
//! There is only one valid signature for a name, so any t + 1 valid shares give the same bit. Shares are combined
//! unchecked and the result is verified once; single shares are verified only when that fails.

use std::collections::BTreeSet;
use std::fmt;
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};

use blst::min_sig::{PublicKey, Signature};
use blst::{BLST_ERROR, MultiPoint};
use bytes::Bytes;

use super::error::CoinError;
use super::keys::{CoinKey, CoinShare};
use super::scalar::{self, FACTOR_BITS};
use super::toss::{Coin, Toss, bit_of};
use crate::member::{Position, VoterSet};

/// Keeps these signatures apart from those of any other use of the curve.
const DOMAIN: &[u8] = b"ACOOL-COIN-V01-with-BLS12381G1_XMD:SHA-256_SSWU_RO_";

/// The most verified shares that are remembered, at about 64 bytes each.
const REMEMBERED_SHARES: usize = 4096;

/// A coin that gives all members the same bit, which t of them cannot foresee.
///
/// With it, the binary agreement takes a constant number of rounds on average. Its key comes from a dealer, or
/// [from the voters themselves](crate::Seat::making_keys).
///
/// ```
/// use acool_protocol::{Coin, CoinKey, Position, ThresholdCoin, Toss};
///
/// let (key, dealt) = CoinKey::deal(4, 1, [7; 32]);
/// let (mut coins, mut shares) = (Vec::new(), Vec::new());
/// for secret in dealt {
///     let member = Position(secret.member().0);
///     let coin = ThresholdCoin::new(key.clone(), secret)?;
///     shares.extend(coin.share(b"round 1").map(|share| (member, share)));
///     coins.push(coin);
/// }
/// assert_eq!(coins[0].toss(b"round 1", &shares[..1]), Toss::NeedShares);
/// assert_eq!(coins[0].toss(b"round 1", &shares[..2]), coins[3].toss(b"round 1", &shares[2..]));
/// # Ok::<(), acool_protocol::CoinError>(())
/// ```
pub struct ThresholdCoin {
    key: CoinKey,
    share: CoinShare,
    /// Each is derived when first needed, which among honest voters is never.
    voter_keys: Box<[OnceLock<PublicKey>]>,
    /// Digests of shares that verified. Liars who come one by one would otherwise cost t² pairings for one toss.
    verified: Mutex<BTreeSet<[u8; 32]>>,
}

impl ThresholdCoin {
    /// The coin of the voter who holds `share`.
    ///
    /// # Errors
    ///
    /// If the share was not dealt with this key.
    pub fn new(key: CoinKey, share: CoinShare) -> Result<Self, CoinError> {
        let member = share.member;
        if !key.has_share(member, &share.secret) {
            return Err(CoinError::ForeignShare(share.member()));
        }
        let voter_keys = (0..key.voters()).map(|_| OnceLock::new()).collect();
        Ok(Self { key, share, voter_keys, verified: Mutex::default() })
    }

    /// The committee's signature, if these t + 1 shares of distinct voters make it.
    fn combine(&self, name: &[u8], shares: &[&(Position, Bytes)]) -> Option<Signature> {
        let voters: Vec<Position> = shares.iter().map(|(voter, _)| *voter).collect();
        let points = shares.iter().map(|(_, share)| Signature::uncompress(share).ok()).collect::<Option<Vec<_>>>()?;
        let signature = points.mult(&scalar::lagrange_at_zero(&voters), FACTOR_BITS).to_signature();
        verifies(&signature, name, self.key.of_committee()).then_some(signature)
    }

    fn is_valid(&self, name: &[u8], voter: Position, share: &[u8]) -> bool {
        let Ok(point) = Signature::uncompress(share) else { return false };
        // Only the name varies in length, so the parts cannot run into each other.
        let digest = blake3::Hasher::new().update(&voter.0.to_be_bytes()).update(share).update(name).finalize();
        if self.verified().contains(digest.as_bytes()) {
            return true;
        }
        let valid = verifies(&point, name, self.voter_keys[voter.index()].get_or_init(|| self.key.of_voter(voter)));
        if valid {
            let mut verified = self.verified();
            if verified.len() >= REMEMBERED_SHARES {
                verified.clear();
            }
            verified.insert(digest.into());
        }
        valid
    }

    fn verified(&self) -> MutexGuard<'_, BTreeSet<[u8; 32]>> {
        self.verified.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// The subgroup check is what makes a valid signature unique.
fn verifies(signature: &Signature, name: &[u8], key: &PublicKey) -> bool {
    signature.verify(true, name, DOMAIN, &[], key, false) == BLST_ERROR::BLST_SUCCESS
}

impl Coin for ThresholdCoin {
    fn share(&self, name: &[u8]) -> Option<Bytes> {
        Some(Bytes::copy_from_slice(&self.share.secret.sign(name, DOMAIN, &[]).compress()))
    }

    fn toss(&self, name: &[u8], shares: &[(Position, Bytes)]) -> Toss {
        let needed = self.key.tolerated() + 1;
        let mut seen = VoterSet::default();
        let counts = |voter: Position| voter.index() < self.key.voters();
        let chosen: Vec<_> =
            shares.iter().filter(|(voter, _)| counts(*voter) && seen.insert(*voter)).take(needed).collect();
        if chosen.len() < needed {
            return Toss::NeedShares;
        }
        if let Some(signature) = self.combine(name, &chosen) {
            return bit_of(&blake3::hash(&signature.compress()));
        }
        // Valid shares always combine, so this finds at least one.
        let invalid = chosen.into_iter().filter(|(voter, share)| !self.is_valid(name, *voter, share));
        Toss::Invalid(invalid.map(|(voter, _)| *voter).collect())
    }
}

impl fmt::Debug for ThresholdCoin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ThresholdCoin").field("key", &self.key).field("share", &self.share).finish_non_exhaustive()
    }
}
