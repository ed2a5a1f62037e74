//! An application's state machine, run on the log.
//!
//! The rules are in `acool_protocol::replication`. The application's code runs here, never on the node's thread.

mod actor;
mod calls;
mod encoding;
mod machine;
mod messages;
mod queries;
mod receipts;
mod runner;
mod state;
mod streams;
mod subscription;
mod testing;

#[doc(hidden)]
pub use self::actor::Forwarded;
pub use self::actor::{Replicated, ReplicatedBuilder};
pub use self::machine::StateMachine;
pub use self::messages::{Command, GetMachineStatus, NewCommandId, NewLocalCommandId, Query, TakeSnapshot};
pub use self::receipts::{CommandWithReceipt, ProvedAnswer};
pub use self::subscription::{ConfirmedCommand, SubscribeCommands, Subscription};
pub use self::testing::TestCommittee;
