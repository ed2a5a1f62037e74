//! Authenticated, reliable byte links between the members of a committee.
//!
//! A [`Transport`] carries frames between the members of a [`Roster`], and knows nothing of what is in them.
//! [`MemoryNetwork`] does so inside one process. With the default feature `libp2p`, `Network` does so over TCP, and
//! `Behaviour` inside an application's own swarm.

#![forbid(unsafe_code)]

mod error;
mod identity;
#[cfg(feature = "libp2p")]
mod link;
mod memory;
#[cfg(feature = "libp2p")]
mod p2p;
mod roster;
mod transport;
#[cfg(feature = "libp2p")]
mod wire;

pub use bytes::Bytes;
pub use futures::future::BoxFuture;
pub use zeroize::Zeroizing;

pub use error::Error;
pub use identity::{Identity, PublicKey};
#[cfg(feature = "libp2p")]
pub use libp2p::{self, Multiaddr};
pub use memory::{MemoryNetwork, MemoryTransport};
#[cfg(feature = "libp2p")]
pub use p2p::{Behaviour, Config, Delivery, Handle, Network};
#[cfg(feature = "libp2p")]
#[doc(hidden)]
pub use p2p::{Handler, HandlerEvent, Order};
pub use roster::{Peer, Roster};
pub use transport::{Event, LINK_VERSION, Lane, Link, Outgoing, Route, Transport};

/// The fuzz target of the links, whose parsers are private.
#[cfg(all(fuzzing, feature = "libp2p"))]
pub fn fuzz(data: &[u8]) {
    p2p::fuzz::links(data);
}
