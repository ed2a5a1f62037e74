//! Broken connections, late members, and members that do not read.

use acool_transport::{Config, Lane, Multiaddr, Route};
use tokio::{
    io::{self, AsyncReadExt},
    net::TcpStream,
};

use crate::{
    harness::{Committee, knowing, pattern, socket, until},
    mock,
};

/// A way to `target` that breaks each connection after carrying `bytes` towards it.
async fn breaking_proxy(target: &Multiaddr, bytes: u64) -> Multiaddr {
    let ((listener, address), target) = (mock::listen().await, socket(target));
    tokio::spawn(async move {
        while let (Ok((mut caller, _)), Ok(mut callee)) = (listener.accept().await, TcpStream::connect(target).await) {
            caller.set_nodelay(true).and(callee.set_nodelay(true)).unwrap();
            let ((from_caller, mut to_caller), (mut from_callee, mut to_callee)) = (caller.split(), callee.split());
            let mut limited = from_caller.take(bytes);
            tokio::select! {
                _ = io::copy(&mut limited, &mut to_callee) => {}
                _ = io::copy(&mut from_callee, &mut to_caller) => {}
            }
        }
    });
    address
}

#[tokio::test]
async fn frames_arrive_once_and_in_order_over_connections_that_keep_breaking() {
    let committee = Committee::of(2);
    let mut receiver = committee.start(0, knowing(&[])).await;
    let mut config = Config::default();
    config.bootstrap = vec![breaking_proxy(receiver.address(), 1 << 20).await];
    config.bootstrap_only = true;
    let mut sender = committee.start(1, config).await;

    let frames: Vec<_> =
        [3 << 20, 1, 0, 1 << 20, 5000].into_iter().zip(0..).map(|(size, seed)| pattern(size, seed)).collect();
    frames.iter().for_each(|frame| sender.send(0, Lane::Bulk, frame.clone()));
    for frame in frames {
        receiver.expect(1, frame).await;
    }
}

#[tokio::test]
async fn a_member_that_is_gone_is_down_with_the_cause() {
    let mut members = Committee::of(2).start_all(|_| {}).await;
    members[1].until_route(0, Route::Direct).await;
    let gone = members.remove(0);
    let address = gone.address().to_string();
    drop(gone);
    members[0].until_problem(0, &format!("cannot connect to {address}: ")).await;
    assert_eq!(members[0].link(0).route, Route::Down);
}

#[tokio::test]
async fn a_flood_is_held_to_its_window_and_does_not_starve_another_member() {
    let mut members = Committee::of(3).start_all(|_| {}).await;
    let noise = pattern(95, 0);
    (0..50_000).for_each(|_| members[1].send(0, Lane::Urgent, noise.clone()));
    until("the flood", || members[0].link(1).bytes_received >= 512 << 10).await;
    members[2].send(0, Lane::Urgent, "vote");
    members[2].until_released(4).await;
    // The window is 512 KiB of the 5 MB. The rest of the bound is for headers, and for one resend on a new stream.
    assert!(members[0].link(1).bytes_received < 1200 << 10);

    let mut senders = Vec::new();
    for _ in 0..=50_000 {
        senders.push(members[0].frame().await.0);
    }
    assert!(senders[..1024].contains(&2));
}
