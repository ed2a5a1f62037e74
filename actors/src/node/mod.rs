//! The actor that applications talk to.

mod actor;
mod builder;
mod handlers;

pub use actor::Node;
pub use builder::NodeBuilder;
