//! State machines.

mod commands;
mod failures;
mod snapshots;
mod store;
