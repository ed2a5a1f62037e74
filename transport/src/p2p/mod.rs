//! The links on libp2p.
//!
//! The [`Handle`], the connections' handlers and the [`Behaviour`] meet in the hub, which holds the endpoints. Frames
//! pass between the handle and a handler without a turn through the swarm.

mod attachment;
mod behaviour;
mod config;
mod connections;
mod coordinator;
mod dialer;
mod gate;
mod gossip;
mod handle;
mod handler;
mod hub;
mod key_reuse;
mod keys;
mod linger;
mod network;
mod outages;
mod pipe;
mod presence;
mod records;
mod sockets;
mod throttle;
mod watchdog;

pub use behaviour::Behaviour;
pub use config::{Config, Delivery};
pub use handle::Handle;
pub use network::Network;
