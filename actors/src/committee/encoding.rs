//! A committee as bytes, which carry it from a member to a newcomer.

use acool_protocol::{CoinKey, Membership, Tuning};
use serde_bytes::ByteBuf;

use super::{Committee, CommitteeBuilder};
use crate::change::public_key;
use crate::error::Error;

const VERSION: u8 = 1;
/// That of a committee that goes on from a backup. Its origin follows the row.
const RESTORED_VERSION: u8 = 2;

/// Against mistakes in copying, not against forgery.
const CHECKSUM: usize = 8;

/// The version; `max_value`, `open_broadcasts` and whether the tuning is the paper's; the dealt coin's key; and the
/// members of era 0 and of the present one.
type Row = (u8, usize, usize, bool, Option<ByteBuf>, ByteBuf, ByteBuf);

impl Committee {
    /// All of it, for a newcomer or a member that was long away. They are public, but must come from a member that the
    /// receiver trusts.
    pub fn to_bytes(&self) -> Vec<u8> {
        let (params, bytes) = (&self.params, |members: &Membership| ByteBuf::from(members.to_bytes()));
        let (is_paper, coin_key) = (params.tuning() == Tuning::Paper, self.first.coin_key.as_ref());
        let coin_key = coin_key.map(|key| ByteBuf::from(key.to_bytes()));
        let (first, present) = (bytes(&self.first.members), bytes(&self.members));
        let version = if self.origin.is_some() { RESTORED_VERSION } else { VERSION };
        let row: Row = (version, params.max_value(), params.open_broadcasts(), is_paper, coin_key, first, present);
        let mut bytes = rmp_serde::to_vec(&row).expect("a vector takes any write");
        if let Some(origin) = &self.origin {
            rmp_serde::encode::write(&mut bytes, &**origin).expect("a vector takes any write");
        }
        bytes.extend_from_slice(&blake3::hash(&bytes).as_bytes()[..CHECKSUM]);
        bytes
    }

    /// Reads what [`to_bytes`](Self::to_bytes) wrote.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Error> {
        let damaged =
            || Error::setup("this committee was changed or cut short, or is of a later release; export it again");
        let (body, checksum) = bytes.split_last_chunk::<CHECKSUM>().ok_or_else(damaged)?;
        let mut rest = blake3::hash(body).as_bytes().starts_with(checksum).then_some(body).ok_or_else(damaged)?;
        let (version, max_value, open_broadcasts, is_paper, coin_key, first, present): Row =
            rmp_serde::from_read(&mut rest).map_err(|_| damaged())?;
        let (first, present) =
            Membership::from_bytes(&first).zip(Membership::from_bytes(&present)).ok_or_else(damaged)?;
        let tuning = if is_paper { Tuning::Paper } else { Tuning::Default };
        let keys: Option<Vec<_>> = first.members().iter().map(|member| public_key(&member.key)).collect();
        let mut voters = keys.ok_or_else(damaged)?;
        let coin_key = coin_key.map(|key| CoinKey::from_bytes(&key)).transpose()?;
        let observers = voters.split_off(first.voters().len());
        let founders = CommitteeBuilder { voters, observers, tuning, coin_key, ..Self::builder() };
        let founders =
            founders.tolerate(first.tolerated()).max_value(max_value).open_broadcasts(open_broadcasts).build()?;
        let is_sound = founders.members == first && (present.era() > 0 || present == first);
        let committee = match version {
            VERSION => founders.in_checked_era(present),
            RESTORED_VERSION => rmp_serde::from_slice(rest).ok().and_then(|it| founders.with_origin(it, Some(present))),
            _ => None,
        };
        committee.filter(|_| is_sound).ok_or_else(damaged)
    }
}
