//! The protocols that exist only as state machines. They have no engine, so no observers, restarts or limits.

mod committee;
mod cool;
mod host;
mod multicast;
mod unique;

pub(super) use cool::cool;
pub(super) use multicast::multicast;
pub(super) use unique::unique;
