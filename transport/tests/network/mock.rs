//! Peers that do what a test tells them, and nothing else.

use std::{future::poll_fn, time::Duration};

use acool_transport::{
    Identity, LINK_VERSION, Multiaddr, Roster,
    libp2p::{
        Swarm, SwarmBuilder, Transport,
        core::{
            Endpoint,
            muxing::{StreamMuxerBox, StreamMuxerExt, SubstreamBox},
            transport::{DialOpts, PortUse},
            upgrade::Version,
        },
        gossipsub, noise,
        swarm::NetworkBehaviour,
        tcp, yamux,
    },
};
use futures::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpSocket};

use crate::harness::in_time;

pub(crate) fn swarm<B: NetworkBehaviour>(identity: &Identity, behaviour: B) -> Swarm<B> {
    let builder = SwarmBuilder::with_existing_identity(identity.keypair()).with_tokio();
    let builder = builder.with_tcp(tcp::Config::default(), noise::Config::new, yamux::Config::default).unwrap();
    builder.with_behaviour(|_| behaviour).unwrap().build()
}

/// A plain socket on a free port, and its address.
pub(crate) async fn listen() -> (TcpListener, Multiaddr) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = format!("/ip4/127.0.0.1/tcp/{}", listener.local_addr().unwrap().port());
    (listener, address.parse().unwrap())
}

/// An address that refuses connections for as long as the socket is held.
pub(crate) fn refusing() -> (TcpSocket, Multiaddr) {
    let socket = TcpSocket::new_v4().unwrap();
    socket.set_reuseaddr(true).unwrap();
    socket.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    let address = format!("/ip4/127.0.0.1/tcp/{}", socket.local_addr().unwrap().port());
    (socket, address.parse().unwrap())
}

/// A message as it goes on a stream.
pub(crate) fn wrapped(message: &[u8]) -> Vec<u8> {
    [&[0xc6][..], &(message.len() as u32).to_be_bytes(), message].concat()
}

pub(crate) fn greeting(roster: &Roster) -> Vec<u8> {
    greeting_of(LINK_VERSION, roster)
}

pub(crate) fn greeting_of(version: u32, roster: &Roster) -> Vec<u8> {
    wrapped(&[&[0x81, 0xa1, b'g', version as u8][..], roster.committee_id()].concat())
}

pub(crate) fn gossip_protocol() -> String {
    format!("/acool/gossip/{LINK_VERSION}")
}

/// The topic that every member relays.
pub(crate) fn common_topic(roster: &Roster) -> String {
    format!("acool/{LINK_VERSION}/{}", hex::encode(roster.committee_id()))
}

/// A member that speaks gossipsub alone, and has dialled `address`.
pub(crate) fn gossiper(identity: &Identity, protocol: &str, address: &Multiaddr) -> Swarm<gossipsub::Behaviour> {
    let mut config = gossipsub::ConfigBuilder::default();
    let config = config.protocol_id(protocol.to_owned(), gossipsub::Version::V1_1).build().unwrap();
    let signer = gossipsub::MessageAuthenticity::Signed(identity.keypair());
    let mut swarm = swarm(identity, gossipsub::Behaviour::new(signer, config).unwrap());
    swarm.dial(address.clone()).unwrap();
    swarm
}

/// A stream on a connection of its own, on which anything can be written.
pub(crate) struct RawStream(SubstreamBox);

impl RawStream {
    pub(crate) async fn open(identity: &Identity, address: &Multiaddr, bytes: &[u8]) -> Self {
        Self::speaking("/acool/link", identity, address, bytes).await
    }

    pub(crate) async fn speaking(protocol: &str, identity: &Identity, address: &Multiaddr, bytes: &[u8]) -> Self {
        let tcp = tcp::tokio::Transport::default().upgrade(Version::V1);
        let noise = noise::Config::new(&identity.keypair()).unwrap();
        let mut transport = tcp.authenticate(noise).multiplex(yamux::Config::default()).boxed();
        let dial = transport.dial(address.clone(), DialOpts { role: Endpoint::Dialer, port_use: PortUse::New });
        let (_, mut muxer): (_, StreamMuxerBox) = dial.unwrap().await.unwrap();
        let mut stream = poll_fn(|cx| muxer.poll_outbound_unpin(cx)).await.unwrap();
        tokio::spawn(async move {
            let mut ignored = Vec::new();
            while let Ok(stream) = poll_fn(|cx| muxer.poll_inbound_unpin(cx)).await {
                ignored.push(stream);
            }
        });
        let proposal = [&b"\x13/multistream/1.0.0\n"[..], &[protocol.len() as u8 + 1], protocol.as_bytes(), b"\n"];
        stream.write_all(&[&proposal.concat(), bytes].concat()).await.unwrap();
        Self(stream)
    }

    pub(crate) async fn write(&mut self, bytes: &[u8]) {
        self.0.write_all(bytes).await.unwrap();
    }

    pub(crate) async fn keep_alive_until_closed(mut self) {
        let pulse = async {
            while self.0.write_all(&wrapped(b"\xa1k")).await.is_ok() {
                tokio::time::sleep(Duration::from_millis(200)).await;
            }
        };
        in_time("the hang-up", pulse).await;
    }

    /// Waits for the other side to hang up, and returns what it sent.
    pub(crate) async fn until_closed(mut self) -> Vec<u8> {
        let mut bytes = Vec::new();
        let _ = in_time("the hang-up", self.0.read_to_end(&mut bytes)).await;
        bytes
    }
}
