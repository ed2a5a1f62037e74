//! Showing gossipsub one connection to each member: the newest.
//!
//! Left to itself, gossipsub states its subscriptions on a peer's first connection alone, and lets every connection
//! take from one queue. Beside a dead connection, a new one would then never be told the subscriptions, and would lose
//! messages to the old one. So each connection is made to look like the first. The older ones still receive.

use libp2p::{
    Multiaddr, PeerId,
    core::{ConnectedPoint, Endpoint, transport::PortUse},
    gossipsub,
    swarm::{ConnectionClosed, ConnectionId, FromSwarm, NetworkBehaviour, THandler, behaviour::ConnectionEstablished},
};

use super::gossip::Gossipsub;

pub(super) type GossipHandler = THandler<gossipsub::Behaviour>;

/// Makes `connection_id` the only connection to a member, and returns its handler.
pub(super) fn attach(gossipsub: &mut Gossipsub, peer_id: PeerId, connection_id: ConnectionId) -> GossipHandler {
    detach(gossipsub, peer_id, connection_id);
    let handler = gossipsub
        .handle_established_outbound_connection(
            connection_id,
            peer_id,
            &Multiaddr::empty(),
            Endpoint::Dialer,
            PortUse::New,
        )
        .expect("gossipsub denies no connection");
    gossipsub.on_swarm_event(FromSwarm::ConnectionEstablished(ConnectionEstablished {
        peer_id,
        connection_id,
        endpoint: &anywhere(),
        failed_addresses: &[],
        other_established: 0,
    }));
    handler
}

/// Makes gossipsub forget a member, with its subscriptions and what was queued for it.
pub(super) fn detach(gossipsub: &mut Gossipsub, peer_id: PeerId, connection_id: ConnectionId) {
    if gossipsub.peer_protocol().any(|(known, _)| *known == peer_id) {
        let closed =
            ConnectionClosed { peer_id, connection_id, endpoint: &anywhere(), cause: None, remaining_established: 0 };
        gossipsub.on_swarm_event(FromSwarm::ConnectionClosed(closed));
    }
}

/// Gossipsub uses addresses and sides for scoring and pruning, and does neither here.
fn anywhere() -> ConnectedPoint {
    ConnectedPoint::Dialer { address: Multiaddr::empty(), role_override: Endpoint::Dialer, port_use: PortUse::New }
}
