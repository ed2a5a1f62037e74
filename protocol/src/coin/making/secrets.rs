//! A voter's secrets in the making of a key.
//!
//! All of them follow from one lasting secret and from what the log shows. So none is stored, and a voter deals the
//! same again and finds its share again whatever has become of its journal.

use std::fmt;

use blst::min_sig::SecretKey;
use blst::{MultiPoint, min_pk};
use zeroize::Zeroizing;

use super::post::Card;
use crate::coin::local::LocalCoin;
use crate::coin::scalar::{self, FACTOR_BITS, Scalar};
use crate::member::Position;

/// What the caller has given.
pub(crate) struct Entropy {
    pub(crate) lasting: Zeroizing<[u8; 32]>,
    pub(crate) fresh: Zeroizing<[u8; 32]>,
}

impl Entropy {
    pub(crate) fn local_coin(&self) -> LocalCoin {
        LocalCoin::new(blake3::derive_key("acool key making, version 1: local coin", &*self.fresh))
    }
}

impl fmt::Debug for Entropy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Entropy").finish_non_exhaustive()
    }
}

/// One voter's, in one era of one committee.
pub(super) struct Secrets {
    seed: Zeroizing<[u8; 32]>,
    decryption: min_pk::SecretKey,
    /// A committee that starts over with no journals may open other shares than the first time, so it needs other
    /// polynomials.
    salt: [u8; 32],
}

impl Secrets {
    pub(super) fn new(entropy: &Entropy, committee: &[u8; 32], era: u64) -> Self {
        let derive = |purpose, secret: &[u8; 32]| {
            let mut hasher = blake3::Hasher::new_derive_key(purpose);
            <[u8; 32]>::from(hasher.update(secret).update(committee).update(&era.to_be_bytes()).finalize())
        };
        let seed = Zeroizing::new(derive("acool key making, version 1: seed", &entropy.lasting));
        let decryption = min_pk::SecretKey::key_gen(&*seed, b"decryption").expect("32 bytes are enough for a seed");
        Self { seed, decryption, salt: derive("acool key making, version 1: salt", &entropy.fresh) }
    }

    /// The card to join with. One from before a restart has the same key and another salt.
    pub(super) fn card(&self) -> Card {
        Card { key: self.decryption.sk_to_pk().compress().into(), salt: self.salt.into() }
    }

    /// The first `count` coefficients of the polynomial that goes with one of this voter's cards.
    pub(super) fn polynomial(&self, card: &Card, count: usize) -> Vec<SecretKey> {
        let coefficient = |degree: usize| {
            let purpose = [b"coefficient", &card.salt[..], &(degree as u64).to_be_bytes()].concat();
            SecretKey::key_gen(&*self.seed, &purpose).expect("32 bytes are enough for a seed")
        };
        (0..count).map(coefficient).collect()
    }

    /// What a dealer adds to a voter's share to seal it. This voter is one of the two, and `other` is the other's card.
    ///
    /// Both places are hashed, so a voter that copies another's card or sealed share gets no use of it.
    pub(super) fn pad(
        &self,
        (dealer, dealt): (Position, &Card),
        voter: Position,
        other: &Card,
    ) -> Option<Zeroizing<Scalar>> {
        let mut factor = Zeroizing::new(self.decryption.to_bytes());
        factor.reverse();
        let shared = Zeroizing::new([key_of(other)?].mult(&*factor, FACTOR_BITS).to_public_key().compress());
        let purpose = [b"pad", &dealer.0.to_be_bytes()[..], &voter.0.to_be_bytes(), &dealt.salt[..]].concat();
        Some(scalar::from_secret(&SecretKey::key_gen(&*shared, &purpose).ok()?))
    }
}

impl fmt::Debug for Secrets {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Secrets").finish_non_exhaustive()
    }
}

/// A card's key, if it is in the group and is not the identity.
pub(super) fn key_of(card: &Card) -> Option<min_pk::PublicKey> {
    min_pk::PublicKey::key_validate(&card.key[..]).ok()
}
