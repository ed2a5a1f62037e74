//! The connections to each member, and why there are none.
//!
//! A connection is forgotten when it is given up, not when the swarm has closed it. On a cut path that can take
//! minutes, in which the member must be dialled again or reached through others.

use std::{mem, sync::Arc};

use libp2p::{core::Endpoint as Side, swarm::ConnectionId};

use super::hub::Hub;
use crate::Peer;

/// The most connections kept to one member. Two are usual, when both ends dial at once.
const MAX_CONNECTIONS: usize = 3;

/// After this many connections in a row that ended without a greeting, the log suggests a cause.
const SUSPICIOUS_HANG_UPS: u32 = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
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

#[derive(Debug, Default)]
struct Member {
    /// Oldest first.
    connections: Vec<Connection>,
    hang_ups: u32,
    /// Whether the log already says why this member cannot be worked with.
    warned: bool,
}

#[derive(Debug)]
pub(super) struct Connections {
    hub: Arc<Hub>,
    members: Vec<Member>,
}

impl Connections {
    pub(super) fn new(hub: Arc<Hub>) -> Self {
        Self { members: hub.members.all().map(|_| Member::default()).collect(), hub }
    }

    pub(super) fn is_connected(&self, peer: Peer) -> bool {
        !self.members[peer.index()].connections.is_empty()
    }

    pub(super) fn newest(&self, peer: Peer) -> Option<ConnectionId> {
        self.members[peer.index()].connections.last().map(|connection| connection.id)
    }

    pub(super) fn contains(&self, peer: Peer, id: ConnectionId) -> bool {
        self.members[peer.index()].connections.iter().any(|connection| connection.id == id)
    }

    /// Adds a connection, and returns the oldest if it had to make room.
    pub(super) fn add(&mut self, peer: Peer, id: ConnectionId, side: Side) -> Option<ConnectionId> {
        let connections = &mut self.members[peer.index()].connections;
        connections.push(Connection { id, side, state: State::New, introduced: false });
        (connections.len() > MAX_CONNECTIONS).then(|| connections.remove(0).id)
    }

    /// Gives up a connection, and returns all that went. The newest takes the others with it, since gossip cannot go
    /// back to them.
    pub(super) fn remove(&mut self, peer: Peer, id: ConnectionId) -> Vec<ConnectionId> {
        let is_newest = self.newest(peer) == Some(id);
        let connections = &mut self.members[peer.index()].connections;
        connections.extract_if(.., |connection| is_newest || connection.id == id).map(|gone| gone.id).collect()
    }

    fn find(&mut self, peer: Peer, id: ConnectionId) -> Option<&mut Connection> {
        self.members[peer.index()].connections.iter_mut().find(|connection| connection.id == id)
    }

    /// Whether a record that just came is the first from a peer that dialled in.
    pub(super) fn take_introduction(&mut self, peer: Peer, id: ConnectionId) -> bool {
        self.find(peer, id)
            .is_some_and(|connection| connection.side.is_listener() && !mem::replace(&mut connection.introduced, true))
    }

    /// Moves a connection on, and returns how it was.
    fn advance(&mut self, peer: Peer, id: ConnectionId, state: State) -> Option<(State, Side)> {
        let connection = self.find(peer, id)?;
        Some((mem::replace(&mut connection.state, state), connection.side))
    }

    /// Returns this member's side of the connection.
    pub(super) fn on_greeted(&mut self, peer: Peer, id: ConnectionId) -> Option<Side> {
        tracing::debug!("connected to member {peer}");
        let member = &mut self.members[peer.index()];
        (member.warned, member.hang_ups) = (false, 0);
        self.hub.with(peer, |slot| slot.problem = None);
        self.advance(peer, id, State::Greeted).map(|(_, side)| side)
    }

    pub(super) fn on_refused(&mut self, peer: Peer, id: ConnectionId, cause: &str) {
        self.advance(peer, id, State::Explained);
        self.warn(peer, cause);
    }

    pub(super) fn on_ended(&mut self, peer: Peer, id: ConnectionId, cause: &str) {
        match self.advance(peer, id, State::Explained) {
            None | Some((State::Explained, _)) => {}
            // This is all that a node sees of being a stranger to the other.
            Some((State::New, Side::Dialer)) => {
                let cause = format!(
                    "{cause} before its greeting; it may have a different committee file, which does not list this node"
                );
                let hang_ups = &mut self.members[peer.index()].hang_ups;
                *hang_ups = hang_ups.saturating_add(1);
                if *hang_ups >= SUSPICIOUS_HANG_UPS { self.warn(peer, &cause) } else { self.note(peer, &cause) }
            }
            Some(_) => self.note(peer, cause),
        }
    }

    fn warn(&mut self, peer: Peer, cause: &str) {
        if !mem::replace(&mut self.members[peer.index()].warned, true) {
            tracing::warn!("cannot work with member {peer}: {cause}");
        }
        self.hub.with(peer, |slot| slot.problem = Some(cause.into()));
    }

    /// Notes why a member cannot be reached, unless a lasting cause is known.
    pub(super) fn note(&self, peer: Peer, cause: &str) {
        tracing::debug!("member {peer}: {cause}");
        if !self.members[peer.index()].warned {
            self.hub.with(peer, |slot| slot.problem = Some(cause.into()));
        }
    }
}
