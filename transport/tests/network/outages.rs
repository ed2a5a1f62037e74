//! What a member says about a link that is down, and about a second process with its key.

use std::time::Duration;

use acool_transport::{Config, Event, Lane, Multiaddr, Route};
use tokio::{io, net::TcpStream};

use crate::{
    harness::{Committee, Member, exchange, knowing, socket, until, warnings},
    mock,
};

fn bootstrapping(address: &Multiaddr) -> Config {
    let mut config = knowing(&[]);
    config.bootstrap = vec![address.clone()];
    config
}

#[tokio::test]
async fn a_bootstrap_address_that_fails_is_named_with_the_cause_and_logged_once() {
    let (_held, address) = mock::refusing();
    let member = Committee::of(3).start(0, bootstrapping(&address)).await;
    let failure = format!("the bootstrap address {address} fails: Connection refused");
    member.until_problem(1, &failure).await;
    member.until_problem(2, &failure).await;

    let lines = || (warnings(&["each of the members 1, 2 is down", &failure]), warnings(&[&failure]));
    until("a line for the links and one for the address", || lines() == (1, 2)).await;
    // It is dialled again within this time.
    tokio::time::sleep(Duration::from_secs(7)).await;
    assert_eq!(lines(), (1, 2));
}

#[tokio::test]
async fn a_bootstrap_name_that_fails_is_named_with_the_address_that_was_tried() {
    let (_held, address) = mock::refusing();
    let name = address.to_string().replace("/ip4/127.0.0.1", "/dns4/localhost");
    let member = Committee::of(2).start(0, bootstrapping(&name.parse().unwrap())).await;
    member.until_problem(1, &format!("the bootstrap address {name} fails: Connection refused")).await;
    member.until_problem(1, &format!("(at {address})")).await;
}

#[tokio::test]
async fn a_members_own_address_among_its_bootstrap_addresses_is_no_cause_for_a_warning() {
    let (committee, (held, address)) = (Committee::of(2), mock::refusing());
    let mut config = bootstrapping(&address);
    config.listen = vec![address.clone()];
    // While it is held, nobody else is given the port. A listener can share it.
    let member = committee.start(0, config).await;
    drop(held);
    let cause = format!("the bootstrap address {address} fails: this node itself listens there");
    until("the line about the link", || warnings(&["the link to member 1 is down", &cause]) == 1).await;
    // It is dialled again within this time.
    tokio::time::sleep(Duration::from_secs(7)).await;
    assert_eq!((warnings(&[&cause]), member.warnings().len()), (1, 0));
}

#[tokio::test]
async fn a_link_that_was_never_up_has_a_cause_from_the_start() {
    let (committee, (_silent, address)) = (Committee::of(3), mock::listen().await);
    let problem = |member: &Member| member.link(2).problem.unwrap();
    let unknown = "it has not dialled in, and no address of it is known";
    assert_eq!(
        problem(&committee.start(0, knowing(&[])).await),
        format!("{unknown}; this node has no bootstrap address")
    );

    let waiting = committee.start(0, bootstrapping(&address)).await;
    assert!(problem(&waiting).starts_with(&format!("{unknown}; the bootstrap address {address} ")));

    let mut config = knowing(&[]);
    config.bootstrap_only = true;
    assert!(problem(&committee.start(0, config).await).contains("no relay reaches it"));
}

#[tokio::test]
async fn a_member_that_stays_away_is_logged_with_the_cause() {
    let (committee, (_held, address)) = (Committee::of(2), mock::refusing());
    let first = committee.start(0, knowing(&[])).await;
    let mut config = knowing(&[&first]);
    config.advertise = vec![address.clone()];
    let mut members = [first, committee.start(1, config).await];
    exchange(&mut members, 10).await;

    let [_first, second] = members;
    second.close().await;
    let line = format!("the link to member 1 is down: cannot connect to {address}: Connection refused");
    until("the warning", || warnings(&[&line]) == 1).await;
}

#[tokio::test]
async fn a_member_that_is_dialled_under_its_own_key_warns_unless_it_dialled_itself() {
    let (committee, (relay, relayed)) = (Committee::of(2), mock::listen().await);
    let first = committee.start(0, bootstrapping(&relayed)).await;
    // Each dial begins when the one before it has ended.
    for _ in 0..5 {
        let (mut caller, _) = relay.accept().await.unwrap();
        let mut callee = TcpStream::connect(socket(first.address())).await.unwrap();
        tokio::spawn(async move { io::copy_bidirectional(&mut caller, &mut callee).await });
    }
    first.until_problem(1, "this node answers there, or another with its key").await;
    assert_eq!(first.warnings(), [""; 0]);
    drop(relay);

    let _second = committee.start(0, knowing(&[&first])).await;
    until("the warning", || !first.warnings().is_empty()).await;
    let warning = "another process uses the key of member 0: it dialled this node from /ip4/127.0.0.1/";
    assert!(first.warnings()[0].starts_with(warning));
    assert_eq!(warnings(&[warning]), 1);
}

#[tokio::test]
async fn a_member_that_is_handed_a_later_record_of_its_own_warns() {
    let (committee, (gate, gated)) = (Committee::of(2), mock::listen().await);
    let mut witness = committee.start(0, knowing(&[])).await;
    let earlier = committee.start(1, bootstrapping(&gated)).await;
    let later = committee.start(1, knowing(&[&witness])).await;
    witness.until_route(1, Route::Direct).await;

    let target = socket(witness.address());
    tokio::spawn(async move {
        while let Ok((mut caller, _)) = gate.accept().await {
            let _ = io::copy_bidirectional(&mut caller, &mut TcpStream::connect(target).await.unwrap()).await;
        }
    });
    until("the warning", || !earlier.warnings().is_empty()).await;
    assert!(earlier.warnings()[0].starts_with("another process uses the key of member 1: it signed an address record"));

    drop((earlier, later));
    let mut restarted = committee.start(1, knowing(&[&witness])).await;
    restarted.until_route(0, Route::Direct).await;
    restarted.send(0, Lane::Urgent, "back");
    while !matches!(witness.event().await, Event::Frame { .. }) {}
    assert_eq!(restarted.warnings(), [""; 0], "a restart is no second process");
}
