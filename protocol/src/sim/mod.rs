//! A seeded simulator: real engines, stages and frames, with adversaries and schedulers in place of the network.
//!
//! A [`Simulation`] is a committee that a test scripts step by step. A [`Scenario`] describes a kind of run, and makes
//! one for each seed; `acool sim` is its command line. Both check every [`Property`], and the same seed always gives the
//! same trace within one release.
//!
//! ```
//! use acool_protocol::Outcome;
//! use acool_protocol::sim::Simulation;
//!
//! let mut net = Simulation::of(4).seed(7);
//! net.propose([0, 1, 2], b"manifest");
//! net.run();
//! assert_eq!(net.outcome(3), Some(Outcome::Value("manifest".into())));
//! ```

mod adversary;
mod bare;
mod brief;
mod burden;
mod check;
mod coin;
mod dice;
mod director;
mod inputs;
mod ledger;
mod listings;
mod machine;
mod member;
mod meter;
mod named;
mod network;
mod process;
mod program;
mod report;
mod request;
mod scenario;
mod schedule;
mod setup;
mod simulation;
mod speech;
mod themes;
mod trace;
mod violation;
mod watch;
mod witness;
mod world;

pub use adversary::Adversary;
pub use coin::CoinKind;
pub use inputs::{Inputs, collide};
pub use machine::Machine;
pub use meter::Cost;
pub use named::UnknownName;
pub use network::Fate;
pub use program::Program;
pub use report::Report;
pub use scenario::{Protocol, Scenario};
pub use schedule::{Links, Scheduler};
pub use simulation::{JournalCopy, Simulation};
pub use violation::{Property, Violation};
