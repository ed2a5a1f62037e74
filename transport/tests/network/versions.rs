//! Members of other releases.

use acool_transport::{
    Event, LINK_VERSION, Lane, Route,
    libp2p::{gossipsub, swarm::SwarmEvent},
};
use futures::StreamExt;

use crate::{
    floods::Flooder,
    harness::{Committee, in_time, knowing, warnings},
    mock::{self, RawStream, greeting, greeting_of, wrapped},
};

/// Sets up a session, if it is read.
const HELLO: &[u8] = b"\x81\xa1h\x94\x01\xc0\x02\xc0";

#[tokio::test]
async fn older_members_stay_down_and_are_logged_once_and_warned_of_until_they_are_upgraded() {
    let committee = Committee::of(3);
    let mut member = committee.start(0, knowing(&[])).await;
    member.send(1, Lane::Urgent, "kept");
    let (opening, ours) = ([greeting_of(1, &committee.roster), wrapped(HELLO)].concat(), greeting(&committee.roster));
    for old in [1, 1, 2] {
        let stream = RawStream::open(&committee.identities[old], member.address(), &opening).await;
        let answer = stream.until_closed().await;
        let start = answer.windows(ours.len()).position(|bytes| bytes == ours).expect("it is told this version");
        assert!(answer[start + ours.len()..].chunks(7).all(|message| message == wrapped(b"\xa1k")), "{answer:?}");
    }
    let cause = format!(
        "it runs an older release and must be upgraded (its link version is 1, and this member's is {LINK_VERSION})"
    );
    let link = member.link(1);
    assert_eq!((link.route, link.bytes_sent, link.bytes_received), (Route::Down, 0, 0));
    assert_eq!(link.problem.as_ref(), Some(&cause));
    assert_eq!(warnings(&["member 1", &cause]), 1);
    let advice = "an older release and must be upgraded; until then there is no link";
    assert_eq!(member.warnings(), [format!("members 1, 2 run {advice}")]);

    committee.start(1, knowing(&[&member])).await.expect(0, "kept").await;
    assert_eq!(member.warnings(), [format!("member 2 runs {advice}")]);
}

#[tokio::test]
async fn a_newer_member_shows_that_this_one_must_be_upgraded() {
    let committee = Committee::of(2);
    let member = committee.start(0, knowing(&[])).await;
    let opening = greeting_of(LINK_VERSION + 1, &committee.roster);
    RawStream::open(&committee.identities[1], member.address(), &opening).await.until_closed().await;
    let verdict = "runs a newer release, so this member must be upgraded";
    member.until_problem(1, verdict).await;
    assert_eq!(member.warnings(), [format!("member 1 {verdict}; until then there is no link")]);
    assert_eq!(warnings(&["member 1", verdict]), 1);
}

#[tokio::test]
async fn an_older_member_finds_no_gossip() {
    let committee = Committee::of(2);
    let member = committee.start(0, knowing(&[])).await;
    let mut old = mock::gossiper(&committee.identities[1], "/acool/gossip/1", member.address());
    let answer = in_time("the negotiation", async {
        loop {
            if let SwarmEvent::Behaviour(event) = old.select_next_some().await {
                break event;
            }
        }
    });
    assert!(matches!(answer.await, gossipsub::Event::GossipsubNotSupported { .. }));
}

#[tokio::test]
async fn what_an_older_member_signed_is_ignored_when_another_passes_it_on() {
    let committee = Committee::of(2);
    let mut member = committee.start(0, knowing(&[])).await;
    let old = Flooder {
        identity: committee.identities[1].clone(),
        common: format!("acool/{}", hex::encode(committee.roster.committee_id())),
    };
    let new = Flooder { identity: old.identity.clone(), common: mock::common_topic(&committee.roster) };
    let messages = [old.publish(1, &[b"\x81\xa1t\x00", HELLO].concat()), new.publish(2, b"junk")].concat();
    let _relay = RawStream::speaking(&mock::gossip_protocol(), &old.identity, member.address(), &messages).await;
    // The junk comes last, so its fault shows that the rest has been read.
    assert!(matches!(member.event().await, Event::Fault { .. }));
    assert_eq!(member.link(1).bytes_received, 0);
}
