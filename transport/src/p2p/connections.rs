//! The connections to each member.
//!
//! A connection is forgotten when it is given up, not when the swarm has closed it. On a cut path that can take
//! minutes, in which the member must be dialled again or reached through others.

use std::mem;

use libp2p::{core::Endpoint as Side, swarm::ConnectionId};

use super::members::{ByPeer, Members};
use crate::Peer;

/// The most connections kept to one member. Two are usual, when both ends dial at once.
const MAX_CONNECTIONS: usize = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum State {
    New,
    Greeted,
    /// The reason for its end has been noted.
    Explained,
}

#[derive(Debug)]
struct Connection {
    id: ConnectionId,
    side: Side,
    state: State,
    /// Whether the peer has sent its address record.
    introduced: bool,
}

/// Each member's connections, oldest first.
#[derive(Debug)]
pub(super) struct Connections(ByPeer<Vec<Connection>>);

impl Connections {
    pub(super) fn new(members: &Members) -> Self {
        Self(ByPeer::new(members, Vec::new))
    }

    pub(super) fn set_members(&mut self, members: &Members) {
        self.0.fit(members, Vec::new);
    }

    pub(super) fn is_connected(&self, peer: Peer) -> bool {
        !self.0[peer].is_empty()
    }

    pub(super) fn newest(&self, peer: Peer) -> Option<ConnectionId> {
        self.0[peer].last().map(|connection| connection.id)
    }

    pub(super) fn contains(&self, peer: Peer, id: ConnectionId) -> bool {
        self.0[peer].iter().any(|connection| connection.id == id)
    }

    /// Adds a connection, and returns the oldest if it had to make room.
    pub(super) fn add(&mut self, peer: Peer, id: ConnectionId, side: Side) -> Option<ConnectionId> {
        let connections = &mut self.0[peer];
        connections.push(Connection { id, side, state: State::New, introduced: false });
        (connections.len() > MAX_CONNECTIONS).then(|| connections.remove(0).id)
    }

    /// Gives up a connection, and returns all that went. The newest takes the others with it, since gossip cannot go
    /// back to them.
    pub(super) fn remove(&mut self, peer: Peer, id: ConnectionId) -> Vec<ConnectionId> {
        let is_newest = self.newest(peer) == Some(id);
        let connections = &mut self.0[peer];
        connections.extract_if(.., |connection| is_newest || connection.id == id).map(|gone| gone.id).collect()
    }

    fn find(&mut self, peer: Peer, id: ConnectionId) -> Option<&mut Connection> {
        self.0[peer].iter_mut().find(|connection| connection.id == id)
    }

    /// Whether a record that just came is the first from a peer that dialled in.
    pub(super) fn take_introduction(&mut self, peer: Peer, id: ConnectionId) -> bool {
        self.find(peer, id)
            .is_some_and(|connection| connection.side.is_listener() && !mem::replace(&mut connection.introduced, true))
    }

    /// Moves a connection on, and returns how it was.
    pub(super) fn advance(&mut self, peer: Peer, id: ConnectionId, state: State) -> Option<(State, Side)> {
        let connection = self.find(peer, id)?;
        Some((mem::replace(&mut connection.state, state), connection.side))
    }
}
