//! Two endpoints, joined by a channel that does its worst.

use bytes::Bytes;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;
use crate::wire::{self, PREFIX, Report};

const MAX_FRAME: usize = 8 << 20;

/// Endpoint `i` belongs to member `i`.
struct Pair {
    ends: [Endpoint; 2],
    events: [Vec<Event>; 2],
    /// Every message that was sent, with its receiver.
    history: Vec<(usize, Vec<u8>)>,
}

impl Pair {
    fn on(route: Route) -> Self {
        Self { ends: [0, 1].map(|end| endpoint(end, 0, route)), events: Default::default(), history: Vec::new() }
    }

    fn connected() -> Self {
        let mut pair = Self::on(Route::Direct);
        pair.settle();
        pair
    }

    fn send(&mut self, from: usize, lane: Lane, frame: impl Into<Bytes>) {
        let mut head = frame.into();
        let tail = head.split_off(head.len() / 3);
        self.ends[from].push(Outgoing { to: Peer(1 - from as u16), lane, head, tail });
    }

    fn transmit(&mut self, from: usize) -> Option<Vec<u8>> {
        let (due, mut message) = (self.ends[from].wants_to_send(), Vec::new());
        self.ends[from].transmit(&mut message);
        assert_eq!(due, !message.is_empty());
        due.then(|| self.history.push((1 - from, message.clone()))).map(|()| message)
    }

    fn carry(&mut self, from: usize) -> bool {
        let via = self.ends[from].route;
        self.transmit(from).map(|message| self.ends[1 - from].receive(&message, via)).is_some()
    }

    /// Carries messages until there are none, with nobody taking events.
    fn flow(&mut self) {
        while self.carry(0) | self.carry(1) {}
    }

    fn collect(&mut self) {
        for (end, events) in self.ends.iter_mut().zip(&mut self.events) {
            end.take_events(usize::MAX, events);
        }
    }

    /// Runs to the end, in no time at all.
    fn settle(&mut self) {
        while self.ends.iter().any(|end| end.wants_to_send() || end.has_events()) {
            self.flow();
            self.collect();
        }
    }

    fn frames(&self, at: usize) -> Vec<Bytes> {
        let frame = |event: &Event| if let Event::Frame { bytes, .. } = event { Some(bytes.clone()) } else { None };
        self.events[at].iter().filter_map(frame).collect()
    }

    fn released(&self, at: usize) -> usize {
        self.events[at].iter().map(|event| if let Event::Released { bytes, .. } = event { *bytes } else { 0 }).sum()
    }

    fn troubles(&self, at: usize) -> Vec<Event> {
        self.events[at]
            .iter()
            .filter(|event| matches!(event, Event::Fresh { .. } | Event::Fault { .. }))
            .cloned()
            .collect()
    }

    /// What member 1 makes of a packet of member 0's that has been tampered with.
    fn fault_for(tamper: impl FnOnce(&mut Packet), chunk: &[u8]) -> String {
        let mut pair = Self::connected();
        let (from, to) = pair.ends[0].session.ids().unwrap();
        let mut packet = Packet { from, to, reports: [Report { received: 0, limit: 0 }; 2], lane: 0, offset: 0 };
        tamper(&mut packet);
        let mut message = Vec::new();
        Header::Packet(packet).write(&mut message);
        pair.ends[1].receive(&[&message, chunk].concat(), Route::Direct);
        pair.settle();
        pair.send(0, Lane::Urgent, "again");
        pair.settle();
        assert_eq!(pair.frames(1), ["again"]);
        assert_eq!(pair.troubles(0), [Event::Fresh { peer: Peer(1) }]);
        match &pair.troubles(1)[..] {
            [Event::Fault { peer: Peer(0), cause }, Event::Fresh { peer: Peer(0) }] => cause.clone(),
            other => panic!("expected a fault, and got {other:?}"),
        }
    }
}

fn endpoint(member: usize, run: u64, route: Route) -> Endpoint {
    let mut endpoint = Endpoint::new(Peer(1 - member as u16), MAX_FRAME, (run * 2 + member as u64) << 32);
    endpoint.set_route(route);
    endpoint
}

/// The first byte of each frame names its lane.
fn random_frame(rng: &mut ChaCha8Rng, lane: Lane) -> Bytes {
    let most = [20, 300, 20_000, 200_000][rng.random_range(0..4)];
    let mut frame = vec![0; rng.random_range(1..most)];
    rng.fill(&mut frame[..]);
    frame[0] = lane as u8;
    frame.into()
}

#[test]
fn frames_arrive_once_and_in_order_under_loss_repetition_reordering_and_changes_of_path() {
    for seed in 0..60 {
        let (mut rng, mut pair) = (ChaCha8Rng::seed_from_u64(seed), Pair::on(Route::Gossip));
        let loss = [0.0, 0.2, 0.5][seed as usize % 3];
        let (mut sent, mut flying) = ([Vec::new(), Vec::new()], Vec::new());
        for step in 0.. {
            assert!(step < 200_000, "seed {seed} does not finish");
            let (end, lane) = (rng.random_range(0..2), Lane::ALL[rng.random_range(0..2)]);
            if step < 60 {
                sent[end].push(random_frame(&mut rng, lane));
                pair.send(end, lane, sent[end].last().unwrap().clone());
            } else if pair.ends.iter().all(|end| end.outboxes.iter().all(Outbox::is_empty)) {
                break;
            }
            if rng.random_bool(0.002) {
                pair.ends[end].set_route(Route::Gossip);
            }
            for message in (0..3).map_while(|_| pair.transmit(end)) {
                let copies = if rng.random_bool(loss) { 0 } else { rng.random_range(1..3) };
                flying.extend(std::iter::repeat_n((1 - end, message), copies));
            }
            for _ in 0..rng.random_range(0..4).min(flying.len()) {
                let (to, message) = flying.swap_remove(rng.random_range(0..flying.len()));
                pair.ends[to].receive(&message, Route::Gossip);
            }
            pair.ends[end].tick();
            pair.ends[end].take_events(rng.random_range(0..3), &mut pair.events[end]);
        }
        pair.collect();
        for (end, sent) in sent.iter_mut().enumerate() {
            let mut received = pair.frames(1 - end);
            received.sort_by_key(|frame| frame[0]);
            sent.sort_by_key(|frame| frame[0]);
            assert!(received == *sent, "seed {seed}");
            assert_eq!(pair.released(end), sent.iter().map(Bytes::len).sum(), "seed {seed}");
            assert_eq!(pair.troubles(end), [], "seed {seed}");
        }
    }
}

#[test]
fn a_frame_needs_no_tick_and_a_thousand_share_a_packet() {
    let mut pair = Pair::connected();
    (0..1000).for_each(|_| pair.send(0, Lane::Urgent, "a vote"));
    pair.send(0, Lane::Urgent, "");
    assert!(pair.carry(0));
    pair.collect();
    assert_eq!(pair.frames(1).len(), 1001);
    assert_eq!(pair.frames(1)[999..], ["a vote", ""]);
}

#[test]
fn a_large_frame_needs_no_tick_on_either_path() {
    for route in [Route::Direct, Route::Gossip] {
        let mut pair = Pair::on(route);
        pair.send(0, Lane::Bulk, vec![0; MAX_FRAME]);
        pair.settle();
        assert_eq!(pair.released(0), MAX_FRAME);
    }
}

#[test]
fn an_urgent_frame_overtakes_a_bulk_frame_that_is_under_way() {
    let mut pair = Pair::connected();
    pair.send(0, Lane::Bulk, vec![0; 1 << 20]);
    pair.carry(0);
    pair.send(0, Lane::Urgent, "vote");
    pair.carry(0);
    pair.collect();
    assert_eq!(pair.frames(1), ["vote"]);
}

#[test]
fn a_caller_that_takes_nothing_is_sent_one_window() {
    let mut pair = Pair::connected();
    (0..200_000).for_each(|_| pair.send(0, Lane::Urgent, "x"));
    pair.flow();
    let waiting = pair.ends[1].inboxes[0].take_report().received;
    assert!((WINDOW[0]..WINDOW[0] + 6).contains(&waiting), "{waiting}");
    pair.settle();
    assert_eq!(pair.frames(1).len(), 200_000);
}

#[test]
fn a_caller_that_takes_nothing_is_sent_one_large_frame_and_a_window() {
    let mut pair = Pair::connected();
    (0..3).for_each(|_| pair.send(0, Lane::Bulk, vec![0; MAX_FRAME]));
    pair.flow();
    let received = pair.ends[1].inboxes[1].take_report().received;
    assert!((MAX_FRAME as u64..=(MAX_FRAME + PREFIX) as u64 + WINDOW[1]).contains(&received), "{received}");
}

#[test]
fn what_a_broken_stream_swallowed_is_sent_on_the_next() {
    let mut pair = Pair::connected();
    pair.send(0, Lane::Urgent, "arrived");
    pair.carry(0);
    pair.send(0, Lane::Urgent, "swallowed");
    pair.transmit(0);
    pair.ends[0].set_route(Route::Direct);
    pair.settle();
    assert_eq!(pair.frames(1), ["arrived", "swallowed"]);
    assert_eq!((pair.released(0), pair.troubles(0)), (16, vec![]));
}

#[test]
fn a_restart_is_reported_once_and_replayed_messages_change_nothing() {
    let mut pair = Pair::connected();
    pair.send(1, Lane::Urgent, "stale");
    pair.carry(1);
    pair.send(0, Lane::Bulk, "lost");
    pair.ends[1] = endpoint(1, 1, Route::Direct);
    pair.send(1, Lane::Urgent, "back");
    pair.settle();
    assert_eq!(pair.events[0][0], Event::Fresh { peer: Peer(1) });
    assert_eq!(pair.released(0), 4);

    for (to, message) in pair.history.clone() {
        pair.ends[to].receive(&message, Route::Gossip);
        pair.settle();
    }
    pair.send(0, Lane::Bulk, "welcome");
    pair.settle();
    assert_eq!((pair.frames(0), pair.frames(1)), (vec!["back".into()], vec!["welcome".into()]));
    assert_eq!((pair.troubles(0).len(), pair.troubles(1).len()), (1, 0));
}

#[test]
fn a_member_that_falls_silent_on_gossip_is_down() {
    let mut pair = Pair::on(Route::Gossip);
    for _ in 0..2 * GOSSIP_SILENCE {
        pair.ends.iter_mut().for_each(Endpoint::tick);
        pair.settle();
        assert_eq!(pair.ends[0].status().route, Route::Gossip);
    }
    (0..GOSSIP_SILENCE).for_each(|_| pair.ends[0].tick());
    assert_eq!(pair.ends[0].status().route, Route::Down);
}

#[test]
fn each_broken_rule_is_a_fault_after_which_the_link_works_again() {
    let over_credit = "it sent more than it had credit for";
    assert_eq!(Pair::fault_for(|packet| packet.offset = WINDOW[0], b"x"), over_credit);
    assert_eq!(Pair::fault_for(|packet| packet.offset = u64::MAX, b"x"), over_credit);
    assert_eq!(Pair::fault_for(|packet| packet.lane = 2, b"x"), "it sent a malformed packet");
    assert_eq!(Pair::fault_for(|_| {}, b"no prefix"), "it sent a malformed frame");
    let cause = Pair::fault_for(|packet| packet.reports[1].received = 1, b"");
    assert_eq!(cause, "it acknowledged bytes that were never sent");
    let cause = Pair::fault_for(|_| {}, &wire::prefix(MAX_FRAME + 1));
    assert_eq!(cause, "it sent a frame of 8388609 bytes, and the limit is 8388608");
}

#[test]
fn a_link_that_was_fed_garbled_messages_works_after_the_peer_restarts() {
    for seed in 0..3000 {
        let (mut rng, mut pair) = (ChaCha8Rng::seed_from_u64(seed), Pair::connected());
        for _ in 0..4 {
            pair.send(0, Lane::ALL[rng.random_range(0..2)], "some words");
            let mut message = pair.transmit(0).unwrap();
            let spot = rng.random_range(0..message.len());
            message[spot] = rng.random();
            message.truncate(rng.random_range(1..4 * message.len()));
            pair.ends[1].receive(&message, Route::Gossip);
            pair.ends[1].tick();
            pair.collect();
        }
        pair.ends[0] = endpoint(0, 1, Route::Direct);
        pair.send(0, Lane::Urgent, "sound");
        pair.settle();
        assert_eq!(pair.frames(1).last().unwrap(), "sound", "seed {seed}");
    }
}
