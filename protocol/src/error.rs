//! What a caller can get wrong. A peer's misbehaviour is a [`Fault`](crate::Fault) instead.

use crate::member::{MAX_VOTERS, MemberId};

/// The most bytes in a member's key, and in its contact.
pub(crate) const MAX_KEY: usize = 128;
pub(crate) const MAX_CONTACT: usize = 1 << 10;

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
    /// The instance decided a value, which this member has yet to get.
    #[error(
        "the instance decided a value, but too few voters serve it, so it is not available here; ask another member"
    )]
    Unavailable,
    /// Fewer than t + 1 voters can sign a receipt.
    #[error("too many voters have deleted that, so it can have no receipt any more")]
    Unsignable,
    /// This member remembers no answer to a command at an index.
    #[error(
        "this member has no answer for that index: it runs no state machine, the entry is no command that took effect, or it \
         is not among the latest; a retry under the command's id can get a receipt"
    )]
    NoAnswer,
    /// The application gave the instance up.
    #[error("the instance was abandoned, and its name cannot be used again")]
    Abandoned,
    /// Others count on this member to finish the instance.
    #[error("a member's own broadcasts and the log always finish, so they cannot be abandoned")]
    NotAbandonable,
    /// This voter's journal is new or an old copy, so it stays out.
    #[error(
        "member {0} has forgotten what it said, as after a wipe or a restore, and stays out; ask another member, and run \
         `acool member readmit {0}` at the other voters; if they are no quorum without it, found a new committee from an \
         `acool backup` of the member that has the most"
    )]
    Forgotten(MemberId),
    /// The instance made a stage panic again and again.
    #[error("the instance kept panicking and was set aside; restart the member to try it again")]
    Failed,
    /// A change of members cannot be approved.
    #[error(transparent)]
    Refused(#[from] Refusal),
    /// The instance was under way when an era ended. This is no outcome: another member may have one.
    #[error(
        "a change of members cut the instance short, so its outcome is unknown here: another member may have one, and \
         this member learns it if t + 1 voters do; the name never runs again"
    )]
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
    /// A state machine needs entries that were to be trimmed.
    #[error("a state machine needs the log from index {from} on; it is trimmed after each snapshot, so ask for one")]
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
    /// t + 1 voters have answered some command otherwise than this member's state machine.
    #[error(
        "this member's state machine answers {} otherwise than t + 1 voters; make it deterministic and the same as \
         theirs, and start it again",
        command_among(*from, *to)
    )]
    AnswersDiffer {
        /// The first entry that may be the one.
        from: u64,
        /// The entry after the last.
        to: u64,
    },
    /// The state machine has answered some command otherwise than the one that this member ran before.
    #[error(
        "this state machine answers {} otherwise than was confirmed; run the earlier program again, or one that keeps its \
         rules for the commands in the log",
        command_among(*from, *to)
    )]
    ReplayDiffers {
        /// The first entry that may be the one.
        from: u64,
        /// The entry after the last.
        to: u64,
    },
    /// The state machine cannot decode a command that others have applied.
    #[error(
        "this state machine cannot decode the command at index {index}, which voters have applied ({cause}); run a program that can"
    )]
    Undecodable {
        /// The command's entry.
        index: u64,
        /// What the decoder said.
        cause: String,
    },
    /// An operator has asked to skip an entry that cannot be.
    #[error("entry {index} cannot be skipped: {why}")]
    NotSkippable {
        /// The entry.
        index: u64,
        /// The reason.
        why: &'static str,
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
}

fn command_among(from: u64, to: u64) -> String {
    match to.saturating_sub(1) {
        last if last > from => format!("a command between the indices {from} and {last}"),
        last => format!("the command at index {last}"),
    }
}

/// Why a change cannot be approved.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Refusal {
    /// No member has the number.
    #[error("there is no member {0} in this era")]
    UnknownMember(MemberId),
    /// A member has the key.
    #[error("member {0} has that key already")]
    KeyInUse(MemberId),
    /// The last voter would leave.
    #[error("that would leave no voters; add one first")]
    NoVoters,
    /// Only a voter can be replaced or readmitted.
    #[error("member {0} is not a voter")]
    NotAVoter(MemberId),
    /// A newcomer waits to replace that voter.
    #[error("member {0} is being replaced already; remove its newcomer first")]
    BeingReplaced(MemberId),
    /// Without the voter, the others are no quorum.
    #[error("a committee that tolerates no fault cannot take a vote at once; replace the voter in two steps")]
    NoSpareVoter,
    /// A restore lists a voter's key as an observer's.
    #[error("member {0} was a voter, and cannot go on as an observer; list it as a voter, or give it a new key")]
    WasVoter(MemberId),
    /// This voter has as many approvals standing as it may.
    #[error("this member has too many approvals standing; withdraw one first")]
    TooManyApprovals,
    /// The committee has no room for it.
    #[error("the committee is at its limit of voters, members or eras")]
    Full,
    /// The key or the contact has a length that is not allowed.
    #[error("a key takes 1 to {MAX_KEY} bytes, and a contact at most {MAX_CONTACT}")]
    BadKey,
    /// The change is a [`Change::Promote`](crate::Change::Promote).
    #[error("a newcomer gets its vote by itself, once it has caught up")]
    Automatic,
}
