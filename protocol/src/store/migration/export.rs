//! The way into the migration for a journal that its user wrote.

use bytes::Bytes;
use serde::Serialize;
use serde_bytes::{ByteArray, ByteBuf};

use super::format_1::{Head, MemoName, OldCommitment, OldEnding, OldTable, Payload, Progress};
use super::{Result, Source, Visitor};
use crate::id::{InstanceId, Name};
use crate::member::MemberId;
use crate::store::{Journal, Key, StoreError, encode};

/// What a journal of version 0.1 holds, gathered for [`migrate`](super::migrate).
///
/// Give it all that the old journal would answer now, each with the method named after its record. Only the commitments
/// of one instance have an order.
///
/// ```
/// use std::{cell::RefCell, rc::Rc};
///
/// use acool_protocol::store::MemoryJournal;
/// use acool_protocol::store::migration::{Export, OldEnding, OldProposed, migrate};
/// use acool_protocol::{InstanceId, MemberId, Verdict};
///
/// let mut old = Export::new(MemoryJournal::default(), 1);
/// let ending = OldEnding::Decided(0, Verdict::Value(2), OldProposed::TheOutcome, false);
/// old.end(&InstanceId::agreement("release")?, ending, Some("v2".into()));
///
/// let new = Rc::new(RefCell::new(MemoryJournal::default()));
/// migrate(&old, MemberId(0), new.clone(), &|| Ok(()))?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
pub struct Export<J> {
    rows: J,
    commitments: u64,
}

impl<J: Journal> Export<J> {
    /// It keeps the records in `scratch`, an empty journal that is thrown away afterwards. `decisions` is
    /// `Recovered::decisions`.
    pub fn new(scratch: J, decisions: u64) -> Self {
        let mut export = Self { rows: scratch, commitments: 0 };
        export.put::<Head>(OldTable::Head, &(), &(0, decisions, 0, 0, Vec::new()));
        export
    }

    /// The next commitment of an instance that has not retired.
    pub fn commit(&mut self, id: &InstanceId, commitment: OldCommitment) {
        let commitments = Vec::from_iter(commitment.map(|bytes| Ok(Payload::Inline(bytes))));
        self.commitments += 1;
        self.put(OldTable::Commitments, &{ self.commitments }, &(ByteBuf::from(id.to_bytes()), commitments));
    }

    /// How an instance ended, with its value if it has one that is not pruned.
    pub fn end(&mut self, id: &InstanceId, ending: OldEnding, value: Option<Bytes>) {
        if let OldEnding::Decided(sequence, verdict, ..) = ending {
            self.put(OldTable::Decisions, &sequence, &vec![(ByteBuf::from(id.to_bytes()), verdict)]);
        }
        self.put(OldTable::Endings, id, &(ending, value.map(Payload::Inline)));
    }

    /// The position of `Cursor::Followed(voter)`, or without a voter that of `Cursor::Pruned`.
    pub fn cursor(&mut self, voter: Option<MemberId>, position: u64) {
        self.put(OldTable::Cursors, &voter.map_or(0, |voter| 1 + u64::from(voter.0)), &position);
    }

    /// The fields of the log's progress, if any was written.
    pub fn log(&mut self, epoch: u64, agreed: Vec<u64>, ordered: Vec<u64>, length: u64, sealed: u64) {
        self.put(OldTable::Progress, &(), &Progress { epoch, agreed, ordered, length, sealed });
    }

    /// A segment of the log.
    pub fn segment(&mut self, index: u64, member: MemberId, batch: u64) {
        self.put(OldTable::Segments, &index, &(member, batch));
    }

    /// A `Record::Placed`.
    pub fn placed(&mut self, batch: u64, index: u64) {
        self.put(OldTable::Placements, &batch, &index);
    }

    /// The receipt of an append key: the `batch` and `offset` of its position, and its digest.
    pub fn receipt(&mut self, key: &Name, batch: u64, offset: u32, digest: [u8; 32]) {
        self.put(OldTable::Receipts, key, &(batch, offset, ByteArray::new(digest)));
    }

    /// A memo.
    pub fn memo(&mut self, key: &[u8], value: Bytes) {
        self.put(OldTable::Memos, &MemoName(key.into()), &Payload::Inline(value));
    }

    pub(super) fn put<R: Serialize>(&mut self, table: OldTable, key: &impl Key, row: &R) {
        self.rows.write(&table.key(key), Some(encode(row)));
    }
}

impl<J: Journal> Source for Export<J> {
    fn get(&self, key: &[u8]) -> Result<Option<Bytes>> {
        self.rows.get(key)
    }

    /// One row at a time, since each can hold a value.
    fn scan(&self, table: u8, visit: &mut Visitor) -> Result {
        let mut from = vec![table];
        while let Some((key, row)) = self.rows.range(&from, &[table.saturating_add(1)], 1)?.pop() {
            visit(&key, &row)?;
            from = [&key[..], &[0]].concat();
        }
        Ok(())
    }

    fn file(&self, number: u64, _: [u8; 32]) -> Result<Bytes> {
        Err(StoreError::new(format_args!("an export has no files, and a row refers to file {number}")))
    }
}
