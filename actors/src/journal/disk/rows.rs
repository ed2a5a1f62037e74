//! The keys and values in the store. Any change here is a new format.

use acool_protocol::journal::{Cursor, Decision, Ending, LogProgress, Proposed};
use acool_protocol::{InstanceId, MemberId, Verdict};
use bytes::Bytes;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_bytes::{ByteArray, ByteBuf};

use super::error::{Failure, Result};

/// The first byte of a key.
#[derive(Clone, Copy)]
#[repr(u8)]
pub(super) enum Table {
    Marker = 0,
    Commitments = 1,
    Cursor = 2,
    Log = 3,
    Head = 4,
    Ending = 5,
    Decisions = 6,
    Segment = 7,
    Placement = 8,
    Receipt = 9,
    Payload = 10,
    Memo = 11,
}

impl Table {
    pub(super) fn prefix(self) -> [u8; 1] {
        [self as u8]
    }

    pub(super) fn numbered(self, number: u64) -> [u8; 9] {
        let mut key = [self as u8; 9];
        key[1..].copy_from_slice(&number.to_be_bytes());
        key
    }

    pub(super) fn named(self, name: &[u8]) -> Vec<u8> {
        [&self.prefix(), name].concat()
    }
}

/// The number in a key that [`Table::numbered`] made.
pub(super) fn number(key: &[u8]) -> Result<u64> {
    key.last_chunk().map(|number| u64::from_be_bytes(*number)).ok_or_else(malformed)
}

pub(super) fn encode(row: &impl Serialize) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(128);
    rmp_serde::encode::write(&mut bytes, row).expect("a vector takes any write");
    bytes
}

pub(super) fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    rmp_serde::from_slice(bytes).map_err(|_| malformed())
}

pub(super) fn malformed() -> Failure {
    Failure::corrupt("a record is malformed")
}

pub(super) fn instance(bytes: &[u8]) -> Result<InstanceId> {
    InstanceId::from_bytes(bytes).ok_or_else(malformed)
}

/// Where some bytes are.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Payload {
    #[serde(rename = "i")]
    Inline(Bytes),
    /// In the row of this number in [`Table::Payload`].
    #[serde(rename = "r")]
    Row(u64),
    /// In the file of this number, which has this BLAKE3 digest.
    #[serde(rename = "f")]
    File(u64, ByteArray<32>),
}

/// The counters, rewritten by every commit.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Head {
    pub(super) commits: u64,
    pub(super) decisions: u64,
    pub(super) next_row: u64,
    pub(super) next_file: u64,
    /// The files that the last commit freed. A crash may have come before their deletion.
    pub(super) freed_files: Vec<u64>,
}

/// An instance's id, and the commitments that one commit added to it.
pub(super) type CommitmentsRow = (ByteBuf, Vec<StoredCommitment>);

#[derive(Serialize, Deserialize)]
pub(super) enum StoredCommitment {
    #[serde(rename = "v")]
    Value(Payload),
    #[serde(rename = "l")]
    LeadBalanced(Payload),
    #[serde(rename = "w")]
    LeadWhole(Payload),
    #[serde(rename = "b")]
    Bit(bool),
    #[serde(rename = "r")]
    Received(Payload),
    #[serde(rename = "c")]
    Candidate(Payload),
    /// The head and the tail of the message's frame.
    #[serde(rename = "s")]
    Said(Bytes, Payload),
    #[serde(rename = "m")]
    Multicast,
    #[serde(rename = "e")]
    Entry(Payload),
    #[serde(rename = "d")]
    Decided,
}

/// How an instance ended, and where its value is.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct EndingRow {
    pub(super) ending: Option<StoredEnding>,
    pub(super) value: Option<Payload>,
}

#[derive(Serialize, Deserialize)]
pub(super) enum StoredEnding {
    /// The sequence number, the verdict, the proposal, and whether the value is pruned.
    #[serde(rename = "d")]
    Decided(u64, u64, #[serde(with = "StoredProposed")] Proposed, bool),
    #[serde(rename = "a")]
    Abandoned,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Proposed")]
enum StoredProposed {
    #[serde(rename = "n")]
    Nothing,
    #[serde(rename = "s")]
    TheOutcome,
    #[serde(rename = "o")]
    Other(#[serde(with = "serde_bytes")] [u8; 32]),
}

impl From<Ending> for StoredEnding {
    fn from(ending: Ending) -> Self {
        match ending {
            Ending::Decided(Decision { sequence, verdict, proposed, pruned }) => {
                Self::Decided(sequence, verdict_number(verdict), proposed, pruned)
            }
            Ending::Abandoned => Self::Abandoned,
        }
    }
}

impl From<StoredEnding> for Ending {
    fn from(ending: StoredEnding) -> Self {
        match ending {
            StoredEnding::Decided(sequence, number, proposed, pruned) => {
                Self::Decided(Decision { sequence, verdict: verdict(number), proposed, pruned })
            }
            StoredEnding::Abandoned => Self::Abandoned,
        }
    }
}

pub(super) const DECISIONS_PER_ROW: usize = 128;

/// The ids and verdicts of consecutive decisions, from the one that the key numbers.
pub(super) type DecisionsRow = Vec<(ByteBuf, u64)>;

pub(super) fn verdict_number(verdict: Verdict) -> u64 {
    match verdict {
        Verdict::NoValue => 0,
        Verdict::Bit(bit) => 1 + u64::from(bit),
        Verdict::Value(len) => 3 + len as u64,
    }
}

pub(super) fn verdict(number: u64) -> Verdict {
    match number {
        0 => Verdict::NoValue,
        1 | 2 => Verdict::Bit(number == 2),
        _ => Verdict::Value((number - 3) as usize),
    }
}

pub(super) fn cursor_number(cursor: Cursor) -> u64 {
    match cursor {
        Cursor::Pruned => 0,
        Cursor::Followed(member) => 1 + u64::from(member.0),
    }
}

pub(super) fn cursor(number: u64) -> Result<Cursor> {
    let Some(member) = number.checked_sub(1) else { return Ok(Cursor::Pruned) };
    Ok(Cursor::Followed(MemberId(member.try_into().map_err(|_| malformed())?)))
}

#[derive(Serialize, Deserialize)]
pub(super) struct LogRow(#[serde(with = "StoredLog")] pub(super) LogProgress);

#[derive(Serialize, Deserialize)]
#[serde(remote = "LogProgress")]
struct StoredLog {
    epoch: u64,
    agreed: Vec<u64>,
    ordered: Vec<u64>,
    length: u64,
    sealed: u64,
}

/// A segment's member and batch.
pub(super) type SegmentRow = (MemberId, u64);

/// A receipt's batch, offset and digest.
pub(super) type ReceiptRow = (u64, u32, ByteArray<32>);
