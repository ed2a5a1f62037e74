//! The links as one behaviour of a libp2p swarm.

use std::{
    convert::Infallible,
    fmt,
    sync::Arc,
    task::{Context, Poll},
};

use either::Either::{self, Left, Right};
use futures::FutureExt;
use futures_timer::Delay;
use libp2p::{
    Multiaddr, PeerId,
    core::{Endpoint as Side, transport::PortUse},
    swarm::{
        ConnectionClosed, ConnectionDenied, ConnectionHandler, ConnectionHandlerSelect, ConnectionId, DialFailure,
        FromSwarm, ListenError, ListenFailure, NetworkBehaviour, THandler, THandlerInEvent, THandlerOutEvent, ToSwarm,
        behaviour::ConnectionEstablished, dummy,
    },
};

use super::{
    config::Config,
    coordinator::{Coordinator, Owner},
    gossip_connection::GossipHandler,
    handle::Handle,
    handler::Handler,
    links::{Links, Task},
    members::Members,
    names::{self, Resolver},
    records::{MAX_ADDRESS_SIZE, MAX_ADDRESSES},
};
use crate::{Error, Identity, Peer, Roster, link::TICK};

/// The links, for an application that runs a swarm of its own. Without one, use a [`Network`](crate::Network).
///
/// It dials the members, keeps its connections to them alive, and closes those that fail. It leaves connections to
/// anybody else alone, and does not clash with a gossipsub of the application's. A swarm can hold one such behaviour.
///
/// ```
/// use acool_transport::libp2p::{SwarmBuilder, noise, tcp, yamux};
/// use acool_transport::{Behaviour, Config, Identity, Roster};
///
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// let identity = Identity::generate();
/// let roster = Roster::new([1; 32], vec![identity.public_key()], 1, 1 << 20);
/// let (behaviour, transport) = Behaviour::new(&identity, roster, Config::default())?;
///
/// let mut swarm = SwarmBuilder::with_existing_identity(identity.keypair())
///     .with_tokio()
///     .with_tcp(tcp::Config::default(), noise::Config::new, yamux::Config::default)?
///     .with_behaviour(|_| behaviour)?
///     .build();
/// swarm.listen_on("/ip4/127.0.0.1/tcp/0".parse()?)?;
/// // Keep polling the swarm, and hand `transport` to whatever sends the frames.
/// # Ok(())
/// # }
/// ```
pub struct Behaviour {
    coordinator: Coordinator,
    ticker: Delay,
}

impl Behaviour {
    /// Makes the behaviour and its transport. The swarm must run under [`Identity::keypair`].
    ///
    /// To check that, the behaviour has the swarm dial itself as soon as it listens, which the swarm reports as a failed
    /// connection. Under another key, the transport stops with an [`Event::Failed`](crate::Event::Failed) that says so.
    ///
    /// # Errors
    ///
    /// If the identity is not in the roster, or the addresses to advertise are too many or too long.
    pub fn new(identity: &Identity, roster: Roster, config: Config) -> Result<(Self, Handle), Error> {
        Self::with(identity, roster, config, Owner::Application, names::system_resolver())
    }

    pub(super) fn with(
        identity: &Identity,
        roster: Roster,
        config: Config,
        owner: Owner,
        resolver: Resolver,
    ) -> Result<(Self, Handle), Error> {
        let unfit = |&(rank, address): &(usize, &Multiaddr)| rank >= MAX_ADDRESSES || address.len() > MAX_ADDRESS_SIZE;
        if let Some((_, address)) = config.advertise.iter().enumerate().find(unfit) {
            let cause = format!("a member can advertise {MAX_ADDRESSES} addresses of up to {MAX_ADDRESS_SIZE} bytes");
            return Err(Error::Address { address: address.to_string(), cause });
        }
        let members = Arc::new(Members::new(identity.public_key(), roster)?);
        let links = Arc::new(Links::new(members, config.delivery)?);
        let coordinator = Coordinator::new(links.clone(), identity.keypair(), config, owner, resolver);
        Ok((Self { coordinator, ticker: Delay::new(TICK) }, Handle::new(links)))
    }

    pub(super) fn links(&self) -> &Arc<Links> {
        &self.coordinator.links
    }

    fn member(&self, id: PeerId) -> Option<Peer> {
        self.coordinator.members.peer(&id)
    }

    fn handler(&mut self, id: ConnectionId, remote: PeerId, side: Side) -> THandler<Self> {
        self.coordinator.follow_roster();
        let Some(peer) = self.member(remote) else {
            let former = self.coordinator.members.former_number(&remote).filter(|_| side.is_listener());
            let dismissing = |peer| Left(Handler::dismissing(self.links().clone(), peer, id));
            return Right(former.map_or(Right(dummy::ConnectionHandler), dismissing));
        };
        Left(Handler::new(self.links().clone(), peer, id, side).select(self.coordinator.add_connection(peer, id, side)))
    }

    /// Gives up a connection that failed, in case it was denied after it got a handler.
    fn withdraw(&mut self, remote: Option<PeerId>, id: ConnectionId) {
        if let Some(peer) = remote.and_then(|remote| self.member(remote)) {
            self.coordinator.give_up(peer, id);
        }
    }
}

impl NetworkBehaviour for Behaviour {
    type ConnectionHandler =
        Either<ConnectionHandlerSelect<Handler, GossipHandler>, Either<Handler, dummy::ConnectionHandler>>;
    type ToSwarm = Infallible;

    fn handle_established_inbound_connection(
        &mut self,
        id: ConnectionId,
        peer: PeerId,
        _: &Multiaddr,
        _: &Multiaddr,
    ) -> Result<THandler<Self>, ConnectionDenied> {
        Ok(self.handler(id, peer, Side::Listener))
    }

    fn handle_established_outbound_connection(
        &mut self,
        id: ConnectionId,
        peer: PeerId,
        _: &Multiaddr,
        side: Side,
        _: PortUse,
    ) -> Result<THandler<Self>, ConnectionDenied> {
        Ok(self.handler(id, peer, side))
    }

    fn on_swarm_event(&mut self, event: FromSwarm<'_>) {
        match event {
            FromSwarm::ConnectionEstablished(ConnectionEstablished { peer_id, connection_id, .. }) => {
                self.coordinator.key_check.on_connected(connection_id);
                match self.member(peer_id) {
                    Some(peer) => self.coordinator.on_connected(peer, connection_id),
                    None => self.coordinator.on_stranger(&peer_id, connection_id),
                }
            }
            FromSwarm::ConnectionClosed(ConnectionClosed { peer_id, connection_id, .. }) => {
                if let Some(peer) = self.member(peer_id) {
                    self.coordinator.on_ended(peer, connection_id, "the connection was closed");
                }
            }
            FromSwarm::DialFailure(DialFailure { peer_id, connection_id, error }) => {
                self.coordinator.on_dial_failed(connection_id, peer_id, error);
                self.withdraw(peer_id, connection_id);
            }
            FromSwarm::ListenFailure(ListenFailure { error: ListenError::LocalPeerId { address }, .. }) => {
                self.coordinator.on_called_by_own_key(address);
            }
            FromSwarm::ListenFailure(ListenFailure { peer_id, connection_id, .. }) => {
                self.withdraw(peer_id, connection_id);
            }
            FromSwarm::NewListenAddr(new) => {
                self.coordinator.key_check.on_listening(new.addr);
                self.coordinator.set_listening(new.addr, true);
            }
            FromSwarm::ExpiredListenAddr(expired) => self.coordinator.set_listening(expired.addr, false),
            FromSwarm::ExternalAddrConfirmed(new) => self.coordinator.set_listening(new.addr, true),
            FromSwarm::ExternalAddrExpired(expired) => self.coordinator.set_listening(expired.addr, false),
            _ => {}
        }
    }

    fn on_connection_handler_event(&mut self, remote: PeerId, id: ConnectionId, event: THandlerOutEvent<Self>) {
        match (event, self.member(remote).filter(|&peer| self.coordinator.connections.contains(peer, id))) {
            (Left(Left(event)), Some(peer)) => self.coordinator.on_handler_event(peer, id, event),
            (Left(Right(event)), Some(peer)) => self.coordinator.on_gossip_received(peer, id, event),
            _ => {}
        }
    }

    fn poll(&mut self, cx: &mut Context<'_>) -> Poll<ToSwarm<Infallible, THandlerInEvent<Self>>> {
        self.links().register(Task::Gossip, cx.waker());
        self.coordinator.follow_roster();
        while self.ticker.poll_unpin(cx).is_ready() {
            self.ticker.reset(TICK);
            self.coordinator.tick();
        }
        while let Poll::Ready(event) = self.coordinator.gossip.gossipsub.poll(cx) {
            // The rest says whom to dial, drop or keep connected, in which gossipsub has no say.
            if let ToSwarm::GenerateEvent(event) = event {
                self.coordinator.on_gossip(event);
            }
        }
        self.coordinator.poll_lookups(cx);
        if let Some(opts) = self.coordinator.key_check.next_dial() {
            return Poll::Ready(ToSwarm::Dial { opts });
        }
        if let Some(action) = self.coordinator.actions.pop_front() {
            return Poll::Ready(action.map_in(|order| Left(Left(order))));
        }
        if self.coordinator.publish() {
            cx.waker().wake_by_ref();
        }
        Poll::Pending
    }
}

impl Drop for Behaviour {
    fn drop(&mut self) {
        self.links().fail(Error::Stopped("its swarm is gone".into()));
    }
}

impl fmt::Debug for Behaviour {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Behaviour").field("member", &self.coordinator.members.me).finish_non_exhaustive()
    }
}
