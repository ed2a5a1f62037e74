//! The parts of `/v1/status` that tests look at.

use serde::Deserialize;

/// A member's view of its committee.
#[derive(Debug, Deserialize)]
pub struct Status {
    /// The release that it runs.
    pub version: String,
    /// Its present committee.
    pub committee: Committee,
    /// The changes of members that are under way.
    pub changes: Vec<Change>,
    /// `told` or `safe-to-stop`, once it was removed.
    pub removal: Option<String>,
    /// Every member, in order.
    pub members: Vec<Member>,
    /// How many instances are open.
    pub live: usize,
    /// How many entries the log has.
    pub log_length: usize,
    /// The index of the log's first entry.
    pub log_start: usize,
    /// Whether it has forgotten, and waits to be readmitted.
    pub stays_out: bool,
    /// Why the committee cannot decide, if it cannot.
    pub no_quorum: Option<String>,
    /// The cursor of its next decision.
    pub next_cursor: u64,
    /// The members that were seen to misbehave.
    pub faults: Vec<Fault>,
    /// How often a stage has panicked.
    pub restarts: u64,
    /// What an operator should look into.
    pub warnings: Vec<String>,
    /// How many decisions it lacks.
    pub behind: u64,
    /// How many of those are of a value that too few voters serve.
    pub stuck: usize,
}

/// A committee in one era.
#[derive(Debug, Deserialize)]
pub struct Committee {
    /// How many changes it has seen.
    pub era: u64,
    /// `threshold` or `local`.
    pub coin: String,
}

/// A change of members.
#[derive(Debug, Deserialize)]
pub struct Change {
    /// Whether the era is ending with it.
    pub adopted: bool,
    /// The voters that have approved it.
    pub approved: Vec<usize>,
}

/// The link to a member.
#[derive(Debug, Deserialize)]
pub struct Member {
    /// Its number.
    pub member: usize,
    /// `voter`, `observer` or `newcomer`.
    pub role: String,
    /// `self`, `direct`, `gossip` or `down`.
    pub route: String,
    /// Why it is down.
    pub problem: Option<String>,
    /// The bytes sent to the member.
    pub bytes_sent: usize,
    /// The bytes that count against the member's budget.
    pub held_bytes: usize,
}

/// A member that was seen to misbehave.
#[derive(Debug, Deserialize)]
pub struct Fault {
    /// Its index.
    pub member: usize,
    /// The last thing that it did.
    pub last: String,
}
