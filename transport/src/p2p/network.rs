//! A ready swarm for the members alone, on a thread of its own.

use std::{
    task::{Context, Poll},
    thread,
    time::Duration,
};

use futures::{FutureExt, StreamExt, future::BoxFuture};
use libp2p::{
    Multiaddr, Swarm, TransportError,
    connection_limits::{self, ConnectionLimits},
    identity::Keypair,
    swarm::{self, NetworkBehaviour, SwarmEvent},
};
use tokio::{runtime, sync::oneshot, time::timeout};

use super::{
    allow_list::AllowList, behaviour::Behaviour, config::Config, coordinator::Owner, handle::Handle, names, sockets,
};
use crate::{Error, Event, Identity, Link, Outgoing, Peer, Roster, Transport};

/// The handshakes that may be under way with callers, beyond one for each member.
const SPARE_HANDSHAKES: u32 = 64;
/// The connections to one member, counting those that are being closed for being too many.
const CONNECTIONS_PER_MEMBER: u32 = 6;
const NEGOTIATING_STREAMS: usize = 8;
/// How long a listener on every interface may take to find one.
const LISTEN_WAIT: Duration = Duration::from_secs(30);
/// How long the connections get to close in good order.
const HANG_UP_WAIT: Duration = Duration::from_millis(500);

/// A [`Transport`] over TCP, noise and yamux that lets only members in.
///
/// It runs on a thread of its own, so it works under any executor and a busy caller does not stall it. Dropping it
/// ends the thread; [`Transport::close`] also delivers what is queued and waits until the ports are free.
///
/// ```
/// use acool_transport::{Config, Event, Identity, Lane, Network, Outgoing, Peer, Roster, Transport};
///
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// let (alice, bob) = (Identity::generate(), Identity::generate());
/// let roster = Roster::new([1; 32], vec![alice.public_key(), bob.public_key()], 2, 1 << 20);
///
/// let mut config = Config::default();
/// config.listen = vec!["/ip4/127.0.0.1/tcp/0".parse()?];
/// let mut alice = Network::start(alice, roster.clone(), config.clone()).await?;
/// config.bootstrap = alice.listen_addresses().to_vec();
/// let mut bob = Network::start(bob, roster, config).await?;
///
/// alice.send(vec![Outgoing { to: Peer(1), lane: Lane::Urgent, head: "hel".into(), tail: "lo".into() }]);
/// let mut events = Vec::new();
/// std::future::poll_fn(|cx| bob.poll_events(cx, &mut events)).await;
/// assert_eq!(events, [Event::Frame { from: Peer(0), bytes: "hello".into() }]);
/// # Ok(())
/// # }
/// ```
#[derive(Debug)]
pub struct Network {
    handle: Handle,
    listen_addresses: Vec<Multiaddr>,
    /// Dropping this stops the thread.
    stop: oneshot::Sender<()>,
    /// The thread drops the other end when its sockets are closed.
    stopped: oneshot::Receiver<()>,
}

impl Network {
    /// Starts listening and dialling. It does not wait for other members, and frames can be sent at once.
    ///
    /// # Errors
    ///
    /// If the identity is not in the roster, a port is in use, or an address is of no use.
    pub async fn start(identity: Identity, roster: Roster, config: Config) -> Result<Self, Error> {
        config.check_addresses()?;
        let (report, started) = oneshot::channel();
        let (stop, stopping) = oneshot::channel();
        let (running, stopped) = oneshot::channel::<()>();
        let run = move || {
            match runtime::Builder::new_current_thread().enable_all().build() {
                Ok(runtime) => runtime.block_on(run(identity, roster, config, report, stopping)),
                Err(error) => drop(report.send(Err(cannot_start(error)))),
            }
            drop(running);
        };
        thread::Builder::new().name("acool-network".into()).spawn(run).map_err(cannot_start)?;
        let (handle, listen_addresses) = started.await.map_err(cannot_start)??;
        listen_addresses.iter().for_each(|address| tracing::info!("listening for members on {address}"));
        Ok(Self { handle, listen_addresses, stop, stopped })
    }

    /// The addresses on which it listened when it started, with the ports that were chosen.
    pub fn listen_addresses(&self) -> &[Multiaddr] {
        &self.listen_addresses
    }
}

impl Transport for Network {
    fn send(&mut self, frames: Vec<Outgoing>) {
        self.handle.send(frames);
    }

    fn poll_events(&mut self, cx: &mut Context<'_>, events: &mut Vec<Event>) -> Poll<()> {
        self.handle.poll_events(cx, events)
    }

    fn links(&self) -> Vec<Link> {
        self.handle.links()
    }

    fn warnings(&self) -> Vec<String> {
        self.handle.warnings()
    }

    fn set_roster(&mut self, roster: Roster) {
        self.handle.set_roster(roster);
    }

    fn addresses(&self) -> Vec<(Peer, String)> {
        self.handle.addresses()
    }

    fn listening(&self) -> Vec<String> {
        self.listen_addresses.iter().map(ToString::to_string).collect()
    }

    fn close(self: Box<Self>) -> BoxFuture<'static, ()> {
        let Self { handle, stop, stopped, .. } = *self;
        Box::pin(async move {
            Box::new(handle).close().await;
            drop(stop);
            let _ = stopped.await;
        })
    }
}

fn cannot_start(error: impl std::error::Error) -> Error {
    Error::Stopped(format!("its thread could not start: {error}"))
}

/// The refusals come first, so that the links never see a connection that is then denied.
#[derive(NetworkBehaviour)]
struct MembersOnly {
    allow_list: AllowList,
    limits: connection_limits::Behaviour,
    inner: Behaviour,
}

async fn run(
    identity: Identity,
    roster: Roster,
    config: Config,
    report: oneshot::Sender<Result<(Handle, Vec<Multiaddr>), Error>>,
    stop: oneshot::Receiver<()>,
) {
    let start = async move {
        let (behaviour, handle) =
            Behaviour::with(&identity, roster, config.clone(), Owner::Network, names::system_resolver())?;
        let mut swarm = swarm(&identity.keypair(), behaviour)?;
        let addresses = listen(&mut swarm, &config.listen).await?;
        Ok((swarm, handle, addresses))
    };
    match start.await {
        Ok((swarm, handle, addresses)) => {
            // If the caller has given up, it has dropped `stop` too.
            drop(report.send(Ok((handle, addresses))));
            serve(swarm, stop).await;
        }
        Err(error) => drop(report.send(Err(error))),
    }
}

fn limits(behaviour: &Behaviour) -> ConnectionLimits {
    ConnectionLimits::default()
        .with_max_pending_incoming(Some(behaviour.links().members().count() as u32 + SPARE_HANDSHAKES))
        .with_max_established_per_peer(Some(CONNECTIONS_PER_MEMBER))
}

fn swarm(keypair: &Keypair, behaviour: Behaviour) -> Result<Swarm<MembersOnly>, Error> {
    let members_only = MembersOnly {
        allow_list: AllowList::new(behaviour.links().clone()),
        limits: connection_limits::Behaviour::new(limits(&behaviour)),
        inner: behaviour,
    };
    let config = swarm::Config::with_tokio_executor().with_max_negotiating_inbound_streams(NEGOTIATING_STREAMS);
    Ok(Swarm::new(sockets::transport(keypair)?, members_only, keypair.public().to_peer_id(), config))
}

/// Returns once every listener has an address.
async fn listen(swarm: &mut Swarm<MembersOnly>, addresses: &[Multiaddr]) -> Result<Vec<Multiaddr>, Error> {
    addresses.iter().try_for_each(sockets::check_free)?;
    let mut waiting = Vec::new();
    for address in addresses {
        match swarm.listen_on(address.clone()) {
            Ok(id) => waiting.push((id, address)),
            Err(TransportError::Other(error)) => return Err(sockets::cannot_listen(address, &error)),
            Err(error) => return Err(sockets::unusable(address, error)),
        }
    }
    while let Some(&(_, address)) = waiting.first() {
        match timeout(LISTEN_WAIT, swarm.select_next_some()).await {
            Ok(SwarmEvent::NewListenAddr { listener_id, .. }) => waiting.retain(|(id, _)| *id != listener_id),
            Ok(SwarmEvent::ListenerClosed { reason: Err(error), .. }) => return Err(sockets::unusable(address, error)),
            Ok(_) => {}
            Err(_) => return Err(sockets::unusable(address, "no network interface has an address of this kind")),
        }
    }
    while swarm.next().now_or_never().is_some() {}
    Ok(swarm.listeners().cloned().collect())
}

async fn serve(mut swarm: Swarm<MembersOnly>, mut stop: oneshot::Receiver<()>) {
    loop {
        tokio::select! {
            _ = &mut stop => break,
            event = swarm.select_next_some() => {
                // They grow and shrink with the roster.
                *swarm.behaviour_mut().limits.limits_mut() = limits(&swarm.behaviour().inner);
                if let SwarmEvent::ListenerClosed { reason: Err(error), .. } = event {
                    swarm.behaviour().inner.links().fail(Error::Stopped(format!("it can no longer listen: {error}")));
                }
            }
        }
    }
    for peer in swarm.connected_peers().copied().collect::<Vec<_>>() {
        let _ = swarm.disconnect_peer_id(peer);
    }
    let hung_up = async {
        while swarm.connected_peers().next().is_some() {
            swarm.next().await;
        }
    };
    let _ = timeout(HANG_UP_WAIT, hung_up).await;
}
