//! Looking up the addresses of host names.
//!
//! A transport that resolves a name stops at the first address that accepts a connection, whoever is there. So names
//! are resolved before the swarm sees them, and each of their addresses is dialled on its own.

use std::{
    io,
    net::{SocketAddr, ToSocketAddrs},
    sync::Arc,
    thread,
};

use futures::{FutureExt, channel::oneshot, future::BoxFuture};
use libp2p::{Multiaddr, multiaddr::Protocol};

/// Finds the addresses of a name and a port. It may block.
pub(super) type Resolver = Arc<dyn Fn(&str, u16) -> io::Result<Vec<SocketAddr>> + Send + Sync>;

pub(super) fn system_resolver() -> Resolver {
    Arc::new(|name, port| Ok((name, port).to_socket_addrs()?.collect()))
}

/// Looks up what `address` stands for, if it begins with a name that serves only to find the host. A WebSocket needs
/// its name for more, and a relay is not this member's to look for.
pub(super) fn look_up(
    resolver: &Resolver,
    address: &Multiaddr,
) -> Option<BoxFuture<'static, io::Result<Vec<Multiaddr>>>> {
    let mut parts = address.iter().map(Protocol::acquire);
    let (name, wanted): (_, fn(&SocketAddr) -> bool) = match parts.next()? {
        Protocol::Dns(name) => (name, |_| true),
        Protocol::Dns4(name) => (name, SocketAddr::is_ipv4),
        Protocol::Dns6(name) => (name, SocketAddr::is_ipv6),
        _ => return None,
    };
    let (port, kind): (_, fn(u16) -> Protocol<'static>) = match parts.next()? {
        Protocol::Tcp(port) => (port, Protocol::Tcp),
        Protocol::Udp(port) => (port, Protocol::Udp),
        _ => return None,
    };
    let rest: Vec<_> = parts.collect();
    if !rest.iter().all(|part| matches!(part, Protocol::QuicV1 | Protocol::P2p(_))) {
        return None;
    }
    let resolver = resolver.clone();
    let lookup = async move {
        // The swarm may run under any executor, and a lookup that hangs must hold up neither it nor its end.
        let (answer, answered) = oneshot::channel();
        thread::Builder::new().name("acool-lookup".into()).spawn(move || drop(answer.send(resolver(&name, port))))?;
        let sockets = answered.await.map_err(io::Error::other)??.into_iter().filter(wanted);
        let address = |at: SocketAddr| [at.ip().into(), kind(at.port())].into_iter().chain(rest.clone()).collect();
        let addresses: Vec<_> = sockets.map(address).collect();
        if addresses.is_empty() { Err(io::Error::other("the name has no address of that kind")) } else { Ok(addresses) }
    };
    Some(lookup.boxed())
}

#[cfg(test)]
mod tests {
    use std::{sync::Mutex, time::Duration};

    use futures::StreamExt;
    use libp2p::{SwarmBuilder, noise, swarm::SwarmEvent, tcp, yamux};

    use super::*;
    use crate::{
        Behaviour, Config, Handle, Identity, Route, Transport,
        p2p::{coordinator::Owner, members::Members},
    };

    #[tokio::test]
    async fn a_name_is_replaced_by_its_addresses_of_the_kind_asked_for() {
        let resolver: Resolver =
            Arc::new(|_, port| Ok(vec![([127, 0, 0, 1], port).into(), ([0, 0, 0, 0, 0, 0, 0, 1], port).into()]));
        let lookup = |address: &str| look_up(&resolver, &address.parse().unwrap());
        for (address, expected) in [
            ("/dns/a.test/tcp/7", &["/ip4/127.0.0.1/tcp/7", "/ip6/::1/tcp/7"][..]),
            ("/dns4/a.test/udp/7/quic-v1", &["/ip4/127.0.0.1/udp/7/quic-v1"]),
            ("/dns6/a.test/tcp/7", &["/ip6/::1/tcp/7"]),
        ] {
            let found: Vec<_> = lookup(address).unwrap().await.unwrap().iter().map(ToString::to_string).collect();
            assert_eq!(found, expected);
        }
        assert!(lookup("/ip4/127.0.0.1/tcp/7").is_none() && lookup("/dns/a.test/tcp/7/tls/ws").is_none());
    }

    /// Starts one of four members, and adds its socket to those of the name with which all of them bootstrap.
    async fn start(member: u8, sockets: Arc<Mutex<Vec<SocketAddr>>>) -> Handle {
        let (identity, roster) = (Identity::from_secret([member; 32]), Members::of_four(0, 7).roster.clone());
        // It dials nothing else, so that only the name can bring a direct link about.
        let bootstrap = vec!["/dns/members.test/tcp/1".parse().unwrap()];
        let config = Config { bootstrap, bootstrap_only: true, ..Config::default() };
        let listed = sockets.clone();
        let resolver: Resolver = Arc::new(move |_, _| Ok(listed.lock().unwrap().clone()));
        let (behaviour, handle) = Behaviour::with(&identity, roster, config, Owner::Network, resolver).unwrap();
        let builder = SwarmBuilder::with_existing_identity(identity.keypair()).with_tokio();
        let builder = builder.with_tcp(tcp::Config::default(), noise::Config::new, yamux::Config::default).unwrap();
        let mut swarm = builder.with_behaviour(|_| behaviour).unwrap().build();
        swarm.listen_on("/ip4/127.0.0.1/tcp/0".parse().unwrap()).unwrap();
        loop {
            if let SwarmEvent::NewListenAddr { mut address, .. } = swarm.select_next_some().await
                && let Some(Protocol::Tcp(port)) = address.pop()
            {
                sockets.lock().unwrap().push(([127, 0, 0, 1], port).into());
                break;
            }
        }
        tokio::spawn(swarm.for_each(async |_| ()));
        handle
    }

    #[tokio::test]
    async fn every_address_of_a_bootstrap_name_is_dialled_also_one_that_is_added_later() {
        let (sockets, mut members) = (Arc::default(), Vec::new());
        for member in 0..4 {
            members.push(start(member, Arc::clone(&sockets)).await);
        }
        let linked = async {
            while members.iter().flat_map(Handle::links).any(|link| link.route != Route::Direct) {
                tokio::time::sleep(Duration::from_millis(10)).await;
            }
        };
        tokio::time::timeout(Duration::from_secs(120), linked).await.expect("all have direct links");
    }
}
