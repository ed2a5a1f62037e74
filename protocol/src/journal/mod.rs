//! What a member must remember, and the interface to wherever that is kept.

mod memory;
mod record;

use bytes::Bytes;

pub use memory::MemoryJournal;
pub use record::{
    Commitment, Cursor, Decision, Dispersal, Ending, LogProgress, Position, Proposal, Proposed, Receipt, Record,
    Recovered, Segment,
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
pub trait Journal {
    /// What was durable when the journal was opened. Called once, before any write.
    fn recover(&mut self) -> Recovered;

    /// Adds a record.
    fn write(&mut self, record: Record);

    /// The last [`Record::End`] of an instance.
    fn ending(&self, instance: &InstanceId) -> Option<Ending>;

    /// The [`Record::Value`] of an instance that ended in a value and has not been pruned.
    fn value(&self, instance: &InstanceId) -> Option<Bytes>;

    /// The decisions numbered `start` and up, in order and without gaps: `limit` of them, or all that there are.
    fn decisions(&self, start: u64, limit: usize) -> Vec<(InstanceId, Verdict)>;

    /// The last segment of the log that starts at or before `index`.
    fn segment_at(&self, index: u64) -> Option<Segment>;

    /// The index that [`Record::Placed`] gave one of this member's batches.
    fn placement(&self, batch: u64) -> Option<u64>;

    /// The [`Record::Receipt`] of an append key.
    fn receipt(&self, key: &Name) -> Option<Receipt>;
}
