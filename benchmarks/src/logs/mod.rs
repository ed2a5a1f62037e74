//! acool's log and its peers, under one driver of load and one check.

mod acool;
mod aleph;
mod driver;
mod embedded;
mod etcd;
mod mesh;
mod servers;
mod simplex;

use anyhow::Result;

pub use acool::in_process;
pub use driver::{Figures, Load};
pub use etcd::version as etcd_version;

/// A system's name, and what starts so many of its members and puts them under each load in turn.
pub type Contestant = (&'static str, fn(usize, &[Load]) -> Result<Vec<Figures>>);

/// A process for each member, with a synced disk and clients that speak HTTP.
pub const SERVERS: [Contestant; 2] = [("acool", acool::over_http), ("etcd", etcd::run)];

/// All members in this process, with encrypted TCP between them and no disk.
pub const LIBRARIES: [Contestant; 3] = [
    ("acool", |n, loads| in_process(n, None, loads)),
    ("aleph-bft", aleph::run),
    ("commonware-consensus", simplex::run),
];
