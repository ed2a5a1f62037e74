//! State machines.

mod applications;
mod backup;
mod commands;
mod failures;
mod golden;
mod members;
mod receipts;
mod snapshots;
mod store;
mod versions;
