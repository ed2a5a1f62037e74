//! Reading the log from the journal.

use bytes::Bytes;

use super::batch;
use crate::engine::Engine;
use crate::id::InstanceId;
use crate::journal::{Journal, Position};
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

impl<J: Journal> Engine<J> {
    /// How many entries the log has at this member.
    pub fn log_length(&self) -> u64 {
        self.log.progress.length
    }

    /// The entries from index `from` on, until they take `max_bytes`. If there are any, it gives at least one.
    pub fn read_log(&self, from: u64, max_bytes: usize) -> Vec<Entry> {
        let (mut entries, mut size, mut next) = (Vec::new(), 0, from);
        while next < self.log_length()
            && let Some(segment) = self.journal.segment_at(next)
            && let Some(batch) =
                self.journal.value(&InstanceId::Batch { member: segment.member, number: segment.batch })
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

    /// The index of an entry that this member accepted, once it is in the log.
    pub fn index_of(&self, position: Position) -> Option<u64> {
        let ordered = self.log.progress.ordered.get(self.seat.me.index())?;
        let first = (position.batch < *ordered).then(|| self.journal.placement(position.batch))??;
        Some(first + u64::from(position.offset))
    }
}
