//! Reading the log from the store.

use std::ops::{Bound, Range};
use std::time::{Duration, SystemTime};

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use super::batch;
use crate::id::InstanceId;
use crate::member::MemberId;
use crate::store::{Store, Table, record};

/// What an entry costs a reader beside its bytes.
const ENTRY_OVERHEAD: usize = size_of::<Entry>();
/// A read looks up this many batches at first, and twice as many each time.
const FIRST_SEGMENTS: usize = 2;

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
    /// When the voters ordered it, to the millisecond. It is the same at every member, never goes back, and is within 2 s of
    /// what the honest voters' clocks showed. Entries that were ordered before version 0.2 have none.
    pub time: Option<SystemTime>,
}

impl Entry {
    /// An entry as the log would give it, with no time, for testing what reads one.
    pub fn new(index: u64, member: MemberId, bytes: impl Into<Bytes>) -> Self {
        Self { index, member, bytes: bytes.into(), time: None }
    }

    /// Its time in milliseconds since 1970, as a receipt has it.
    pub fn milliseconds(&self) -> Option<u64> {
        self.time?.duration_since(SystemTime::UNIX_EPOCH).ok()?.as_millis().try_into().ok()
    }
}

/// The entries of one batch, under the index after its last.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Segment {
    /// The index of the first entry.
    pub(super) first: u64,
    pub(super) member: MemberId,
    pub(super) batch: u64,
    pub(super) time: Option<u64>,
    /// The epoch in whose value the batch rode, and its place there. Otherwise it is the value of its own broadcast.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) ride: Option<(u64, Range<usize>)>,
}
record!(Segment, Segments, u64);

impl Segment {
    /// The batch. `last` is the value that the last call read, which many small batches share.
    pub(super) fn bytes(&self, store: &Store, last: &mut Option<(u64, Bytes)>) -> Option<Bytes> {
        let Some((epoch, place)) = self.ride.clone() else {
            return store.value(&InstanceId::Batch { member: self.member, number: self.batch });
        };
        *last =
            last.take().filter(|it| it.0 == epoch).or_else(|| Some((epoch, store.value(&InstanceId::Epoch(epoch))?)));
        last.as_ref().and_then(|(_, value)| Some(value.slice_ref(value.get(place)?)))
    }
}

/// The batch that has the entry at an index, and the index after its last.
pub(super) fn segment_at(store: &Store, index: u64) -> Option<(u64, Segment)> {
    store.scan::<Segment>(Bound::Excluded(&index), 1).pop().filter(|(_, segment)| segment.first <= index)
}

/// Whether the batch that has the entry at `index` also has the later one at `other`.
pub(super) fn reaches(store: &Store, index: u64, other: u64) -> bool {
    segment_at(store, other).is_some_and(|(_, segment)| segment.first <= index)
}

/// The entries at `indices`, until they take `max_bytes`. If there are any, it gives at least one.
pub(super) fn read(store: &Store, indices: Range<u64>, max_bytes: usize) -> Vec<Entry> {
    let (mut entries, mut size, mut next, mut at_once) = (Vec::new(), 0, indices.start, FIRST_SEGMENTS);
    let mut last = None;
    while next < indices.end {
        let before = next;
        let segments = store.scan::<Segment>(Bound::Excluded(&next), at_once.min((indices.end - next) as usize));
        for (_, segment @ Segment { first, member, time, .. }) in segments {
            let Some(batch) = segment.bytes(store, &mut last).filter(|_| first <= next) else {
                break;
            };
            let time = time.and_then(|time| SystemTime::UNIX_EPOCH.checked_add(Duration::from_millis(time)));
            for slot in batch::slots(&batch).skip((next - first) as usize) {
                size += slot.entry.len() + ENTRY_OVERHEAD;
                if next == indices.end || (size > max_bytes && !entries.is_empty()) {
                    return entries;
                }
                entries.push(Entry { index: next, member, bytes: batch.slice(slot.entry), time });
                next += 1;
            }
        }
        if next == before {
            return store.damaged(Table::Segments, format_args!("entry {next} is missing")).unwrap_or(entries);
        }
        at_once *= 2;
    }
    entries
}
