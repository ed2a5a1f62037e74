//! Reading the log from the journal.

use std::ops::Range;

use bytes::Bytes;

use super::batch;
use crate::id::InstanceId;
use crate::journal::Journal;
use crate::member::MemberId;

/// What an entry costs a reader beside its bytes.
const ENTRY_OVERHEAD: usize = size_of::<Entry>();

/// An entry of the log.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Entry {
    /// How many entries come before it.
    pub index: u64,
    /// The voter that accepted it.
    pub member: MemberId,
    /// What was appended.
    pub bytes: Bytes,
}

impl Entry {
    /// An entry as the log would give it, for testing what reads one.
    pub fn new(index: u64, member: MemberId, bytes: impl Into<Bytes>) -> Self {
        Self { index, member, bytes: bytes.into() }
    }
}

/// The entries at `indices`, until they take `max_bytes`. If there are any, it gives at least one.
pub(crate) fn read(journal: &impl Journal, indices: Range<u64>, max_bytes: usize) -> Vec<Entry> {
    let (mut entries, mut size, mut next) = (Vec::new(), 0, indices.start);
    while next < indices.end
        && let Some(segment) = journal.segment_at(next)
        && let Some(batch) = journal.value(&InstanceId::Batch { member: segment.member, number: segment.batch })
    {
        let first = next;
        for entry in batch::entries(&batch).skip((first - segment.index) as usize) {
            size += entry.len() + ENTRY_OVERHEAD;
            if size > max_bytes && !entries.is_empty() {
                return entries;
            }
            entries.push(Entry { index: next, member: segment.member, bytes: batch.slice(entry) });
            next += 1;
        }
        if next == first {
            break;
        }
    }
    entries
}
