//! State machines.

mod backup;
mod commands;
mod failures;
mod members;
mod snapshots;
mod store;
