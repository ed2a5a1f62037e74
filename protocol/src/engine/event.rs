//! What an engine tells the application.

use std::collections::BTreeMap;

use bytes::Bytes;

use crate::error::Error;
use crate::fault::Fault;
use crate::id::{InstanceId, Name};
use crate::member::MemberId;
use crate::outcome::Outcome;
use crate::stage::Stage;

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
    /// An instance ended with no outcome to give.
    Ended {
        /// Which one.
        instance: InstanceId,
        /// Why.
        error: Error,
    },
    /// A peer misbehaved.
    Fault(Fault),
}
