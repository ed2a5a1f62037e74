//! What an engine tells the application.

use std::collections::BTreeMap;

use bytes::Bytes;

use crate::error::Error;
use crate::fault::{Fault, FaultKind};
use crate::id::{InstanceId, Name};
use crate::member::MemberId;
use crate::membership::{Change, Membership};
use crate::outcome::Outcome;
use crate::stage::{Jobs, Stage};

/// The outcome of a common subset: at least n − t contributions, by contributor.
pub type Subset = BTreeMap<MemberId, Bytes>;

/// Something that happened at this member.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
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
    /// The log has all that any member had acknowledged when this ticket, or an earlier one, was
    /// [asked for](crate::Engine::ask_log_head).
    LogHead {
        /// The last ticket that is answered.
        ticket: u64,
        /// How many entries the log has.
        length: u64,
    },
    /// The log has taken this voter's [release](crate::Engine::release_log).
    Released {
        /// The first entry that it has not released.
        before: u64,
    },
    /// The log's start moved. At a member that was away, it may have moved past entries that the member never had.
    Trimmed {
        /// The index of the first entry that is kept.
        start: u64,
    },
    /// A snapshot has begun, or one of its pieces has ended.
    Snapshots,
    /// An instance ended with no outcome to give.
    Ended {
        /// Which one.
        instance: InstanceId,
        /// Why.
        error: Error,
    },
    /// A peer misbehaved.
    Fault(Fault),
    /// This member's key has led a broadcast that its journal knows nothing of. The journal is new or an old copy, or
    /// another process uses the key.
    ///
    /// Its outcomes and indices are still true. But it may contradict itself, so it is one of the t faulty members, and
    /// it no longer knows which append keys were used.
    Forgotten {
        /// The broadcast.
        instance: InstanceId,
    },
    /// The [check of this voter's journal](crate::Seat::checking_journal) has failed. If it stays out, the entries that it
    /// has accepted and not yet broadcast are dropped.
    JournalOutdated,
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
    pub(super) fn fault(member: MemberId, instance: InstanceId, kind: FaultKind) -> Self {
        Self::Fault(Fault { member, instance: Some(instance), kind })
    }
}

/// What has gathered for the stages and for the application.
#[derive(Debug)]
pub(crate) struct Output {
    pub(super) members: Membership,
    pub(super) jobs: Jobs,
    pub(super) events: Vec<Event>,
}

impl Output {
    pub(super) fn new(members: Membership) -> Self {
        Self { members, jobs: Jobs::default(), events: Vec::new() }
    }

    /// Reports the member in this place.
    pub(super) fn blame(&mut self, member: MemberId, instance: InstanceId, kind: FaultKind) {
        self.events.push(Event::fault(self.members.number_of(member), instance, kind));
    }
}
