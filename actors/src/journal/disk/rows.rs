//! The keys and values in fjall. Any change here is a new format.
//!
//! The journal's rows lie under the keys that a [`Cursor`] gives them. The few rows of the store's own sort before all
//! of those.

use std::io::Read;
use std::ops::Range;

use bytes::Bytes;
use fjall::Slice;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::error::{Failure, Result};

/// The first byte of a commit's marker. The commit's number follows.
pub(super) const MARKER: [u8; 1] = [0];
pub(super) const HEAD: [u8; 1] = [1];
/// An empty row that gives fjall something to flush.
pub(super) const FILLER: [u8; 1] = [2];

const LAP_BYTES: usize = 4;

pub(super) fn numbered([table]: [u8; 1], number: u64) -> [u8; 9] {
    let mut key = [table; 9];
    key[1..].copy_from_slice(&number.to_be_bytes());
    key
}

pub(super) fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    rmp_serde::from_slice(bytes).map_err(|_| malformed())
}

pub(super) fn malformed() -> Failure {
    Failure::corrupt("a record is malformed")
}

/// The counters, rewritten by every commit.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Head {
    pub(super) commits: u64,
    pub(super) next_file: u64,
    /// The files that the last commit freed. A crash may have come before their deletion.
    pub(super) freed_files: Vec<u64>,
    /// One for each keyspace, as are the cursors.
    pub(super) accounts: [Account; 3],
    pub(super) cursors: [Cursor; 3],
}

/// How much room a keyspace's rows take, by [`room`].
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Account {
    pub(super) kept: u64,
    /// That of the rows which were deleted or replaced since the cleaner last began a lap.
    pub(super) freed: u64,
}

/// About how many bytes a row takes in one of fjall's tables.
pub(super) fn room(stored_key: &[u8], stored_value: &[u8]) -> u64 {
    (stored_key.len() + stored_value.len() + 4) as u64
}

/// How far the cleaner has come in a keyspace, which says where each row lies.
///
/// A row's stored key is a prefix for its lap, and then the journal's key. The rows from `key` on are in `lap`, and
/// those before it have been copied to the next lap. A later lap has a lower prefix, so that rows under rising keys
/// stay at the end of the keyspace, where fjall adds them at the least cost.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Cursor {
    pub(super) lap: u32,
    pub(super) key: Bytes,
}

impl Cursor {
    pub(super) fn stored_key(&self, key: &[u8]) -> Vec<u8> {
        in_lap(self.lap + u32::from(*key < *self.key), key)
    }

    /// Where the rows in `from..to` lie.
    pub(super) fn stored_ranges(&self, from: &[u8], to: &[u8]) -> impl Iterator<Item = Range<Vec<u8>>> + use<> {
        let copied = in_lap(self.lap + 1, from)..in_lap(self.lap + 1, to.min(&self.key));
        let ahead = in_lap(self.lap, from.max(&self.key))..in_lap(self.lap, to);
        [copied, ahead].into_iter().filter(|range| !range.is_empty())
    }

    /// The stored keys that the cleaner has still to visit in this lap.
    pub(super) fn ahead(&self) -> Range<Vec<u8>> {
        in_lap(self.lap, &self.key)..(u32::MAX - self.lap).to_be_bytes().into()
    }

    /// The stored keys that nothing reads any more: those that it has passed in this lap, and the earlier laps.
    pub(super) fn behind(&self) -> [Range<Vec<u8>>; 2] {
        let Range { start, end } = self.ahead();
        [in_lap(self.lap, &[])..start, end..u32::MAX.to_be_bytes().into()]
    }
}

pub(super) fn in_lap(lap: u32, key: &[u8]) -> Vec<u8> {
    [&(u32::MAX - 1 - lap).to_be_bytes(), key].concat()
}

/// The journal's key within a stored key of any lap.
pub(super) fn without_lap(stored_key: &[u8]) -> &[u8] {
    &stored_key[LAP_BYTES..]
}

/// A row's value, or where it is.
pub(super) enum Value {
    Inline(Bytes),
    /// In the file of this number, which has this BLAKE3 digest.
    File(u64, [u8; 32]),
}

impl Value {
    const INLINE: u8 = 0;
    const FILE: u8 = 1;

    pub(super) fn encode(&self) -> Slice {
        match self {
            // Going through a vector would copy the bytes twice.
            Self::Inline(bytes) => Slice::from_reader(&mut [Self::INLINE].chain(&bytes[..]), 1 + bytes.len())
                .expect("the slices have that length"),
            Self::File(number, digest) => [&[Self::FILE][..], &number.to_be_bytes(), digest].concat().into(),
        }
    }

    pub(super) fn decode(stored: &[u8]) -> Result<Self> {
        Ok(match Self::file_of(stored)? {
            Some((number, digest)) => Self::File(number, digest),
            None => Self::Inline(Bytes::copy_from_slice(&stored[1..])),
        })
    }

    /// The number and the digest of the file that a stored value refers to, if it does.
    pub(super) fn file_of(stored: &[u8]) -> Result<Option<(u64, [u8; 32])>> {
        match stored {
            [Self::INLINE, ..] => Ok(None),
            [Self::FILE, file @ ..] => {
                let (number, digest) = file.split_first_chunk().ok_or_else(malformed)?;
                Ok(Some((u64::from_be_bytes(*number), digest.try_into().map_err(|_| malformed())?)))
            }
            _ => Err(malformed()),
        }
    }
}
