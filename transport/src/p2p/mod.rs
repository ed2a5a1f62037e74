//! The links on libp2p.
//!
//! The [`Handle`], the connections' handlers and the [`Behaviour`] share the endpoints, which `Links` holds. Frames
//! pass between the handle and a handler without a turn through the swarm.

mod allow_list;
mod behaviour;
mod config;
mod connections;
mod coordinator;
mod dialer;
mod framing;
#[cfg(any(test, fuzzing))]
pub(crate) mod fuzz;
mod gossip;
mod gossip_connection;
mod handle;
mod handler;
mod key_check;
mod key_reuse;
mod linger;
mod links;
mod members;
mod names;
mod network;
mod outages;
mod presence;
mod records;
mod sockets;
mod throttle;
mod version;
mod watchdog;

pub use behaviour::Behaviour;
pub use config::{Config, Delivery};
pub use handle::Handle;
pub use handler::{Handler, HandlerEvent, Order};
pub use network::Network;
