//! The files that hold secrets. No message here quotes their contents.

use std::path::Path;

use actix_acool::{CoinShare, Identity};
use subtle::ConstantTimeEq;
use zeroize::Zeroizing;

use super::text_file;
use crate::exit::Failure;
use crate::input::is_missing;

/// Labels keep a public key, which is hex of the same length, from being taken for a secret or the other way round.
const IDENTITY_LABEL: &str = "acool-secret-identity-1:";
const COIN_SHARE_LABEL: &str = "acool-secret-coin-share-1:";

pub(super) fn identity_text(identity: &Identity) -> Zeroizing<String> {
    labelled(IDENTITY_LABEL, &*identity.secret())
}

pub(super) fn coin_share_text(share: &CoinShare) -> Zeroizing<String> {
    labelled(COIN_SHARE_LABEL, &share.to_bytes())
}

pub(super) fn read_identity(path: &Path) -> Result<Identity, Failure> {
    let secret = read_labelled(path, IDENTITY_LABEL)?.and_then(|bytes| bytes.as_slice().try_into().ok());
    let identity = secret.map(Identity::from_secret);
    identity.ok_or_else(|| Failure::at(path, "this is not a secret identity; `acool keygen` makes one"))
}

pub(super) fn read_coin_share(path: &Path) -> Result<CoinShare, Failure> {
    let bytes = read_labelled(path, COIN_SHARE_LABEL)
        .map_err(|failure| failure.advise("the committee has a coin key, so each voter needs its share"))?;
    let share = bytes.and_then(|bytes| CoinShare::from_bytes(&bytes).ok());
    share.ok_or_else(|| Failure::at(path, "this is not a coin share; `acool deal` makes them"))
}

fn labelled(label: &str, secret: &[u8]) -> Zeroizing<String> {
    Zeroizing::new([label, &Zeroizing::new(hex::encode(secret)), "\n"].concat())
}

fn read_labelled(path: &Path, label: &str) -> Result<Option<Zeroizing<Vec<u8>>>, Failure> {
    Ok(read(path)?.trim().strip_prefix(label).and_then(|digits| hex::decode(digits).ok()).map(Zeroizing::new))
}

pub(super) fn read(path: &Path) -> Result<Zeroizing<String>, Failure> {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    if is_missing(path)
        && name.as_bytes().rsplit(|byte| !byte.is_ascii_hexdigit()).next().is_some_and(|hex| hex.len() >= 32)
    {
        let failure = Failure::new("a setting in node.toml seems to hold the secret itself");
        return Err(failure.advise("identity, coin_share, token_file and read_token_file each name a file"));
    }
    let text = text_file::read(path)?;
    #[cfg(unix)]
    if path.metadata().is_ok_and(|metadata| std::os::unix::fs::MetadataExt::mode(&metadata) & 0o004 != 0) {
        tracing::warn!("every user of this host can read the secret in {path:?}; run chmod 600 on it");
    }
    Ok(text)
}

/// The bearer token of a member's HTTP API.
#[derive(Clone)]
pub(crate) struct Token(Zeroizing<String>);

impl Token {
    const MIN_LEN: usize = 16;

    pub(crate) fn generate() -> Result<Self, Failure> {
        let mut secret = Zeroizing::new([0; 32]);
        getrandom::fill(&mut *secret).map_err(|error| Failure::new(format_args!("no random numbers: {error}")))?;
        Ok(Self(Zeroizing::new(hex::encode(&secret[..]))))
    }

    pub(super) fn read(path: &Path) -> Result<Self, Failure> {
        let token = Zeroizing::new(read(path)?.trim().to_owned());
        if token.len() < Self::MIN_LEN || !token.bytes().all(|byte| byte.is_ascii_graphic()) {
            let rule = format!("a token is one line of {} or more ASCII characters with no spaces", Self::MIN_LEN);
            return Err(Failure::at(path, rule));
        }
        Ok(Self(token))
    }

    pub(crate) fn expose(&self) -> &str {
        &self.0
    }

    /// Compares in time that does not depend on how much of a guess is right.
    pub(crate) fn accepts(&self, guess: &str) -> bool {
        self.0.as_bytes().ct_eq(guess.as_bytes()).into()
    }
}

/// What a token lets its holder do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Access {
    Read,
    Full,
}

/// The tokens that a member accepts.
#[derive(Clone)]
pub(crate) struct Tokens {
    pub(crate) full: Token,
    pub(crate) read: Option<Token>,
}

impl Tokens {
    pub(super) fn read(full: &Path, read: Option<&Path>) -> Result<Self, Failure> {
        let full = Token::read(full)?;
        let read = read.map(|path| match Token::read(path)? {
            same if full.accepts(same.expose()) => {
                Err(Failure::at(path, "this is the token that may do everything; give the read token its own text"))
            }
            token => Ok(token),
        });
        Ok(Self { read: read.transpose()?, full })
    }

    pub(crate) fn access(&self, guess: &str) -> Option<Access> {
        if self.full.accepts(guess) {
            return Some(Access::Full);
        }
        self.read.as_ref().is_some_and(|token| token.accepts(guess)).then_some(Access::Read)
    }
}
