//! Members find each other, and find each other again.

use acool_transport::{Event, Lane, Peer, Route};

use crate::harness::{Committee, exchange, knowing, until};

#[tokio::test]
async fn sixteen_members_find_each_other_from_one_address() {
    let mut members = Committee::of(16).start_all(|_| {}).await;
    exchange(&mut members, 20_000).await;
    let links = || members.iter().flat_map(|member| member.links());
    until("direct links", || links().all(|link| link.route == Route::Direct)).await;
    assert_eq!(links().count(), 16 * 15);
}

#[tokio::test]
async fn a_member_that_cannot_be_dialled_learns_of_a_newcomer_by_gossip() {
    let committee = Committee::of(3);
    let first = committee.start(0, knowing(&[])).await;
    let mut config = knowing(&[&first]);
    config.listen.clear();
    let hidden = committee.start(1, config).await;
    hidden.until_route(0, Route::Direct).await;

    let _newcomer = committee.start(2, knowing(&[&first])).await;
    hidden.until_route(2, Route::Direct).await;
}

#[tokio::test]
async fn a_member_that_returns_at_a_new_address_is_found_and_is_fresh() {
    let committee = Committee::of(3);
    let mut members = committee.start_all(|_| {}).await;
    exchange(&mut members, 10).await;
    members[1].until_released(20).await;
    members.remove(2).close().await;
    members[1].send(2, Lane::Urgent, "for the old run");

    // It dials member 0 alone, so member 1 has to learn the address and dial.
    let mut config = knowing(&[&members[0]]);
    config.bootstrap_only = true;
    members.push(committee.start(2, config).await);
    for steady in &mut members[..2] {
        assert_eq!(steady.event().await, Event::Fresh { peer: Peer(2) });
        steady.until_route(2, Route::Direct).await;
    }
    members[1].until_released(35).await;
    exchange(&mut members, 10).await;
}

#[tokio::test]
async fn observers_have_links_to_voters_alone_and_may_serve_as_the_bootstrap() {
    let committee = Committee::with(4, 2, 100);
    let observer = committee.start(3, knowing(&[])).await;
    let mut members = Vec::new();
    for member in 0..3 {
        members.push(committee.start(member, knowing(&[&observer])).await);
    }
    members.push(observer);
    exchange(&mut members, 100).await;
    assert_eq!(members.iter().map(|member| member.links().len()).collect::<Vec<_>>(), [3, 3, 2, 2]);
}

#[tokio::test]
async fn a_bootstrap_address_may_be_a_host_name() {
    let committee = Committee::of(2);
    let first = committee.start(0, knowing(&[])).await;
    let mut config = knowing(&[&first]);
    config.bootstrap[0] = config.bootstrap[0].to_string().replace("/ip4/127.0.0.1", "/dns4/localhost").parse().unwrap();
    config.bootstrap_only = true;
    exchange(&mut [first, committee.start(1, config).await], 10).await;
}

#[tokio::test]
async fn one_connection_between_two_groups_is_enough_to_relay_between_them() {
    let (committee, mut members) = (Committee::of(12), Vec::new());
    for member in 0..12 {
        // Each knows the earlier ones of its half. The last one also knows the first.
        let known = members[member / 6 * 6..].iter().chain(members.first().filter(|_| member == 11));
        let mut config = knowing(&known.collect::<Vec<_>>());
        config.bootstrap_only = true;
        members.push(committee.start(member, config).await);
    }
    members[1].until_route(7, Route::Gossip).await;
    members[1].send(7, Lane::Urgent, "across");
    members[7].expect(1, "across").await;
}
