//! State machines.

mod commands;
mod failures;
mod members;
mod snapshots;
mod store;
