//! acool's log and its peers, under one driver of load and one check.

mod acool;
mod aleph;
mod driver;
mod embedded;
mod etcd;
mod mesh;
mod servers;
mod simplex;
mod site;

use anyhow::Result;

pub use acool::in_process;
pub use driver::{Figures, Load};
pub use etcd::version as etcd_version;
pub use site::Site;

/// A system's name, and what starts its members and puts them under each load in turn.
pub type Contestant = (&'static str, fn(Site, &[Load]) -> Result<Vec<Figures>>);

/// A process for each member, with a synced disk and clients that speak HTTP.
pub const SERVERS: [Contestant; 2] = [("acool", acool::over_http), ("etcd", etcd::run)];

/// All members in this process, with encrypted TCP between them and no disk. Only the peers take more than a count from the site.
pub const LIBRARIES: [Contestant; 3] = [
    ("acool", |site, loads| in_process(site.members, None, loads)),
    ("aleph-bft", aleph::run),
    ("commonware-consensus", simplex::run),
];
