//! The actor that applications talk to.

mod actor;
mod builder;

pub use actor::Node;
pub(crate) use actor::{ArbiterGuard, NodeState};
pub use builder::NodeBuilder;
