//! The records of a journal.

use std::collections::BTreeMap;

use bytes::Bytes;

use crate::id::{InstanceId, Name};
use crate::member::MemberId;
use crate::outcome::Verdict;
use crate::params::Params;
use crate::wire::Message;

/// One change to a journal.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Record {
    /// Adds to what binds this member in an instance.
    Commit(InstanceId, Commitment),
    /// Forgets an instance's commitments, if it has any.
    Retire(InstanceId),
    /// Sets or replaces how an instance ended. A decision keeps its number and its verdict for ever; once it is marked
    /// as pruned, its value is deleted.
    End(InstanceId, Ending),
    /// Stores a decided value.
    Value(InstanceId, Bytes),
    /// Moves a cursor.
    Cursor(Cursor, u64),
    /// Replaces the log's progress.
    Log(LogProgress),
    /// Adds entries to the log.
    Segment(Segment),
    /// Notes where in the log one of this member's batches begins. The engine also keeps other pairs of numbers so, with
    /// a `batch` from 2^62 to 2^63.
    Placed {
        /// The batch's number.
        batch: u64,
        /// The index of its first entry.
        index: u64,
    },
    /// Notes what was appended under a key.
    Receipt(Name, Receipt),
}

/// Something that a journal need keep no longer.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Erasure {
    /// The decision of this number, which is of this instance: its row in the list, its ending and its value. Nothing is
    /// written about the instance again, and [`Recovered::decisions`] still counts it.
    Decision(u64, InstanceId),
    /// The segments that start before this index. No such segment is written again.
    SegmentsBefore(u64),
    /// The [`Record::Placed`] of this batch.
    Placement(u64),
    /// The receipt of this key.
    Receipt(Name),
}

/// Something that a member must not contradict after a restart.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Commitment {
    /// Its input.
    Proposal(Proposal),
    /// The value that it took from a broadcast's leader.
    Received(Bytes),
    /// Its input to UA2.
    Candidate(Bytes),
    /// A message that it sent to all voters.
    Said(Message),
    /// The application started the multicast of a reliable agreement.
    Multicast,
    /// Entries that it accepted for the batch that this instance will broadcast, as the batch will hold them.
    Entry(Bytes),
    /// It decided before anything else bound it, and must still take part until the instance retires.
    Decided,
}

/// A member's input to an instance.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Proposal {
    /// To an agreement or a reliable agreement.
    Value(Bytes),
    /// To a broadcast that it leads.
    Lead(Bytes, Dispersal),
    /// To a binary agreement.
    Bit(bool),
}

/// How a leader gets its value to the voters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Dispersal {
    /// One symbol to each, which it echoes to the others. The leader sends about twice what the others do.
    Balanced,
    /// The whole value to each. That saves a message delay, and costs the leader n times the value.
    Whole,
}

/// How an instance ended at this member.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    /// With a decision.
    Decided(Decision),
    /// The application gave it up.
    Abandoned,
}

/// A decision, without its value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Decision {
    /// How many decisions this member made before it.
    pub sequence: u64,
    /// What was decided.
    pub verdict: Verdict,
    /// What this member proposed.
    pub proposed: Proposed,
    /// Whether the value is gone.
    pub pruned: bool,
}

/// Enough of a proposal to tell the application's retry from its mistake. No member's safety rests on the digest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Proposed {
    /// It has proposed nothing.
    Nothing,
    /// It proposed what was decided.
    TheOutcome,
    /// It proposed something with this BLAKE3 digest.
    Other([u8; 32]),
}

/// A place in a list of decisions.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Cursor {
    /// All of this voter's decisions before it have ended here too.
    Followed(MemberId),
    /// This member's own decisions before it have been pruned.
    Pruned,
}

/// How far the log has come.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct LogProgress {
    /// The first epoch whose subset has not been applied.
    pub epoch: u64,
    /// For each voter, how many of its batches the earlier epochs took.
    pub agreed: Vec<u64>,
    /// For each voter, how many of those are in the log.
    pub ordered: Vec<u64>,
    /// The entries in the log.
    pub length: u64,
    /// How many batches this member has begun to broadcast.
    pub sealed: u64,
}

/// The entries of one batch, in the log. Their bytes are the batch's decided value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Segment {
    /// The index of the first entry.
    pub index: u64,
    /// Whose batch it is.
    pub member: MemberId,
    /// The batch's number.
    pub batch: u64,
}

/// Where an accepted entry lies among this member's batches.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Position {
    /// How many batches this member had filled before, by its journal.
    pub batch: u64,
    /// How many entries of the batch come before it.
    pub offset: u32,
}

/// What was appended under a key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Receipt {
    /// Where the entry went.
    pub position: Position,
    /// The entry's BLAKE3 digest.
    pub digest: [u8; 32],
}

/// What a member needs in memory to go on after a restart.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Recovered {
    /// The commitments of each instance that has not retired, in the order written.
    pub live: BTreeMap<InstanceId, Vec<Commitment>>,
    /// How many decisions there are.
    pub decisions: u64,
    /// The cursors that have moved.
    pub cursors: BTreeMap<Cursor, u64>,
    /// The log's progress, or the default if none was written.
    pub log: LogProgress,
}

impl Proposal {
    /// A leader's input. By default a small value is sent whole.
    pub(crate) fn lead(params: &Params, value: Bytes, dispersal: Option<Dispersal>) -> Self {
        let default = if params.sends_whole(value.len()) { Dispersal::Whole } else { Dispersal::Balanced };
        Self::Lead(value, dispersal.unwrap_or(default))
    }

    /// The bytes that it counts with against the limits.
    pub(crate) fn len(&self) -> usize {
        if let Self::Value(value) | Self::Lead(value, _) = self { value.len() } else { 0 }
    }

    /// The proposed value; for a bit, the byte that a binary agreement's outcome has.
    pub(crate) fn value(&self) -> Bytes {
        match self {
            Self::Value(value) | Self::Lead(value, _) => value.clone(),
            Self::Bit(bit) => Bytes::from_static(if *bit { &[1] } else { &[0] }),
        }
    }
}
