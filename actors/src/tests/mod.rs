//! The library as an application sees it. Only `supervision` reaches past the public API, to make a stage panic.

mod cluster;
mod committee;
mod embedding;
mod inbox;
mod lifecycle;
mod limits;
mod log;
mod machines;
mod members;
#[cfg(feature = "libp2p")]
mod network;
mod protocols;
mod receipts;
mod restart;
mod space;
mod subscribers;
mod supervision;
mod tap;
mod trimming;
