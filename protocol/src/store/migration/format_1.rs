//! The tables and rows of format 1, and reading them. A key is its table's byte, and then a big-endian number or a name.

use std::fmt::Display;

use bytes::Bytes;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_bytes::{ByteArray, ByteBuf};

use super::{Result, Source};
use crate::id::InstanceId;
use crate::member::MemberId;
use crate::outcome::Verdict;
use crate::store::{Key, StoreError};

#[derive(Clone, Copy, Debug)]
#[repr(u8)]
pub(super) enum OldTable {
    /// A [`CommitmentsRow`] under a rising number.
    Commitments = 1,
    /// Under 0, how far the member has pruned. Under one more than a voter's number, how far it has followed that voter.
    Cursors = 2,
    /// One [`Progress`].
    Progress = 3,
    /// One [`Head`].
    Head = 4,
    /// An [`EndingRow`] under an instance's id.
    Endings = 5,
    /// A [`DecisionsRow`] under the number of its first decision.
    Decisions = 6,
    /// A [`SegmentRow`] under the index of its first entry.
    Segments = 7,
    /// A number under a number. `log` tells what they mean.
    Placements = 8,
    /// A [`ReceiptRow`] under an append key.
    Receipts = 9,
    /// Plain bytes under a number.
    Payloads = 10,
    /// A [`Payload`] under a memo's name.
    Memos = 11,
}

impl OldTable {
    pub(super) fn key(self, key: &impl Key) -> Vec<u8> {
        let mut bytes = vec![self as u8];
        key.write(&mut bytes);
        bytes
    }

    pub(super) fn damaged(self, cause: impl Display) -> StoreError {
        StoreError::new(format_args!("in the table {self:?} of format 1, {cause}"))
    }
}

/// A memo's name.
pub(super) struct MemoName(pub(super) Vec<u8>);

impl Key for MemoName {
    fn write(&self, key: &mut Vec<u8>) {
        key.extend(&self.0);
    }

    fn read(bytes: &[u8]) -> Option<Self> {
        Some(Self(bytes.to_vec()))
    }
}

/// Where some bytes are.
#[derive(Serialize, Deserialize)]
pub(super) enum Payload {
    #[serde(rename = "i")]
    Inline(Bytes),
    #[serde(rename = "r")]
    Row(u64),
    /// With the file's BLAKE3 digest.
    #[serde(rename = "f")]
    File(u64, ByteArray<32>),
}

/// The counts of commits, decisions, rows and files, and the files that the last commit freed.
pub(super) type Head = (u64, u64, u64, u64, Vec<u64>);

/// An instance's id, and the commitments that one commit added to it.
pub(super) type CommitmentsRow = (ByteBuf, Vec<OldCommitment<Payload>>);

/// A `Commitment` of version 0.1.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum OldCommitment<P = Bytes> {
    /// `Proposal(Value(..))`.
    #[serde(rename = "v")]
    Value(P),
    /// `Proposal(Lead(.., Balanced))`.
    #[serde(rename = "l")]
    LeadBalanced(P),
    /// `Proposal(Lead(.., Whole))`.
    #[serde(rename = "w")]
    LeadWhole(P),
    /// `Proposal(Bit(..))`.
    #[serde(rename = "b")]
    Bit(bool),
    /// `Received`.
    #[serde(rename = "r")]
    Received(P),
    /// `Candidate`.
    #[serde(rename = "c")]
    Candidate(P),
    /// `Said`, as the frame that `Packet::Instance` gave the message, cut in two at any place.
    #[serde(rename = "s")]
    Said(Bytes, P),
    /// `Multicast`.
    #[serde(rename = "m")]
    Multicast,
    /// `Entry`.
    #[serde(rename = "e")]
    Entry(P),
    /// `Decided`.
    #[serde(rename = "d")]
    Decided,
}

impl<P> OldCommitment<P> {
    /// The same with its bytes in another form.
    pub(super) fn map<Q>(self, convert: impl FnOnce(P) -> Result<Q>) -> Result<OldCommitment<Q>> {
        Ok(match self {
            Self::Value(bytes) => OldCommitment::Value(convert(bytes)?),
            Self::LeadBalanced(bytes) => OldCommitment::LeadBalanced(convert(bytes)?),
            Self::LeadWhole(bytes) => OldCommitment::LeadWhole(convert(bytes)?),
            Self::Bit(bit) => OldCommitment::Bit(bit),
            Self::Received(bytes) => OldCommitment::Received(convert(bytes)?),
            Self::Candidate(bytes) => OldCommitment::Candidate(convert(bytes)?),
            Self::Said(head, tail) => OldCommitment::Said(head, convert(tail)?),
            Self::Multicast => OldCommitment::Multicast,
            Self::Entry(bytes) => OldCommitment::Entry(convert(bytes)?),
            Self::Decided => OldCommitment::Decided,
        })
    }
}

/// How an instance ended, and where its value is.
pub(super) type EndingRow = (OldEnding, Option<Payload>);

/// An `Ending` of version 0.1.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum OldEnding {
    /// The decision's `sequence`, `verdict`, `proposed` and `pruned`.
    #[serde(rename = "d")]
    Decided(u64, Verdict, OldProposed, bool),
    /// The application gave it up.
    #[serde(rename = "a")]
    Abandoned,
}

/// A `Proposed` of version 0.1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum OldProposed {
    /// The member had proposed nothing.
    #[serde(rename = "n")]
    Nothing,
    /// It proposed what was decided.
    #[serde(rename = "s")]
    TheOutcome,
    /// It proposed something with this BLAKE3 digest.
    #[serde(rename = "o")]
    Other(#[serde(with = "serde_bytes")] [u8; 32]),
}

/// The ids and verdicts of consecutive decisions.
pub(super) type DecisionsRow = Vec<(ByteBuf, Verdict)>;

/// How far the log had come.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Progress {
    pub(super) epoch: u64,
    pub(super) agreed: Vec<u64>,
    pub(super) ordered: Vec<u64>,
    pub(super) length: u64,
    /// How many drafts the member had begun to broadcast.
    pub(super) sealed: u64,
}

/// A batch's member and number.
pub(super) type SegmentRow = (MemberId, u64);

/// The draft that took an entry, the entry's offset in it, and its digest.
pub(super) type ReceiptRow = (u64, u32, ByteArray<32>);

/// A journal in format 1.
pub(super) struct Old<'a> {
    pub(super) source: &'a dyn Source,
    pub(super) after_row: &'a dyn Fn() -> Result,
}

impl Old<'_> {
    pub(super) fn get<R: DeserializeOwned>(&self, table: OldTable, key: &impl Key) -> Result<Option<R>> {
        self.source.get(&table.key(key))?.map(|row| decode(table, &row)).transpose()
    }

    pub(super) fn scan<K: Key, R: DeserializeOwned>(
        &self,
        table: OldTable,
        mut visit: impl FnMut(K, R) -> Result,
    ) -> Result {
        self.source.scan(table as u8, &mut |key, row| {
            let key = key.get(1..).and_then(K::read).ok_or_else(|| table.damaged("a key is malformed"))?;
            visit(key, decode(table, row)?)?;
            (self.after_row)()
        })
    }

    pub(super) fn fetch(&self, payload: Payload) -> Result<Bytes> {
        let table = OldTable::Payloads;
        match payload {
            Payload::Inline(bytes) => Ok(bytes),
            Payload::Row(number) => self
                .source
                .get(&table.key(&number))?
                .ok_or_else(|| table.damaged(format_args!("row {number} is missing"))),
            Payload::File(number, digest) => self.source.file(number, *digest),
        }
    }

    pub(super) fn memo(&self, name: &str) -> Result<Option<Bytes>> {
        self.get(OldTable::Memos, &MemoName(name.into()))?.map(|payload| self.fetch(payload)).transpose()
    }

    /// A memo in MessagePack.
    pub(super) fn decoded_memo<R: DeserializeOwned>(&self, name: &str) -> Result<Option<R>> {
        self.memo(name)?.map(|memo| rmp_serde::from_slice(&memo).map_err(|_| malformed_memo(name))).transpose()
    }

    /// A memo of numbers in eight bytes each.
    pub(super) fn numbers_memo(&self, name: &str) -> Result<Vec<u64>> {
        match self.memo(name)?.unwrap_or_default().as_chunks() {
            (numbers, []) => Ok(numbers.iter().copied().map(u64::from_be_bytes).collect()),
            _ => Err(malformed_memo(name)),
        }
    }
}

pub(super) fn malformed_memo(name: &str) -> StoreError {
    OldTable::Memos.damaged(format_args!("{name:?} is malformed"))
}

pub(super) fn instance(table: OldTable, id: &[u8]) -> Result<InstanceId> {
    InstanceId::from_bytes(id).ok_or_else(|| table.damaged("an instance's id is malformed"))
}

fn decode<R: DeserializeOwned>(table: OldTable, row: &[u8]) -> Result<R> {
    rmp_serde::from_slice(row).map_err(|error| table.damaged(format_args!("a row does not decode ({error})")))
}
