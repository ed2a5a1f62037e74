//! Strangers, other committees and malformed messages.

use acool_transport::{
    Event, Identity, Lane, Peer, Roster, Route,
    libp2p::{gossipsub, swarm::SwarmEvent},
};
use futures::StreamExt;
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
};

use crate::{
    harness::{Committee, MAX_FRAME, exchange, in_time, knowing, socket, until, warnings},
    mock::{self, RawStream, greeting, wrapped},
};

/// The same members under another id.
fn variant(committee: &Committee, keys: usize) -> Committee {
    let id = *Identity::generate().public_key().as_bytes();
    let roster = Roster::new(id, committee.roster.keys()[..keys].to_vec(), keys, MAX_FRAME);
    Committee { identities: committee.identities.clone(), roster }
}

#[tokio::test]
async fn a_connection_that_falls_silent_is_closed() {
    let committee = Committee::of(2);
    let member = committee.start(0, knowing(&[])).await;
    let greeting = greeting(&committee.roster);
    RawStream::open(&committee.identities[1], member.address(), &greeting).await.until_closed().await;
    member.until_problem(1, "it sent nothing for 16 seconds").await;
}

#[tokio::test]
async fn members_with_different_committee_files_are_both_told_once() {
    let committee = Committee::of(2);
    let other = variant(&committee, 2);
    let mut first = committee.start(0, knowing(&[])).await;
    let second = other.start(1, knowing(&[&first])).await;
    first.until_problem(1, "it has a different committee file").await;
    second.until_problem(0, "it has a different committee file").await;
    second.close().await;

    let second = other.start(1, knowing(&[&first])).await;
    second.until_problem(0, "it has a different committee file").await;
    second.close().await;
    let id = hex::encode(other.roster.committee_id());
    assert_eq!(warnings(&["member 1", &format!("different committee file (id {id}")]), 1);
    assert_eq!(warnings(&["member 0", &format!("here {id}")]), 2, "one for each run");

    let mut mended = committee.start(1, knowing(&[&first])).await;
    first.send(1, Lane::Urgent, "at last");
    mended.expect(0, "at last").await;
    assert_eq!(first.link(1).problem, None);
}

#[tokio::test]
async fn a_stranger_is_refused_and_both_sides_name_the_cause() {
    let larger = Committee::of(3);
    let mut members = Vec::new();
    let committee = variant(&larger, 2);
    members.push(committee.start(0, knowing(&[])).await);
    let stranger = larger.start(2, knowing(&[&members[0]])).await;
    stranger.until_problem(0, "different committee file, which does not list this node").await;
    let key = larger.roster.keys()[2];
    let refusals = || warnings(&["refused a connection", &format!("its key {key} is not in the committee")]);
    until("the refusal", || refusals() > 0).await;

    members.push(committee.start(1, knowing(&[&stranger, &members[0]])).await);
    until("the warning", || warnings(&["bootstrap address", &format!("{key}, which is not in the")]) == 1).await;
    exchange(&mut members, 10).await;
    assert_eq!(refusals(), 1);
    assert!(stranger.links().iter().all(|link| link.route == Route::Down && link.bytes_received == 0));
}

#[tokio::test]
async fn a_malformed_message_on_a_stream_is_a_fault_that_names_the_member() {
    let committee = Committee::of(2);
    let mut member = committee.start(0, knowing(&[])).await;
    let greeted = |bytes: &[u8]| [&greeting(&committee.roster), bytes].concat();
    let cases = [
        (b"GET / HTTP/1.1\r\n".to_vec(), "it sent a malformed message"),
        (wrapped(b"\x81\xa1g\x02short"), "it sent a malformed greeting"),
        (wrapped(b"\xa1k"), "it sent a message out of place"),
        (greeted(&wrapped(b"\xa5\n\x1b[2J")), "it sent a malformed message"),
        (greeted(b"\xc6\x7f\xff\xff\xff"), "it sent a message of 2147483647 bytes, and the limit is 65536"),
        (greeted(&wrapped(b"\xa1rjunk")), "it sent a malformed address record"),
        (
            greeted(&wrapped(&[&b"\xa1r\x93\x00\x01\x90"[..], &[0; 64]].concat())),
            "it sent an address record with a false signature",
        ),
    ];
    for (bytes, cause) in cases {
        let stream = RawStream::open(&committee.identities[1], member.address(), &bytes).await;
        assert_eq!(member.event().await, Event::Fault { peer: Peer(1), cause: cause.into() });
        stream.until_closed().await;
    }
    let honest = committee.start(1, knowing(&[&member])).await;
    exchange(&mut [member, honest], 10).await;
}

#[tokio::test]
async fn a_malformed_gossip_message_is_a_fault_that_names_the_member() {
    let committee = Committee::of(2);
    let mut member = committee.start(0, knowing(&[])).await;
    let mut liar = mock::gossiper(&committee.identities[1], &mock::gossip_protocol(), member.address());
    let common = gossipsub::IdentTopic::new(mock::common_topic(&committee.roster)).hash();
    in_time("the subscription", async {
        while !matches!(liar.select_next_some().await,
            SwarmEvent::Behaviour(gossipsub::Event::Subscribed { topic, .. }) if topic == common)
        {}
    })
    .await;

    let cases = [
        (b"junk".to_vec(), "it sent a malformed message"),
        (b"\xa1k".to_vec(), "it sent a message out of place"),
        (vec![0; 40_000], "it sent a gossip message of 40000 bytes, and the limit is 32896"),
    ];
    // A member that this one has yet to learn of is no fault.
    liar.behaviour_mut().publish(common.clone(), b"\x81\xa1t\x09").unwrap();
    for (bytes, cause) in cases {
        liar.behaviour_mut().publish(common.clone(), bytes).unwrap();
        tokio::select! {
            event = member.event() => assert_eq!(event, Event::Fault { peer: Peer(1), cause: cause.into() }),
            _ = liar.by_ref().count() => unreachable!("a swarm never ends"),
        }
    }
}

#[tokio::test]
async fn callers_that_never_shake_hands_are_limited_and_do_not_disturb_the_members() {
    let mut members = Committee::of(2).start_all(|_| {}).await;
    exchange(&mut members, 10).await;
    let (mut answered, opening) = (Vec::new(), b"\x13/multistream/1.0.0\n");
    for _ in 0..100 {
        let mut caller = TcpStream::connect(socket(members[0].address())).await.unwrap();
        let mut answer = [0; 20];
        if caller.write_all(opening).await.is_ok() && caller.read_exact(&mut answer).await.is_ok() {
            answered.push(caller);
        }
    }
    // A second connection of the other member's may be among the handshakes.
    assert!((65..=66).contains(&answered.len()), "{}", answered.len());
    exchange(&mut members, 10).await;
}
