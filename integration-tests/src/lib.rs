//! A harness that runs committees of real `acool` processes, on Linux.
//!
//! A [`Cluster`] starts, kills and pauses members. [`Proposers`] and [`Appenders`] keep them busy meanwhile, over HTTP,
//! and check every answer. The cluster remembers each outcome that was reported, and [`Cluster::verify`] holds all
//! members to them. A test that fails prints the members' logs and status.
//!
//! | to run | use |
//! |---|---|
//! | the tests on loopback | `cargo test -p acool-integration-tests` |
//! | those that need root: partitions, packet loss, a full disk | `.ci/partitions` |
//! | either against another build | `ACOOL_BINARY=target/release/acool` |
//! | either with fuller logs | `ACOOL_LOG=debug` |

#![cfg(target_os = "linux")]

mod appenders;
mod binary;
mod client;
mod cluster;
mod crew;
mod host;
mod outcomes;
mod process;
mod proposers;
mod status;
mod wait;

pub use appenders::Appenders;
pub use client::{Client, Outcome, Reply};
pub use cluster::Cluster;
pub use host::{Host, Subnet};
pub use process::Process;
pub use proposers::{Plan, Proposers};
pub use status::{Fault, Member, Status};
pub use wait::{PATIENCE, wait_until};
