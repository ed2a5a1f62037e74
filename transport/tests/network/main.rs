//! The transport on real loopback sockets.

mod bad_input;
mod changes;
mod connections;
mod delivery;
mod discovery;
mod floods;
mod harness;
mod mock;
mod outages;
mod own_swarm;
mod recovery;
mod starting;
mod versions;
