//! The keys by which members know each other.

use std::{fmt, str::FromStr};

use ed25519_dalek::{SigningKey, VerifyingKey};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};
use zeroize::Zeroizing;

use crate::Error;

/// A member's ed25519 key pair. The secret half is wiped on drop, and `Debug` does not show it.
///
/// ```
/// use acool_transport::Identity;
///
/// let identity = Identity::generate();
/// let restored = Identity::from_secret(*identity.secret());
/// assert_eq!(restored.public_key(), identity.public_key());
/// ```
#[derive(Clone)]
pub struct Identity(SigningKey);

impl Identity {
    /// Draws a new key pair.
    ///
    /// # Panics
    ///
    /// If the operating system has no source of randomness.
    pub fn generate() -> Self {
        let mut secret = Zeroizing::new([0; 32]);
        getrandom::fill(&mut *secret).expect("the operating system supplies randomness");
        Self(SigningKey::from_bytes(&secret))
    }

    /// Restores the key pair from what [`Identity::secret`] returned.
    pub fn from_secret(secret: [u8; 32]) -> Self {
        Self(SigningKey::from_bytes(&Zeroizing::new(secret)))
    }

    /// The secret half, for storage.
    pub fn secret(&self) -> Zeroizing<[u8; 32]> {
        Zeroizing::new(self.0.to_bytes())
    }

    /// The public half, which goes into the committee.
    pub fn public_key(&self) -> PublicKey {
        PublicKey(self.0.verifying_key().to_bytes())
    }
}

impl fmt::Debug for Identity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Identity").field("public_key", &self.public_key()).finish_non_exhaustive()
    }
}

/// A member's ed25519 public key, written as 64 hexadecimal digits.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PublicKey([u8; 32]);

impl PublicKey {
    /// Checks that the bytes are a key.
    ///
    /// # Errors
    ///
    /// If they are no point of the curve, or one of the weak points for which anybody can sign.
    pub fn from_bytes(bytes: [u8; 32]) -> Result<Self, Error> {
        match VerifyingKey::from_bytes(&bytes) {
            Ok(key) if key.is_weak() => Err(Error::InvalidKey("anybody can sign for it; generate a new key")),
            Ok(_) => Ok(Self(bytes)),
            Err(_) => Err(Error::InvalidKey("it is not an ed25519 point; check for a mistyped digit")),
        }
    }

    /// The key in its standard encoding.
    pub fn as_bytes(&self) -> &[u8; 32] {
        &self.0
    }
}

impl FromStr for PublicKey {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let mut bytes = [0; 32];
        hex::decode_to_slice(text, &mut bytes).map_err(|_| Error::InvalidKey("expected 64 hexadecimal digits"))?;
        Self::from_bytes(bytes)
    }
}

impl fmt::Display for PublicKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&hex::encode(self.0))
    }
}

impl Serialize for PublicKey {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for PublicKey {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?.parse().map_err(de::Error::custom)
    }
}

impl fmt::Debug for PublicKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "PublicKey({self})")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_public_key_survives_its_text() {
        let key = Identity::generate().public_key();
        assert_eq!(key.to_string().parse(), Ok(key));
    }

    #[test]
    fn text_that_is_no_key_is_refused_with_the_cause() {
        let cause = |text: &str| text.parse::<PublicKey>().unwrap_err().to_string();
        assert!(cause("abc").contains("64 hexadecimal digits"));
        assert!(cause(&format!("01{}", "00".repeat(31))).contains("anybody can sign"));
        assert!(cause(&format!("02{}", "00".repeat(31))).contains("not an ed25519 point"));
    }

    #[test]
    fn debug_shows_the_public_half_alone() {
        let identity = Identity::from_secret([7; 32]);
        let expected = format!("Identity {{ public_key: PublicKey({}), .. }}", identity.public_key());
        assert_eq!(format!("{identity:?}"), expected);
    }
}
