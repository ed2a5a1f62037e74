//! Connections that outlast their use, lose their gossip, or are denied by the application's swarm.

use std::{
    pin::Pin,
    task::{Context, Poll},
    time::Duration,
};

use acool_transport::{
    Behaviour, Config, Delivery, Event, Handle, Lane, Multiaddr, Peer, Route,
    libp2p::{
        Swarm, Transport,
        connection_limits::{self, ConnectionLimits},
        core::{
            muxing::{StreamMuxer, StreamMuxerBox, StreamMuxerEvent, StreamMuxerExt, SubstreamBox},
            upgrade::Version,
        },
        noise,
        swarm::{self, NetworkBehaviour, SwarmEvent},
        tcp, yamux,
    },
};
use futures::StreamExt;
use tokio::{io, net::TcpStream};

use crate::{
    harness::{Committee, Member, any_port, exchange, in_time, knowing, socket},
    mock::{self, RawStream},
};

/// A connection on a cut path, as far as closing it goes.
struct NeverCloses(StreamMuxerBox);

impl StreamMuxer for NeverCloses {
    type Substream = SubstreamBox;
    type Error = io::Error;

    fn poll_inbound(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<SubstreamBox>> {
        self.0.poll_inbound_unpin(cx)
    }

    fn poll_outbound(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<SubstreamBox>> {
        self.0.poll_outbound_unpin(cx)
    }

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<StreamMuxerEvent>> {
        self.0.poll_unpin(cx)
    }

    fn poll_close(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Pending
    }
}

fn by_gossip(mut config: Config) -> Config {
    config.delivery = Delivery::Gossip;
    config
}

fn first_member(committee: &Committee) -> (Behaviour, Handle) {
    Behaviour::new(&committee.identities[0], committee.roster.clone(), by_gossip(Config::default())).unwrap()
}

async fn serve(mut swarm: Swarm<impl NetworkBehaviour<ToSwarm: Send> + Send>, handle: Handle) -> Member {
    swarm.listen_on(any_port()).unwrap();
    let SwarmEvent::NewListenAddr { address, .. } = swarm.select_next_some().await else { panic!("no address") };
    tokio::spawn(swarm.for_each(async |_| ()));
    Member::new(Some(address), handle)
}

#[tokio::test]
async fn a_connection_that_never_finishes_closing_does_not_stand_in_the_way_of_the_next() {
    let committee = Committee::of(2);
    let ((links, handle), keypair) = (first_member(&committee), committee.identities[0].keypair());
    let transport = tcp::tokio::Transport::default()
        .upgrade(Version::V1)
        .authenticate(noise::Config::new(&keypair).unwrap())
        .multiplex(yamux::Config::default())
        .map(|(peer, muxer), _| (peer, StreamMuxerBox::new(NeverCloses(StreamMuxerBox::new(muxer)))));
    let config = swarm::Config::with_tokio_executor();
    let mut first = serve(Swarm::new(transport.boxed(), links, keypair.public().to_peer_id(), config), handle).await;

    let _broken = RawStream::open(&committee.identities[1], first.address(), &mock::wrapped(b"nonsense")).await;
    assert!(matches!(first.event().await, Event::Fault { peer: Peer(1), .. }));

    let second = committee.start(1, by_gossip(knowing(&[&first]))).await;
    exchange(&mut [first, second], 100_000).await;
}

#[tokio::test]
async fn gossip_moves_to_a_new_connection_while_the_old_one_is_still_there() {
    let committee = Committee::of(2);
    let first = committee.start(0, by_gossip(knowing(&[]))).await;
    let earlier = committee.start(1, by_gossip(knowing(&[&first]))).await;
    let mut members = [first, earlier];
    exchange(&mut members, 10).await;

    // The earlier run keeps its connection alive, so nothing but the newer connection shows that it is over.
    let later = committee.start(1, by_gossip(knowing(&[&members[0]]))).await;
    let _earlier = std::mem::replace(&mut members[1], later);
    assert_eq!(members[0].event().await, Event::Fresh { peer: Peer(1) });
    exchange(&mut members, 100_000).await;
}

#[derive(NetworkBehaviour)]
struct Limited {
    links: Behaviour,
    limits: connection_limits::Behaviour,
}

#[tokio::test]
async fn gossip_goes_on_after_a_later_behaviour_denies_a_connection() {
    let committee = Committee::of(2);
    let (links, handle) = first_member(&committee);
    let limits = connection_limits::Behaviour::new(ConnectionLimits::default().with_max_established_per_peer(Some(1)));
    let first = serve(mock::swarm(&committee.identities[0], Limited { links, limits }), handle).await;
    let second = committee.start(1, by_gossip(knowing(&[&first]))).await;
    let mut members = [first, second];
    exchange(&mut members, 10).await;

    let mut caller = mock::swarm(&committee.identities[1], swarm::dummy::Behaviour);
    caller.dial(members[0].address().clone()).unwrap();
    let denial = async { while !matches!(caller.select_next_some().await, SwarmEvent::ConnectionClosed { .. }) {} };
    in_time("the denial", denial).await;
    exchange(&mut members, 100_000).await;
}

/// A way to `target` that can be taken once.
async fn one_time_proxy(target: &Multiaddr) -> Multiaddr {
    let (listener, address) = mock::listen().await;
    let target = socket(target);
    tokio::spawn(async move {
        let (mut caller, _) = listener.accept().await.unwrap();
        drop(listener);
        io::copy_bidirectional(&mut caller, &mut TcpStream::connect(target).await.unwrap()).await
    });
    address
}

#[tokio::test]
async fn a_connection_that_lives_without_gossip_is_given_up_and_an_idle_one_is_kept() {
    let committee = Committee::with(3, 1, 1000);
    let mut first = committee.start(0, knowing(&[])).await;
    let mut config = Config::default();
    (config.bootstrap, config.bootstrap_only) = (vec![one_time_proxy(first.address()).await], true);
    let mut idle = committee.start(1, config).await;
    first.until_route(1, Route::Direct).await;
    // Were the idle connection to be given up too, it would go a good while before the other.
    tokio::time::sleep(Duration::from_secs(1)).await;

    let greeting = mock::greeting(&committee.roster);
    let mute = RawStream::open(&committee.identities[2], first.address(), &greeting).await;
    mute.keep_alive_until_closed().await;
    first.until_problem(2, "it sent no gossip for 40 seconds").await;

    idle.send(0, Lane::Urgent, "still here");
    first.expect(1, "still here").await;
}
