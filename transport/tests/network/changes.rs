//! The roster changes while the members run.

use acool_transport::{Config, Event, Identity, Lane, Network, Peer, Roster, Route};

use crate::{
    harness::{Committee, Member, knowing, until},
    mock::{RawStream, greeting},
};

/// The committee's roster with these voters and these removed, each a number and whose key it has.
fn roster(committee: &Committee, keys: &[&Identity], voters: &[(u16, usize)], removed: &[(u16, usize)]) -> Roster {
    let listed = |&(number, key): &(u16, usize)| (Peer(number), keys[key].public_key());
    committee.roster.changed(voters.iter().map(listed), [], removed.iter().map(listed))
}

async fn start(identity: &Identity, roster: &Roster, config: Config) -> Member {
    let network = Network::start(identity.clone(), roster.clone(), config).await.unwrap();
    Member::new(network.listen_addresses().first().cloned(), network)
}

#[tokio::test]
async fn a_newcomer_is_found_and_those_that_stay_or_lag_see_no_restart_and_no_fault() {
    let (committee, new) = (Committee::of(3), Identity::generate());
    let keys: Vec<_> = committee.identities.iter().chain([&new]).collect();
    let mut members = committee.start_all(|_| {}).await;
    members[0].send(1, Lane::Urgent, "before");
    let second = roster(&committee, &keys, &[(0, 0), (1, 1), (2, 2), (7, 3)], &[]);
    members[0].set_roster(&second);
    members[0].send(7, Lane::Urgent, "welcome");
    members[0].send(1, Lane::Urgent, "after");

    let mut newcomer = start(&new, &second, knowing(&[&members[0]])).await;
    newcomer.expect(0, "welcome").await;
    newcomer.send(1, Lane::Urgent, "waits");
    members[1].expect(0, "before").await;
    members[1].expect(0, "after").await;

    // Member 2 comes back with the first roster, and is handed the newcomer's record.
    members.pop().unwrap().close().await;
    let mut lagging = committee.start(2, knowing(&[&members[0]])).await;
    lagging.until_route(1, Route::Direct).await;
    members[1].set_roster(&second);
    while members[1].event().await != (Event::Frame { from: Peer(7), bytes: "waits".into() }) {}
    members[1].send(2, Lane::Urgent, "no fault");
    lagging.expect(1, "no fault").await;

    let stated = (Peer(7), newcomer.address().to_string());
    until("its address", || members[0].addresses().contains(&stated) && newcomer.addresses().contains(&stated)).await;
}

#[tokio::test]
async fn a_newcomer_is_reached_through_a_relay() {
    let (committee, new) = (Committee::of(2), Identity::generate());
    let keys: Vec<_> = committee.identities.iter().chain([&new]).collect();
    let mut members = committee.start_all(|config| config.bootstrap_only = true).await;
    let second = roster(&committee, &keys, &[(0, 0), (1, 1), (2, 2)], &[]);
    members.iter_mut().for_each(|member| member.set_roster(&second));
    let mut config = knowing(&[&members[0]]);
    config.bootstrap_only = true;
    let mut newcomer = start(&new, &second, config).await;
    members[1].send(2, Lane::Bulk, "relayed");
    newcomer.expect(1, "relayed").await;
    assert_eq!(newcomer.link(1).route, Route::Gossip);
}

#[tokio::test]
async fn a_removed_member_is_told_so_whenever_it_calls_and_gets_nothing_through() {
    let committee = Committee::of(3);
    let keys: Vec<_> = committee.identities.iter().collect();
    let mut members = committee.start_all(|_| {}).await;
    members[0].until_route(2, Route::Direct).await;
    members[1].until_route(2, Route::Direct).await;
    let mut leaver = members.pop().unwrap();
    members[0].set_roster(&roster(&committee, &keys, &[(0, 0), (1, 1)], &[(2, 2)]));
    assert_eq!(leaver.event().await, Event::Dismissed { peer: Peer(0) });
    leaver.until_problem(0, "this member was removed").await;
    assert!(members[0].links().iter().all(|link| link.peer == Peer(1)));
    assert!(members[0].addresses().iter().all(|(peer, _)| *peer != Peer(2)));
    members[0].send(2, Lane::Urgent, "dropped");
    members[0].until_released(7).await;
    leaver.close().await;

    // Member 1 would still relay for it.
    let mut returned = committee.start(2, knowing(&[&members[0], &members[1]])).await;
    returned.send(0, Lane::Urgent, "let me in");
    assert_eq!(returned.event().await, Event::Dismissed { peer: Peer(0) });
    assert_eq!(members[1].event().await, Event::Fresh { peer: Peer(2) });
    let stream = RawStream::open(keys[2], members[0].address(), &greeting(&committee.roster)).await;
    let (answer, dismissal) = (stream.until_closed().await, [&committee.roster.committee_id()[..], &[0, 2]].concat());
    assert!(answer.windows(dismissal.len()).any(|bytes| bytes == dismissal));
    members[1].send(0, Lane::Urgent, "only this");
    members[0].expect(1, "only this").await;
}

#[tokio::test]
async fn a_key_that_is_added_again_works_under_its_new_number_alone() {
    let committee = Committee::of(2);
    let keys: Vec<_> = committee.identities.iter().collect();
    let mut steady = committee.start(0, knowing(&[])).await;
    let second = roster(&committee, &keys, &[(0, 0), (2, 1)], &[]);
    steady.set_roster(&second);
    let mut old = committee.start(1, knowing(&[&steady])).await;
    assert_eq!(old.event().await, Event::Dismissed { peer: Peer(0) });
    old.set_roster(&second);
    assert_eq!(old.links(), []);
    old.close().await;

    let mut new = start(keys[1], &second, knowing(&[&steady])).await;
    new.send(0, Lane::Urgent, "again");
    while steady.event().await != (Event::Frame { from: Peer(2), bytes: "again".into() }) {}
}

#[tokio::test]
async fn a_key_that_is_added_again_is_not_dismissed_by_a_member_that_knows_only_of_its_removal() {
    let committee = Committee::of(2);
    let keys: Vec<_> = committee.identities.iter().collect();
    let mut lagging = start(keys[0], &roster(&committee, &keys, &[(0, 0)], &[(1, 1)]), knowing(&[])).await;
    let third = roster(&committee, &keys, &[(0, 0), (2, 1)], &[]);
    let mut new = start(keys[1], &third, knowing(&[&lagging])).await;
    new.until_problem(0, "removed member 1").await;

    lagging.set_roster(&third);
    lagging.send(2, Lane::Urgent, "welcome");
    new.expect(0, "welcome").await;
}

#[tokio::test]
async fn an_observer_that_becomes_a_voter_gets_links_to_the_other_observers() {
    let committee = Committee::with(3, 1, 100);
    let first = committee.start(0, knowing(&[])).await;
    let one = committee.start(1, knowing(&[&first])).await;
    let other = committee.start(2, knowing(&[&first, &one])).await;
    let mut members = [first, one, other];
    members[2].until_route(0, Route::Direct).await;
    let listed = |peer: u16| (Peer(peer), committee.identities[usize::from(peer)].public_key());
    let second = committee.roster.changed([0, 1].map(listed), [listed(2)], []);
    members.iter_mut().for_each(|member| member.set_roster(&second));
    members[1].send(2, Lane::Urgent, "promoted");
    members[2].expect(1, "promoted").await;
}
