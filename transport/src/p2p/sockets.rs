//! TCP under noise and yamux, and the addresses that suit it.

use std::{
    io,
    net::{IpAddr, SocketAddr, TcpListener},
    time::Duration,
};

use libp2p::{
    Multiaddr, PeerId, Transport,
    core::{muxing::StreamMuxerBox, transport::Boxed, upgrade},
    identity::Keypair,
    multiaddr::Protocol,
    noise, tcp, yamux,
};

use super::linger::Lingering;
use crate::Error;

/// The time for connecting and for the handshakes, which a lossy network needs.
const HANDSHAKE: Duration = Duration::from_secs(20);

/// Yamux lets the windows of a connection grow to 1 GiB, less 256 KiB for each stream that it allows. So this many
/// streams leave 4 MiB to grow into. The swarm drops streams long before there are as many.
const YAMUX_STREAMS: usize = 4096 - 16;

pub(super) fn transport(keypair: &Keypair) -> Result<Boxed<(PeerId, StreamMuxerBox)>, Error> {
    let noise = noise::Config::new(keypair).map_err(|error| Error::Stopped(error.to_string()))?;
    let mut yamux = yamux::Config::default();
    yamux.set_max_num_streams(YAMUX_STREAMS);
    Ok(tcp::tokio::Transport::new(tcp::Config::default())
        .upgrade(upgrade::Version::V1)
        .authenticate(noise)
        .multiplex(yamux)
        .timeout(HANDSHAKE)
        .map(|(peer, muxer), _| (peer, StreamMuxerBox::new(Lingering::new(muxer))))
        .boxed())
}

enum Host {
    Ip(IpAddr),
    Name,
}

fn parse(address: &Multiaddr) -> Option<(Host, u16)> {
    let mut parts = address.iter();
    let host = match parts.next()? {
        Protocol::Ip4(ip) => Host::Ip(ip.into()),
        Protocol::Ip6(ip) => Host::Ip(ip.into()),
        Protocol::Dns(_) | Protocol::Dns4(_) | Protocol::Dns6(_) => Host::Name,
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
