//! Real members on loopback libp2p, and the bare stream that they are compared with.

pub mod bare;
mod local;
pub mod member;
pub mod process;

pub use local::{Cluster, Usage};
