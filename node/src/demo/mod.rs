//! A whole committee in one process, on real loopback sockets, with some members lying.

mod cluster;
mod liar;
mod report;
mod trial;

pub(crate) use cluster::Cluster;
pub(crate) use report::Report;
pub(crate) use trial::{Proposal, Trial};
