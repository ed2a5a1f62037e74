//! The messages that a node takes and sends. Each topic's file has its messages, and what the node does for them.

mod agreement;
mod backup;
mod broadcast;
mod decisions;
mod handler;
mod log;
pub(crate) mod machine;
mod members;
mod monitoring;
mod outcomes;
mod receipts;
mod removed;
mod skipping;
mod stopping;
mod subset;
mod trimming;

pub use agreement::{AwaitVote, Propose, ProposeBit, ProposeReliably, StartMulticast};
pub use backup::{BackupStream, TakeBackup};
pub use broadcast::Broadcast;
pub use decisions::{Decided, DecisionPage, Prune, ReadDecisions, SubscribeDecisions};
#[doc(hidden)]
pub use handler::Response;
pub use log::{Append, AppendAll, Appended, ReadLog, SubscribeLog, Trimmed};
pub use members::{Approve, GetMembers, Members, Withdraw};
pub use monitoring::{FaultSeen, GetStatus, StageEntered, SubscribeFaults, SubscribeStages};
pub use outcomes::{Abandon, AwaitOutcome, GetOutcome};
pub use receipts::GetReceipt;
pub use removed::Removed;
pub use skipping::{ApproveSkip, WithdrawSkip};
pub use stopping::{AwaitStop, Shutdown};
pub use subset::{AbandonSubset, AwaitSubset, Contribute};
pub use trimming::{GetLogHead, TrimLog};
