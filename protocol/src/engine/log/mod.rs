//! The ordered log.
//!
//! Each voter packs the entries that it accepts into numbered batches, and broadcasts those reliably (`appending`). An
//! epoch is one common subset, to which each voter contributes how many batches of every voter it has been delivered.
//! The count that t + 1 contributions reach is one that an honest voter has, so all will get those batches. They join the
//! log in the order of their senders (`ordering`).
//!
//! So a batch crosses the network once, while earlier epochs run. And a slow voter loses nothing by being left out of
//! every subset: its batch is counted as soon as the honest voters have it.

mod appending;
mod batch;
mod ordering;

use std::collections::VecDeque;

use bytes::Bytes;

use self::batch::Draft;
use super::Engine;
use crate::id::InstanceId;
use crate::journal::{Journal, LogProgress, Position};
use crate::member::MemberId;
use crate::params::Params;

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

#[derive(Debug)]
pub(super) struct Log {
    progress: LogProgress,
    /// For each voter, how many of its batches have been decided here, with none missing.
    delivered: Vec<u64>,
    /// This member's batches from number `progress.sealed` on.
    drafts: VecDeque<Draft>,
    /// The bytes in the drafts.
    queued: usize,
    /// Whether one of the log's instances has decided or retired since it last moved.
    awake: bool,
}

impl Log {
    pub(super) fn new(params: &Params, mut progress: LogProgress) -> Self {
        progress.agreed.resize(params.voters(), 0);
        progress.ordered.resize(params.voters(), 0);
        Self { delivered: progress.ordered.clone(), progress, drafts: VecDeque::new(), queued: 0, awake: true }
    }

    pub(super) fn wake(&mut self, by: &InstanceId) {
        self.awake |= by.belongs_to_log();
    }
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

    pub(super) fn advance_log(&mut self) {
        if std::mem::take(&mut self.log.awake) {
            self.order();
        }
        self.seal();
    }
}
