//! Where a member listens, whom it calls first, and how its frames travel.

use libp2p::Multiaddr;
use serde::{Deserialize, Serialize};

/// The settings of a [`Network`](crate::Network) or a [`Behaviour`](crate::Behaviour).
///
/// ```
/// let mut config = acool_transport::Config::default();
/// config.listen = vec!["/ip4/0.0.0.0/tcp/7400".parse()?];
/// config.bootstrap = vec!["/dns/first.example/tcp/7400".parse()?];
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Config {
    /// Where a `Network` accepts connections. Port 0 picks a free port. With no address, the member only dials out.
    /// A `Behaviour` leaves listening to its swarm.
    pub listen: Vec<Multiaddr>,
    /// Addresses of other members, tried until they answer. One is enough to find everyone. Each address of a
    /// host name is tried.
    pub bootstrap: Vec<Multiaddr>,
    /// Where the others are told to dial this member, at most eight addresses. With none, they are told where it
    /// listens.
    pub advertise: Vec<Multiaddr>,
    /// How this member's frames travel.
    pub delivery: Delivery,
    /// Dial the bootstrap addresses alone, and reach the other members through them. Members that dial in are still
    /// accepted.
    pub bootstrap_only: bool,
}

/// How a member sends its frames. It receives them in either way.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Delivery {
    /// On a stream to each member with which it has a connection, and by gossip to the rest.
    #[default]
    Auto,
    /// All by gossip.
    Gossip,
}

impl Config {
    /// Refuses the addresses that [`Network::start`](crate::Network::start) would refuse on any host. It opens no socket.
    pub fn check_addresses(&self) -> Result<(), crate::Error> {
        self.listen.iter().try_for_each(|address| super::sockets::socket(address).map(drop))?;
        self.bootstrap.iter().chain(&self.advertise).try_for_each(super::sockets::check_dialable)
    }
}
