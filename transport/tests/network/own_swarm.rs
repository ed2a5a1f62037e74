//! The behaviour beside an application's own.

use acool_transport::{
    Behaviour, Config, Error, Event, Identity, Route,
    libp2p::{
        gossipsub::{self, IdentTopic, MessageAuthenticity},
        swarm::{NetworkBehaviour, SwarmEvent},
    },
};
use futures::StreamExt;

use crate::{
    harness::{Committee, Member, any_port, exchange, in_time, knowing},
    mock,
};

#[derive(NetworkBehaviour)]
struct Application {
    links: Behaviour,
    chat: gossipsub::Behaviour,
}

fn chat(identity: &Identity) -> gossipsub::Behaviour {
    let signer = MessageAuthenticity::Signed(identity.keypair());
    let mut chat = gossipsub::Behaviour::new(signer, gossipsub::Config::default()).unwrap();
    chat.subscribe(&IdentTopic::new("chat")).unwrap();
    chat
}

#[tokio::test]
async fn an_application_keeps_its_own_gossipsub_and_its_connections_to_outsiders() {
    let (committee, guest) = (Committee::of(2), Identity::generate());
    let host = &committee.identities[0];
    let (links, handle) = Behaviour::new(host, committee.roster.clone(), Config::default()).unwrap();
    let mut application = mock::swarm(host, Application { links, chat: chat(host) });
    application.listen_on(any_port()).unwrap();
    let SwarmEvent::NewListenAddr { address, .. } = application.select_next_some().await else { panic!("no address") };
    let mut guest = mock::swarm(&guest, chat(&guest));
    guest.dial(address.clone()).unwrap();

    // The application answers the guest's subscription, and then keeps running.
    let application = tokio::spawn(async move {
        while let Some(event) = application.next().await {
            if let SwarmEvent::Behaviour(ApplicationEvent::Chat(gossipsub::Event::Subscribed { topic, .. })) = event {
                application.behaviour_mut().chat.publish(topic, "welcome").unwrap();
            }
        }
    });
    let embedded = Member::new(Some(address), handle);
    let mut config = knowing(&[&embedded]);
    config.delivery = acool_transport::Delivery::Gossip;
    let mut members = [embedded, committee.start(1, config).await];
    exchange(&mut members, 100_000).await;

    let message = in_time("the chat", async {
        loop {
            if let SwarmEvent::Behaviour(gossipsub::Event::Message { message, .. }) = guest.select_next_some().await {
                break message;
            }
        }
    });
    assert_eq!(message.await.data, b"welcome");
    exchange(&mut members, 10).await;

    application.abort();
    assert_eq!(members[0].event().await, Event::Failed(Error::Stopped("its swarm is gone".into())));
}

#[tokio::test]
async fn a_swarm_under_another_key_stops_the_transport_with_both_keys_and_the_way_out() {
    let committee = Committee::of(2);
    for other in [&Identity::generate(), &committee.identities[1]] {
        let identity = &committee.identities[0];
        let (links, handle) = Behaviour::new(identity, committee.roster.clone(), Config::default()).unwrap();
        let mut swarm = mock::swarm(other, links);
        swarm.listen_on(any_port()).unwrap();
        tokio::spawn(swarm.for_each(async |_| ()));
        let cause = format!(
            "its swarm runs under the key {}, and the member's key is {}; build the swarm with \
             `SwarmBuilder::with_existing_identity(identity.keypair())`",
            other.public_key(),
            identity.public_key()
        );
        assert_eq!(Member::new(None, handle).event().await, Event::Failed(Error::Stopped(cause)));
    }
}

#[tokio::test]
async fn a_swarm_under_another_key_that_does_not_listen_names_its_key_among_the_causes() {
    let committee = Committee::of(2);
    let first = committee.start(0, knowing(&[])).await;
    let (links, handle) =
        Behaviour::new(&committee.identities[1], committee.roster.clone(), knowing(&[&first])).unwrap();
    tokio::spawn(mock::swarm(&Identity::generate(), links).for_each(async |_| ()));
    Member::new(None, handle).until_problem(0, "this swarm runs under another key than the member's").await;
    assert_eq!(first.link(1).route, Route::Down);
}
