//! What a node says about itself.

use std::collections::BTreeMap;

use acool_protocol::{Fault, InstanceId, InstanceStatus, MemberId, Removal};
use acool_transport::Link;
use serde::{Deserialize, Serialize};

use crate::change::Approvals;
use crate::committee::Committee;
use crate::latencies::Latencies;

/// A member's view of itself and its committee: the answer to [`GetStatus`](crate::GetStatus).
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Status {
    /// This member's number.
    pub member: MemberId,
    /// The committee in the era that this member is in.
    pub committee: Committee,
    /// The changes of members that are under way.
    pub changes: Vec<Approvals>,
    /// Whether this member was removed, and is safe to stop.
    pub removal: Option<Removal>,
    /// Where it listens for the others, as libp2p addresses, with the port that it got for port 0.
    pub listen: Vec<String>,
    /// The link to each member with which this one exchanges frames, in order.
    pub links: Vec<Link>,
    /// How many instances have not retired.
    pub live: usize,
    /// Up to 100 of those, each with what it waits for.
    pub instances: Vec<InstanceStatus>,
    /// By number, the bytes of its budget that it fills with messages which this one cannot use yet.
    pub held_bytes: Vec<usize>,
    /// The bytes of each voter's entries and broadcasts that this member has stored, those since trimmed or pruned too.
    pub stored_bytes: BTreeMap<MemberId, u64>,
    /// The cursor at which the decisions still to come begin.
    pub decisions: u64,
    /// How many decisions were made since the node started, not counting the parts of subsets and of the log.
    pub decided: u64,
    /// Up to 20 of the latest decisions, newest first.
    pub recent: Vec<DecisionSummary>,
    /// How many entries the log has, those that are trimmed among them.
    pub log_length: u64,
    /// The index of its first entry that is not trimmed.
    pub log_start: u64,
    /// This voter has voted to trim the entries before this index.
    pub log_released: u64,
    /// How its state machine stands, if it has ever run one.
    pub machine: Option<MachineStatus>,
    /// Whether the voters have made a key of their own, and toss its threshold coin. With a dealt key they make none.
    pub has_made_key: bool,
    /// Whether this voter has forgotten what it said, and only follows the others until they readmit it.
    pub stays_out: bool,
    /// The other voters that say the same of themselves.
    pub staying_out: Vec<MemberId>,
    /// Why nothing can be decided, if too few voters are linked to this member and voting.
    pub no_quorum: Option<String>,
    /// The members that were seen to misbehave since the node started, in order.
    pub faults: Vec<FaultCount>,
    /// How often a stage was restarted after a panic.
    pub restarts: u64,
    /// What an operator should look into now, such as a wiped journal or a second process with this member's key.
    pub warnings: Vec<String>,
    /// How many decisions of the others this member has yet to make, those of the log's parts among them.
    pub behind: u64,
    /// How many of those are of a value that too few voters serve. They come first in `instances`.
    pub stuck: usize,
    /// How long appends, commands, agreements and syncs have taken.
    pub latencies: Latencies,
}

/// How far a state machine has come.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct MachineStatus {
    /// Whether it runs. If not, [`Status::warnings`] say why.
    pub state: MachineState,
    /// How many of the log's entries its state covers.
    pub applied: u64,
    /// How many of those n − t voters have answered alike.
    pub confirmed: u64,
    /// The index of the command at which it waits or has stopped, because it cannot decode that.
    pub undecodable: Option<u64>,
    /// How often the voters have agreed to skip commands, since the log began.
    pub skips: u64,
    /// How many entries the last snapshot covers that is complete at this member.
    pub snapshot: Option<u64>,
    /// That snapshot's length.
    pub snapshot_bytes: u64,
}

/// Whether a state machine runs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum MachineState {
    /// It applies commands, and their answers are confirmed.
    #[default]
    Running,
    /// It cannot decode the next command, or its answers have gone unconfirmed for two seconds.
    Waiting,
    /// It has stopped, since its answers or its snapshot differ from the voters'.
    Diverged,
    /// It has stopped for another reason, or has not been started.
    Stopped,
}

impl MachineState {
    /// Its name, as in JSON.
    pub fn name(self) -> &'static str {
        match self {
            Self::Running => "running",
            Self::Waiting => "waiting",
            Self::Diverged => "diverged",
            Self::Stopped => "stopped",
        }
    }
}

/// How often one member was seen to misbehave.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FaultCount {
    /// The member.
    pub member: MemberId,
    /// How many faults.
    pub count: u64,
    /// The latest of them.
    pub last: Fault,
}

/// A decision without its value, which [`GetOutcome`](crate::GetOutcome) gives.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct DecisionSummary {
    /// Its place among this member's decisions. Cursors rise, with gaps, and differ from one member to another.
    pub cursor: u64,
    /// What was decided on.
    pub instance: InstanceId,
    /// The length of the value, or none for "no value".
    pub value_len: Option<u64>,
}
