//! Keeping everybody but the members out of a swarm.

use std::{
    convert::Infallible,
    sync::Arc,
    task::{Context, Poll},
    time::Duration,
};

use futures::{FutureExt, StreamExt, future::BoxFuture, stream::FuturesUnordered};
use futures_timer::Delay;
use libp2p::{
    Multiaddr, PeerId,
    core::{Endpoint as Side, transport::PortUse},
    swarm::{CloseConnection, ConnectionDenied, ConnectionId, FromSwarm, NetworkBehaviour, ToSwarm, dummy},
};

use super::{links::Links, members, throttle::Throttle};

/// How long a removed member's connection may last, in which it is told of its removal and nothing else.
const DISMISSAL_TIME: Duration = Duration::from_secs(5);
/// Beyond so many such connections in that time, a removed member is refused as a stranger is.
const MAX_DISMISSALS: usize = 32;

#[derive(Debug, thiserror::Error)]
#[error("its key {0} is not in the committee")]
struct Stranger(String);

#[derive(Debug)]
pub(super) struct AllowList {
    links: Arc<Links>,
    throttle: Throttle,
    dismissals: FuturesUnordered<BoxFuture<'static, (PeerId, ConnectionId)>>,
}

impl AllowList {
    pub(super) fn new(links: Arc<Links>) -> Self {
        Self { links, throttle: Throttle::default(), dismissals: FuturesUnordered::new() }
    }

    fn admit(&self, id: &PeerId) -> Result<dummy::ConnectionHandler, Stranger> {
        self.links.members().peer(id).map(|_| dummy::ConnectionHandler).ok_or_else(|| Stranger(members::describe(id)))
    }
}

impl NetworkBehaviour for AllowList {
    type ConnectionHandler = dummy::ConnectionHandler;
    type ToSwarm = Infallible;

    fn handle_established_inbound_connection(
        &mut self,
        connection: ConnectionId,
        id: PeerId,
        _: &Multiaddr,
        remote: &Multiaddr,
    ) -> Result<dummy::ConnectionHandler, ConnectionDenied> {
        let members = self.links.members();
        let is_removed = members.peer(&id).is_none() && members.former_number(&id).is_some();
        if is_removed && self.dismissals.len() < MAX_DISMISSALS {
            self.dismissals.push(Delay::new(DISMISSAL_TIME).map(move |()| (id, connection)).boxed());
            return Ok(dummy::ConnectionHandler);
        }
        self.admit(&id).map_err(|stranger| {
            if self.throttle.allows() {
                tracing::warn!(
                    "refused a connection from {remote}: {stranger}; if it is meant to be a member, it has a different \
                     committee file. If the members changed while this node was away, give it the file that \
                     `acool member export` prints"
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

    fn poll(&mut self, cx: &mut Context<'_>) -> Poll<ToSwarm<Infallible, Infallible>> {
        let Poll::Ready(Some((peer_id, id))) = self.dismissals.poll_next_unpin(cx) else { return Poll::Pending };
        Poll::Ready(ToSwarm::CloseConnection { peer_id, connection: CloseConnection::One(id) })
    }
}
