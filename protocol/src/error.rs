//! What a caller can get wrong. A peer's misbehaviour is a [`Fault`](crate::Fault) instead.

use crate::member::{MAX_VOTERS, MemberId};
use crate::membership::Refusal;

/// A request that was refused, or an instance that will give no outcome.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The committee is too small for the faults that it should tolerate.
    #[error("{voters} voters cannot tolerate {tolerated} faulty ones: that takes n >= 3t+1; add voters or lower t")]
    TooFewVoters {
        /// n.
        voters: usize,
        /// t.
        tolerated: usize,
    },
    /// The committee has more voters than the code has symbols.
    #[error("{0} voters are more than the limit of {MAX_VOTERS}; make the others observers")]
    TooManyVoters(usize),
    /// A setting is outside the range that works.
    #[error("{setting} is {value}, but must be from {min} to {max}")]
    OutOfRange {
        /// What was set.
        setting: &'static str,
        /// What it was set to.
        value: usize,
        /// The least that works.
        min: usize,
        /// The most that works.
        max: usize,
    },
    /// A name is empty or too long.
    #[error("a name takes 1 to 255 bytes of UTF-8, but this one has {0}")]
    InvalidName(usize),
    /// A value is over the committee's limit.
    #[error("the value has {len} bytes, which is over the committee's limit of {limit}")]
    TooLarge {
        /// The value's length.
        len: usize,
        /// The committee's limit.
        limit: usize,
    },
    /// The index belongs to no member, or an observer was named where it takes a voter.
    #[error("member {0} is not a voter of this committee")]
    NotAVoter(MemberId),
    /// The name or key was used before, with other contents.
    #[error("this member already used that name or key for something else; pick a new one")]
    Conflict,
    /// The application has more under way than the limits allow.
    #[error("the member is at its limit of {0}; try again when some have finished")]
    Busy(&'static str),
    /// The instance decided a value, which has since been pruned.
    #[error("the instance decided a value, but it has been pruned")]
    Pruned,
    /// The application gave the instance up.
    #[error("the instance was abandoned, and its name cannot be used again")]
    Abandoned,
    /// Others count on this member to finish the instance.
    #[error("a member's own broadcasts and the log always finish, so they cannot be abandoned")]
    NotAbandonable,
    /// This voter's journal is new or an old copy, so it [stays out](crate::Forgetting::StayOut).
    #[error(
        "member {0} has forgotten what it said, as after a wipe or a restore, and stays out; ask another member, and run \
         `acool member readmit {0}` at the other voters; if they are no quorum without it, start it with `vote_anyway`"
    )]
    Forgotten(MemberId),
    /// The instance made a stage panic again and again.
    #[error("the instance kept panicking and was set aside; restart the member to try it again")]
    Failed,
    /// A change of members cannot be approved.
    #[error(transparent)]
    Refused(#[from] Refusal),
    /// The instance was under way when an era ended. This is no outcome: another member may have one.
    #[error("a change of members cut the instance short, and it never runs again; use a new name")]
    Interrupted,
    /// This member is leaving the committee, or has left.
    #[error("this member has been removed from the committee; ask another")]
    Removed,
    /// What was asked for lies before the log's start.
    #[error("that part of the log has been trimmed; it now starts at index {start}")]
    Trimmed {
        /// The index of the first entry that is kept.
        start: u64,
    },
    /// An index lies beyond the log.
    #[error("index {index} is past the end of the log, which has {length} entries at this member")]
    PastTheEnd {
        /// The index.
        index: u64,
        /// How many entries the log has.
        length: u64,
    },
    /// A state machine needs entries that were to be released.
    #[error("a state machine needs the log from index {from} on; it is released after each snapshot, so ask for one")]
    Needed {
        /// The first entry for which no snapshot stands.
        from: u64,
    },
    /// This member's snapshot is not the one that the voters agreed on.
    #[error(
        "after {point} entries this member's state differs from the voters'; make its state machine deterministic and \
         the same as theirs, and start it again"
    )]
    Diverged {
        /// How many entries the snapshot covers.
        point: u64,
    },
    /// The voters' snapshots differ so much that they agreed on none.
    #[error(
        "after {point} entries the voters' states differ, so the state machine is not deterministic; look for a HashMap, \
         a clock or randomness in it"
    )]
    NotDeterministic {
        /// How many entries the snapshot covers.
        point: u64,
    },
    /// This member's journal, or a peer's software, lacks what the request needs.
    #[error("{0}")]
    Unsupported(&'static str),
}
