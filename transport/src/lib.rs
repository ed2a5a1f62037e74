//! Authenticated, reliable byte links between the members of a committee.
//!
//! A [`Transport`] carries frames between the members of a [`Roster`], and knows nothing of what is in them.
//! [`MemoryNetwork`] does so inside one process.

#![forbid(unsafe_code)]

mod error;
mod identity;
mod memory;
mod roster;
mod transport;

pub use error::Error;
pub use identity::{Identity, PublicKey};
pub use memory::{MemoryNetwork, MemoryTransport};
pub use roster::{Peer, Roster};
pub use transport::{Event, Lane, Link, Outgoing, Route, Transport};
