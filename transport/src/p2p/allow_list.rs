//! Keeping everybody but the members out of a swarm.

use std::{
    convert::Infallible,
    sync::Arc,
    task::{Context, Poll},
};

use libp2p::{
    Multiaddr, PeerId,
    core::{Endpoint as Side, transport::PortUse},
    swarm::{ConnectionDenied, ConnectionId, FromSwarm, NetworkBehaviour, ToSwarm, dummy},
};

use super::{
    members::{self, Members},
    throttle::Throttle,
};

#[derive(Debug, thiserror::Error)]
#[error("its key {0} is not in the committee")]
struct Stranger(String);

#[derive(Debug)]
pub(super) struct AllowList {
    members: Arc<Members>,
    throttle: Throttle,
}

impl AllowList {
    pub(super) fn new(members: Arc<Members>) -> Self {
        Self { members, throttle: Throttle::default() }
    }

    fn admit(&self, id: &PeerId) -> Result<dummy::ConnectionHandler, Stranger> {
        self.members.peer(id).map(|_| dummy::ConnectionHandler).ok_or_else(|| Stranger(members::describe(id)))
    }
}

impl NetworkBehaviour for AllowList {
    type ConnectionHandler = dummy::ConnectionHandler;
    type ToSwarm = Infallible;

    fn handle_established_inbound_connection(
        &mut self,
        _: ConnectionId,
        id: PeerId,
        _: &Multiaddr,
        remote: &Multiaddr,
    ) -> Result<dummy::ConnectionHandler, ConnectionDenied> {
        self.admit(&id).map_err(|stranger| {
            if self.throttle.allows() {
                tracing::warn!(
                    "refused a connection from {remote}: {stranger}; if it is meant to be a member, it has a different \
                     committee file"
                );
            }
            ConnectionDenied::new(stranger)
        })
    }

    fn handle_established_outbound_connection(
        &mut self,
        _: ConnectionId,
        id: PeerId,
        _: &Multiaddr,
        _: Side,
        _: PortUse,
    ) -> Result<dummy::ConnectionHandler, ConnectionDenied> {
        self.admit(&id).map_err(ConnectionDenied::new)
    }

    fn on_swarm_event(&mut self, _: FromSwarm<'_>) {}

    fn on_connection_handler_event(&mut self, _: PeerId, _: ConnectionId, event: Infallible) {
        match event {}
    }

    fn poll(&mut self, _: &mut Context<'_>) -> Poll<ToSwarm<Infallible, Infallible>> {
        Poll::Pending
    }
}
