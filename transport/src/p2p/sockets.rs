//! TCP with host names, under noise and yamux, and the addresses that suit it.

use std::{
    io,
    net::{IpAddr, SocketAddr, TcpListener},
    pin::Pin,
    task::{Context, Poll},
    time::Duration,
};

use futures::{FutureExt, future::BoxFuture};
use libp2p::{
    Multiaddr, PeerId, Transport, TransportError,
    core::{
        muxing::StreamMuxerBox,
        transport::{Boxed, DialOpts, ListenerId, TransportEvent},
        upgrade,
    },
    identity::Keypair,
    multiaddr::Protocol,
    noise, tcp, yamux,
};

use super::linger::Lingering;
use crate::Error;

/// The time for connecting and for the handshakes, which a lossy network needs.
const HANDSHAKE: Duration = Duration::from_secs(20);
/// The time for each address of a host name that has several.
const ATTEMPT: Duration = Duration::from_secs(5);

/// Yamux lets the windows of a connection grow to 1 GiB, less 256 KiB for each stream that it allows. So this many
/// streams leave 4 MiB to grow into. The swarm drops streams long before there are as many.
const YAMUX_STREAMS: usize = 4096 - 16;

pub(super) fn transport(keypair: &Keypair) -> Result<Boxed<(PeerId, StreamMuxerBox)>, Error> {
    let noise = noise::Config::new(keypair).map_err(|error| Error::Stopped(error.to_string()))?;
    let mut yamux = yamux::Config::default();
    yamux.set_max_num_streams(YAMUX_STREAMS);
    Ok(ResolvingTcp(plain_tcp())
        .upgrade(upgrade::Version::V1)
        .authenticate(noise)
        .multiplex(yamux)
        .timeout(HANDSHAKE)
        .map(|(peer, muxer), _| (peer, StreamMuxerBox::new(Lingering::new(muxer))))
        .boxed())
}

fn plain_tcp() -> tcp::tokio::Transport {
    tcp::tokio::Transport::new(tcp::Config::default())
}

enum Host {
    Ip(IpAddr),
    /// A name, and which of its addresses may be used.
    Name(String, fn(&SocketAddr) -> bool),
}

fn parse(address: &Multiaddr) -> Option<(Host, u16)> {
    let mut parts = address.iter();
    let host = match parts.next()? {
        Protocol::Ip4(ip) => Host::Ip(ip.into()),
        Protocol::Ip6(ip) => Host::Ip(ip.into()),
        Protocol::Dns(name) => Host::Name(name.into(), |_| true),
        Protocol::Dns4(name) => Host::Name(name.into(), SocketAddr::is_ipv4),
        Protocol::Dns6(name) => Host::Name(name.into(), SocketAddr::is_ipv6),
        _ => return None,
    };
    let Protocol::Tcp(port) = parts.next()? else { return None };
    matches!((parts.next(), parts.next()), (None | Some(Protocol::P2p(_)), None)).then_some((host, port))
}

pub(super) fn unusable(address: &Multiaddr, cause: impl ToString) -> Error {
    Error::Address { address: address.to_string(), cause: cause.to_string() }
}

pub(super) fn check_dialable(address: &Multiaddr) -> Result<(), Error> {
    match parse(address) {
        None => Err(unusable(address, "expected /ip4/ADDRESS/tcp/PORT, or the same with /ip6 or /dns")),
        Some((_, 0)) => Err(unusable(address, "port 0 cannot be dialled; give the port on which the member listens")),
        Some((Host::Ip(ip), _)) if ip.is_unspecified() => {
            Err(unusable(address, format!("{ip} cannot be dialled; give an address of the member's host")))
        }
        Some(_) => Ok(()),
    }
}

/// Where to listen for this address.
pub(super) fn socket(address: &Multiaddr) -> Result<SocketAddr, Error> {
    let Some((Host::Ip(ip), port)) = parse(address) else {
        return Err(unusable(address, "expected /ip4/ADDRESS/tcp/PORT or /ip6/ADDRESS/tcp/PORT"));
    };
    Ok((ip, port).into())
}

/// Libp2p listens with `SO_REUSEPORT`, and would share a port with another node. A plain socket does not.
pub(super) fn check_free(address: &Multiaddr) -> Result<(), Error> {
    TcpListener::bind(socket(address)?).map(drop).map_err(|error| cannot_listen(address, &error))
}

pub(super) fn cannot_listen(address: &Multiaddr, error: &io::Error) -> Error {
    match error.kind() {
        io::ErrorKind::AddrInUse => Error::PortInUse { address: address.to_string() },
        io::ErrorKind::AddrNotAvailable => unusable(address, "this host has no such address to listen on"),
        _ => unusable(address, error),
    }
}

/// TCP that asks the operating system for the addresses of a name at each dial.
struct ResolvingTcp(tcp::tokio::Transport);

impl Transport for ResolvingTcp {
    type Output = tcp::tokio::TcpStream;
    type Error = io::Error;
    type ListenerUpgrade = <tcp::tokio::Transport as Transport>::ListenerUpgrade;
    type Dial = BoxFuture<'static, io::Result<Self::Output>>;

    fn listen_on(&mut self, id: ListenerId, address: Multiaddr) -> Result<(), TransportError<io::Error>> {
        self.0.listen_on(id, address)
    }

    fn remove_listener(&mut self, id: ListenerId) -> bool {
        self.0.remove_listener(id)
    }

    fn dial(&mut self, address: Multiaddr, options: DialOpts) -> Result<Self::Dial, TransportError<io::Error>> {
        let Some((Host::Name(name, wanted), port)) = parse(&address) else { return self.0.dial(address, options) };
        let attempts = async move {
            let mut outcome = Err(io::Error::other("the name has no address of that kind"));
            for socket in tokio::net::lookup_host((name, port)).await?.filter(wanted) {
                let address = Multiaddr::from(socket.ip()).with(Protocol::Tcp(port));
                let attempt = plain_tcp().dial(address, options).map_err(io::Error::other)?;
                outcome = tokio::time::timeout(ATTEMPT, attempt).await.unwrap_or_else(|elapsed| Err(elapsed.into()));
                if outcome.is_ok() {
                    break;
                }
            }
            outcome
        };
        Ok(attempts.boxed())
    }

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<TransportEvent<Self::ListenerUpgrade, io::Error>> {
        Pin::new(&mut self.0).poll(cx)
    }
}
