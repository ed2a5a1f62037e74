//! A harness that runs committees of real `acool` processes, on Linux.
//!
//! A [`Cluster`] starts, kills and pauses members. [`Proposers`] and [`Appenders`] keep them busy meanwhile, over HTTP,
//! and check every answer. The cluster remembers each outcome that was reported, and [`Cluster::verify`] holds all
//! members to them. A test that fails prints the members' logs and status. [`Users`] do the same for the key-value
//! example, and check that it is linearizable. An [`Operator`] does at random all that the manual offers.
//!
//! | to run | use |
//! |---|---|
//! | the tests on loopback | `cargo test -p acool-integration-tests` |
//! | those that need root: partitions, packet loss, a full disk | `.ci/partitions` |
//! | those that need the last release | `.ci/compatibility` |
//! | the first two against another build | `ACOOL_BINARY=target/release/acool` |
//! | any with fuller logs | `ACOOL_LOG=debug` |

#![cfg(target_os = "linux")]

mod appenders;
mod binary;
mod client;
mod cluster;
mod crew;
mod history;
mod host;
mod membership;
mod operator;
mod outcomes;
mod plan;
mod process;
mod proposers;
mod status;
mod store;
mod users;
mod wait;

pub use appenders::Appenders;
pub use binary::BINARY;
pub use client::{Client, Decision, Outcome, Reply};
pub use cluster::Cluster;
pub use host::{Host, Subnet};
pub use operator::Operator;
pub use plan::{Kind, Plan};
pub use process::Process;
pub use proposers::Proposers;
pub use status::{Change, Committee, Fault, Member, Status};
pub use store::Store;
pub use users::{Queries, Users};
pub use wait::{PATIENCE, wait_until};
