//! What an engine tells the application.

use std::collections::BTreeMap;

use bytes::Bytes;

use crate::committee::{Change, Membership};
use crate::error::Error;
use crate::fault::{Fault, FaultKind};
use crate::id::{InstanceId, Name};
use crate::member::MemberId;
use crate::outcome::Outcome;
use crate::stage::Stage;
use crate::wire::Subject;

/// The outcome of a common subset: at least n − t contributions, by contributor.
pub type Subset = BTreeMap<MemberId, Bytes>;

/// Something that happened at this member.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Event {
    /// An instance decided. The parts of subsets and of the log are reported too.
    Decided {
        /// Which one.
        instance: InstanceId,
        /// How many decisions this member made before it.
        sequence: u64,
        /// What it decided.
        outcome: Outcome,
    },
    /// An instance reached a later stage.
    Entered {
        /// Which one.
        instance: InstanceId,
        /// The stage.
        stage: Stage,
    },
    /// A broadcast has left its leader's quota, or a decided piece has left memory.
    Retired {
        /// Which one.
        instance: InstanceId,
    },
    /// A reliable agreement has its vote: whether a value will be decided.
    Voted {
        /// The agreement's name.
        name: Name,
        /// The vote.
        vote: bool,
    },
    /// A common subset is complete.
    Subset {
        /// Its name.
        name: Name,
        /// Its outcome.
        subset: Subset,
    },
    /// The log grew.
    Ordered {
        /// How many entries it has now.
        length: u64,
    },
    /// The entries that [wait](crate::Placement::Waiting) in one of this member's drafts wait no more.
    Appended {
        /// The draft.
        draft: u64,
        /// The index of its first entry, or why this member cannot tell.
        first_index: Result<u64, Error>,
    },
    /// The log has all that any member had acknowledged when this ticket, or an earlier one, was
    /// [asked for](crate::Engine::ask_log_head).
    LogHead {
        /// The last ticket that is answered.
        ticket: u64,
        /// How many entries the log has.
        length: u64,
    },
    /// The log has taken this voter's [vote to trim](crate::Engine::vote_to_trim).
    TrimVoted {
        /// The first entry that it still wants.
        before: u64,
    },
    /// The log's start moved. At a member that was away, it may have moved past entries that the member never had.
    Trimmed {
        /// The index of the first entry that is kept.
        start: u64,
    },
    /// A snapshot has begun, or one of its pieces has ended.
    Snapshots,
    /// The state machine has more that is confirmed, has a command skipped, or must stop.
    Confirmation,
    /// An instance ended with no outcome to give.
    Ended {
        /// Which one.
        instance: InstanceId,
        /// Why.
        error: Error,
    },
    /// A [`Gathering`](crate::Gathering) has its result, or has waited so long that its callers may have left.
    Receipt(Subject),
    /// A peer misbehaved.
    Fault(Fault),
    /// This voter's journal is new or an old copy, or another process uses its key. It stays out of the era in which it had
    /// said more, and the entries that waited are dropped.
    Forgotten,
    /// What [`Engine::changes`](crate::Engine::changes) gives has changed.
    Changes,
    /// This member has entered an era. Some frames of the same flush are for its members.
    EraBegan {
        /// The era's members.
        membership: Membership,
        /// What led to it, unless this member has yet to read that far in the log.
        change: Option<Change>,
    },
    /// This member is none in the era that has begun. An entry of its own that has no index by now may never get one.
    Removed(Removal),
}

/// How far a member's removal has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Removal {
    /// An era has begun without it.
    Told,
    /// A quorum of that era's voters is in it, and needs nothing more from this member.
    SafeToStop,
}

impl Event {
    pub(crate) fn fault(member: MemberId, instance: InstanceId, kind: FaultKind) -> Self {
        Self::Fault(Fault { member, instance: Some(instance), kind })
    }
}
