//! What a member must remember, and the interface to wherever that is kept.

mod memory;
mod record;

use std::ops::Range;

use bytes::Bytes;

pub use memory::MemoryJournal;
pub use record::{
    Commitment, Cursor, Decision, Dispersal, Ending, Erasure, LogProgress, Position, Proposal, Proposed, Receipt,
    Record, Recovered, Segment,
};

use crate::id::{InstanceId, Name};
use crate::outcome::Verdict;

/// An [`Engine`](crate::Engine)'s memory of everything but the traffic of live instances.
///
/// Reads see every record written so far, durable or not. Whoever drives the engine makes the records durable:
///
/// - Those written between two calls of [`Engine::flush`](crate::Engine::flush) survive a crash all together or not at
///   all, and never without the earlier ones.
/// - Nothing that a `flush` returned is sent or reported until the records written before it are durable.
///
/// No method can fail. A journal that cannot read or write gives any answer and never again counts as durable, so that
/// nothing which rests on that answer leaves the member.
///
/// The methods that have defaults go together. A journal without them runs a member whose log is never trimmed, and
/// what needs them gives [`Error::Unsupported`](crate::Error::Unsupported).
pub trait Journal {
    /// What was durable when the journal was opened. Called once, before any write.
    fn recover(&mut self) -> Recovered;

    /// Adds a record.
    fn write(&mut self, record: Record);

    /// The last [`Record::End`] of an instance.
    fn ending(&self, instance: &InstanceId) -> Option<Ending>;

    /// The [`Record::Value`] of an instance that ended in a value and has not been pruned.
    fn value(&self, instance: &InstanceId) -> Option<Bytes>;

    /// The decisions numbered `start` and up, in order: `limit` of them, or all that there are. Only
    /// [`erase`](Self::erase) leaves gaps.
    fn decisions(&self, start: u64, limit: usize) -> Vec<(InstanceId, Verdict)>;

    /// The last segment of the log that starts at or before `index`.
    fn segment_at(&self, index: u64) -> Option<Segment>;

    /// The index that [`Record::Placed`] gave one of this member's batches.
    fn placement(&self, batch: u64) -> Option<u64>;

    /// The [`Record::Receipt`] of an append key.
    fn receipt(&self, key: &Name) -> Option<Receipt>;

    /// Whether it has the methods below.
    fn keeps_memos(&self) -> bool {
        false
    }

    /// What was last written under a key.
    fn memo(&self, _key: &[u8]) -> Option<Bytes> {
        None
    }

    /// Sets or deletes what is kept under a key of up to 1 KiB. It counts as a record.
    fn write_memo(&mut self, _key: &[u8], _value: Option<Bytes>) {}

    /// Deletes something, if it is there. It counts as a record.
    fn erase(&mut self, _erasure: Erasure) {}

    /// As [`decisions`](Self::decisions), each after its number.
    fn numbered_decisions(&self, start: u64, limit: usize) -> Vec<(u64, InstanceId, Verdict)> {
        let rows = self.decisions(start, limit).into_iter().zip(start..=u64::MAX);
        rows.map(|((instance, verdict), sequence)| (sequence, instance, verdict)).collect()
    }

    /// The next `limit` append keys after `after`, in the order of their bytes. Records that are not yet durable may
    /// be left out of account.
    fn receipt_keys(&self, _after: Option<&Name>, _limit: usize) -> Vec<Name> {
        Vec::new()
    }
}

/// The first `limit` decisions among those of these `numbers`, and the number from which to go on.
pub(crate) fn list(
    journal: &impl Journal,
    numbers: Range<u64>,
    limit: usize,
) -> (Vec<(u64, InstanceId, Verdict)>, u64) {
    let most = numbers.end.saturating_sub(numbers.start).min(limit as u64);
    let mut rows = journal.numbered_decisions(numbers.start, most as usize);
    rows.retain(|row| row.0 < numbers.end);
    let end = rows.last().filter(|_| rows.len() == limit).map_or(numbers.end, |last| last.0 + 1);
    (rows, end)
}
