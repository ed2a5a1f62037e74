//! The transport on real loopback sockets.

mod delivery;
mod discovery;
mod harness;
