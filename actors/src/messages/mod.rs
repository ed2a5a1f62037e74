//! The messages that a node takes, and those that it sends to subscribers.

mod agreement;
mod broadcast;
mod control;
mod log;
mod outcomes;
mod subscriptions;
mod subset;

pub use agreement::{AwaitVote, Propose, ProposeBit, ProposeReliably, StartMulticast};
pub use broadcast::Broadcast;
pub use control::{AwaitStop, GetStatus, Shutdown};
pub use log::{Append, AppendAll, ReadLog};
pub use outcomes::{Abandon, AwaitOutcome, DecisionPage, GetOutcome, Prune, ReadDecisions};
pub use subscriptions::{
    Appended, Decided, FaultSeen, StageEntered, SubscribeDecisions, SubscribeFaults, SubscribeLog, SubscribeStages,
};
pub use subset::{AbandonSubset, AwaitSubset, Contribute};
