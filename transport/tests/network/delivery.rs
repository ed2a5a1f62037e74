//! Frames arrive once and in order, on streams and by gossip.

use acool_transport::{Delivery, Event, Lane, Peer, Route};

use crate::harness::{Committee, MAX_FRAME, exchange, knowing, pattern, until};

#[tokio::test]
async fn frames_queued_before_the_receiver_starts_arrive_in_order_and_are_released() {
    let committee = Committee::of(2);
    let mut early = committee.start(0, knowing(&[])).await;
    let frames: Vec<_> = (0..20_000).map(|index| pattern(index % 200, index as u8)).collect();
    frames.iter().for_each(|frame| early.send(1, Lane::Urgent, frame.clone()));
    assert_eq!(early.link(1).route, Route::Down);

    let mut late = committee.start(1, knowing(&[&early])).await;
    for frame in &frames {
        late.expect(0, frame.clone()).await;
    }
    let total = frames.iter().map(|frame| frame.len()).sum();
    early.until_released(total).await;
    assert_eq!(early.link(1).route, Route::Direct);
}

#[tokio::test]
async fn a_frame_of_exactly_the_limit_arrives_in_an_allocation_of_its_size() {
    let mut members = Committee::of(2).start_all(|_| {}).await;
    let frame = pattern(MAX_FRAME, 1);
    members[0].send(1, Lane::Bulk, frame.clone());
    let (_, received) = members[1].frame().await;
    assert!(received == frame);
    assert_eq!(received.try_into_mut().unwrap().capacity(), MAX_FRAME);
    members[0].until_released(MAX_FRAME).await;
}

#[tokio::test]
async fn a_frame_over_the_limit_is_its_senders_fault_and_the_link_recovers() {
    let mut members = Committee::with(2, 2, 1000).start_all(|_| {}).await;
    members[0].send(1, Lane::Bulk, pattern(1001, 0));
    let cause = "it sent a frame of 1001 bytes, and the limit is 1000".into();
    assert_eq!(members[1].event().await, Event::Fault { peer: Peer(0), cause });
    assert_eq!(members[1].event().await, Event::Fresh { peer: Peer(0) });
    assert_eq!(members[0].event().await, Event::Fresh { peer: Peer(1) });
    exchange(&mut members, 1000).await;
}

#[tokio::test]
async fn gossip_carries_a_mebibyte_between_all_members() {
    let mut members = Committee::of(4).start_all(|config| config.delivery = Delivery::Gossip).await;
    exchange(&mut members, 1 << 20).await;
    let by_gossip = || members.iter().flat_map(|member| member.links()).all(|link| link.route == Route::Gossip);
    until("every route to be gossip", by_gossip).await;
}

#[tokio::test]
async fn members_may_differ_in_how_they_deliver() {
    let committee = Committee::of(2);
    let direct = committee.start(0, knowing(&[])).await;
    let mut config = knowing(&[&direct]);
    config.delivery = Delivery::Gossip;
    exchange(&mut [direct, committee.start(1, config).await], 3 << 20).await;
}

#[tokio::test]
async fn a_mebibyte_crosses_a_line_of_members() {
    let (committee, mut line) = (Committee::of(5), Vec::new());
    for member in 0..5 {
        let mut config = knowing(line.last().as_slice());
        config.bootstrap_only = true;
        line.push(committee.start(member, config).await);
    }
    line[0].send(4, Lane::Bulk, pattern(1 << 20, 0));
    line[4].expect(0, pattern(1 << 20, 0)).await;
    exchange(&mut line, 1000).await;
    line[0].until_route(1, Route::Direct).await;
    let routes: Vec<_> = line[0].links().iter().map(|link| link.route).collect();
    assert_eq!(routes, [Route::Direct, Route::Gossip, Route::Gossip, Route::Gossip]);
}

#[tokio::test]
async fn frames_for_nobody_are_released() {
    let mut alone = Committee::of(1).start(0, knowing(&[])).await;
    alone.send(0, Lane::Urgent, "myself");
    alone.send(9, Lane::Bulk, "nobody");
    alone.until_released(12).await;
}

#[tokio::test]
async fn closing_delivers_what_is_queued() {
    let mut members = Committee::of(2).start_all(|_| {}).await;
    members[1].until_route(0, Route::Direct).await;
    members[1].send(0, Lane::Urgent, "last words");
    members.remove(1).close().await;
    members[0].expect(1, "last words").await;
    members[0].until_route(1, Route::Down).await;
}
