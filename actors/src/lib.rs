//! Byzantine agreement, reliable broadcast and an ordered log, as supervised [actix] actors.
//!
//! A [`Committee`] of n members stays in agreement while up to t of them lie, where n ≥ 3t + 1. There is no leader
//! and no time-out, and safety rests on no hash or signature beyond authenticated links. Each member is a [`Node`]: an
//! address to which you send the messages below.
//!
//! ```
//! use actix_acool::transport::{MemoryNetwork, Peer};
//! use actix_acool::{Committee, Error, Identity, Node, Outcome, Propose, actix};
//!
//! fn main() -> Result<(), Error> {
//!     actix::System::new().block_on(async {
//!         let identities: Vec<_> = (0..4).map(|_| Identity::generate()).collect();
//!         let committee = Committee::new(identities.iter().map(Identity::public_key))?;
//!
//!         // Four members in one process. Across hosts, call `network` in place of `transport`.
//!         let (network, mut nodes) = (MemoryNetwork::new(), Vec::new());
//!         for identity in identities {
//!             let member = committee.member(&identity.public_key()).expect("it was listed");
//!             let builder = Node::builder(committee.clone(), identity);
//!             nodes.push(builder.transport(network.join(Peer(member.0))).start().await?);
//!         }
//!
//!         let answers: Vec<_> = nodes.iter().map(|node| node.send(Propose::new("release-1.4", "manifest"))).collect();
//!         for answer in answers {
//!             assert_eq!(answer.await??, Outcome::Value("manifest".into()));
//!         }
//!         Ok(())
//!     })
//! }
//! ```
//!
//! | to | send |
//! |---|---|
//! | agree on a value that each member holds, or on a bit | [`Propose`], [`ProposeBit`] |
//! | confirm a value that all are expected to hold | [`ProposeReliably`], [`AwaitVote`], [`StartMulticast`] |
//! | give every member one member's value | [`Broadcast`] |
//! | collect a value from most members | [`Contribute`], [`AwaitSubset`] |
//! | put what each member submits into one order | [`Append`], [`AppendAll`], [`ReadLog`], [`SubscribeLog`], [`GetLogHead`] |
//! | replicate a [`StateMachine`] | [`Command`], [`Query`] and [`SubscribeCommands`], to a [`Replicated`] |
//! | skip a command that holds it up | [`ApproveSkip`], [`WithdrawSkip`] |
//! | learn outcomes, as a voter or an observer | [`GetOutcome`], [`AwaitOutcome`], [`ReadDecisions`], [`SubscribeDecisions`] |
//! | prove to anyone what was decided | [`GetReceipt`], and then [`Committee::verify`] |
//! | free memory and disk | [`Abandon`], [`AbandonSubset`], [`Prune`], [`TrimLog`] |
//! | change the members | [`Approve`], [`Withdraw`], [`GetMembers`] |
//! | take a [`Backup`], from which a new committee can go on | [`TakeBackup`] |
//! | watch the node | [`GetStatus`], [`SubscribeFaults`], [`SubscribeStages`] |
//! | stop it | [`Shutdown`], [`AwaitStop`] |
//!
//! Every answer is a `Result` with an [`Error`], inside the `Result` of actix's mailbox. Outcomes come when enough
//! members take part, however long that is: put a time-out on the future if you need one.
//!
//! # Features
//!
//! `libp2p`, on by default, gives the network. Without it, bring a [`Transport`](transport::Transport) of your own.

#![forbid(unsafe_code)]

/// The manual's example is compiled with the tests.
#[cfg(doctest)]
#[doc = include_str!("../../docs/state-machines.md")]
struct StateMachinesPage;

mod backup;
mod change;
mod committee;
mod error;
mod journal;
mod latencies;
mod links;
mod member;
mod node;
mod replicated;
mod requests;
mod stages;
mod status;
#[cfg(test)]
mod tests;

pub use acool_protocol as protocol;
pub use acool_protocol::replication::{CommandContext, CommandId, InvalidCommandId};
pub use acool_protocol::stage::Stage;
pub use acool_protocol::{
    CoinError, CoinKey, CoinShare, Comparison, Dispersal, Entry, Fact, Fault, FaultKind, InstanceId, InstanceStatus,
    InvalidReceipt, Journal, Limits, MemberId, Name, Outcome, Params, Position, Receipt, Removal, Role, Sha256,
    StoreError, Subset, SubsetId, Tuning, Waiting,
};
pub use acool_transport as transport;
pub use acool_transport::{Identity, Link, PublicKey};
pub use actix;
pub use bytes::Bytes;

pub use backup::{Backup, BackupProgress};
pub use change::{Approvals, Change};
pub use committee::{Committee, CommitteeBuilder, CommitteeId};
pub use error::{Error, ErrorKind};
#[doc(hidden)]
pub use journal::locate_data_dir;
pub use journal::{Durable, SyncedJournal};
pub use latencies::{Histogram, Latencies};
pub use node::{Node, NodeBuilder};
pub use replicated::*;
pub use requests::*;
pub use status::{DecisionSummary, FaultCount, MachineState, MachineStatus, Status};
