//! A command as the log holds it.

use std::fmt;
use std::str::FromStr;

use bytes::{Buf, BufMut, Bytes};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::member::MemberId;

/// Tells a command from a plain entry. Neither UTF-8 nor MessagePack begins so.
const MAGIC: [u8; 4] = *b"\xc1cm1";
/// Set beside the length in an id that is good only at its issuer.
const LOCAL: u64 = 1 << 63;

/// Makes a command safe to repeat. As text it is 48 hexadecimal digits.
///
/// It holds the log's length when it was made, and the member that made it. So the members can tell a new command from one
/// that they have forgotten.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct CommandId {
    since: u64,
    /// Its first 16 bits are the issuer's number.
    nonce: u128,
}

impl CommandId {
    /// An id from a length that the log has reached lately, and a random number.
    pub fn new(log_length: u64, nonce: u128) -> Self {
        Self { since: log_length, nonce }
    }

    /// The same id as that member makes it, for use at any member or only at that one.
    #[doc(hidden)]
    pub fn issued_by(self, issuer: MemberId, is_local: bool) -> Self {
        let since = if is_local { self.since | LOCAL } else { self.since };
        Self { since, nonce: u128::from(issuer.0) << 112 | self.nonce << 16 >> 16 }
    }

    /// The only member at which it is good, if there is one.
    pub fn local_to(self) -> Option<MemberId> {
        self.is_local().then(|| self.issuer())
    }

    pub(super) fn is_local(self) -> bool {
        self.since & LOCAL != 0
    }

    pub(super) fn issuer(self) -> MemberId {
        MemberId((self.nonce >> 112) as u16)
    }

    /// The log's length when it was made.
    pub(super) fn since(self) -> u64 {
        self.since & !LOCAL
    }

    pub(super) fn put(self, bytes: &mut Vec<u8>) {
        bytes.put_u64(self.since);
        bytes.put_u128(self.nonce);
    }

    pub(super) fn take(rest: &mut &[u8]) -> Option<Self> {
        Some(Self { since: rest.try_get_u64().ok()?, nonce: rest.try_get_u128().ok()? })
    }
}

/// Text that is no [`CommandId`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("a command id is 48 hexadecimal digits; ask a member for one")]
#[non_exhaustive]
pub struct InvalidCommandId;

impl fmt::Display for CommandId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:016x}{:032x}", self.since, self.nonce)
    }
}

impl FromStr for CommandId {
    type Err = InvalidCommandId;

    fn from_str(text: &str) -> Result<Self, InvalidCommandId> {
        if text.len() != 48 || !text.bytes().all(|digit| digit.is_ascii_hexdigit()) {
            return Err(InvalidCommandId);
        }
        let parts = u64::from_str_radix(&text[..16], 16).ok().zip(u128::from_str_radix(&text[16..], 16).ok());
        parts.map(|(since, nonce)| Self { since, nonce }).ok_or(InvalidCommandId)
    }
}

impl Serialize for CommandId {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for CommandId {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?.parse().map_err(serde::de::Error::custom)
    }
}

/// A command, and how the voter that appends it finds the caller again.
///
/// The log says which voter appended an entry, so no voter can make a call in another's name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Call<'a> {
    /// A random number, drawn each time that the voter starts its state machine.
    pub run: u64,
    /// Counts up within the run.
    pub number: u64,
    /// The voter has had the replies to its calls before this one.
    pub oldest: u64,
    /// Set if the command may be repeated.
    pub id: Option<CommandId>,
    /// The application's bytes.
    pub command: &'a [u8],
}

impl<'a> Call<'a> {
    /// The entry to append.
    pub fn encode(&self) -> Bytes {
        let mut entry = Vec::with_capacity(53 + self.command.len());
        entry.put_slice(&MAGIC);
        [self.run, self.number, self.oldest].into_iter().for_each(|number| entry.put_u64(number));
        entry.put_u8(self.id.is_some().into());
        self.id.into_iter().for_each(|id| id.put(&mut entry));
        entry.put_slice(self.command);
        entry.into()
    }

    /// The call in an entry, if it holds one.
    pub fn decode(entry: &'a [u8]) -> Option<Self> {
        let mut rest = entry.strip_prefix(&MAGIC)?;
        let (run, number, oldest) = (rest.try_get_u64().ok()?, rest.try_get_u64().ok()?, rest.try_get_u64().ok()?);
        let id = match rest.try_get_u8().ok()? {
            0 => None,
            1 => Some(CommandId::take(&mut rest)?),
            _ => return None,
        };
        Some(Self { run, number, oldest, id, command: rest })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_id_is_read_back_from_its_text_and_from_no_other() {
        let id = CommandId::new(7, u128::MAX - 1);
        assert_eq!(id.to_string(), "0000000000000007fffffffffffffffffffffffffffffffe");
        assert_eq!(id.to_string().parse(), Ok(id));
        for text in [String::new(), "0".repeat(47), "0".repeat(49), "é".repeat(24), format!("+{}", "0".repeat(47))] {
            assert_eq!(text.parse::<CommandId>(), Err(InvalidCommandId), "{text}");
        }
    }

    #[test]
    fn a_call_keeps_its_bytes() {
        let call = Call { run: 1, number: 3, oldest: 2, id: None, command: b"set" };
        assert_eq!(call.encode(), b"\xc1cm1\0\0\0\0\0\0\0\x01\0\0\0\0\0\0\0\x03\0\0\0\0\0\0\0\x02\0set"[..]);
        for call in [call, Call { id: Some(CommandId::new(4, 5)), ..call }] {
            let entry = call.encode();
            assert_eq!(Call::decode(&entry), Some(call));
            assert!((0..entry.len() - 3).all(|len| Call::decode(&entry[..len]).is_none()));
        }
    }
}
