//! Beside a member that floods or never reads, the others go on within their budgets.

use acool_integration_tests::{Cluster, Plan};
use acool_protocol::wire::{Ballot, BinaryMessage, Body, Message, Packet, Pass, Phase, SymbolKind};
use acool_protocol::{InstanceId, Verdict};
use actix_acool::Bytes;

use crate::mock::{MOCK, Mock};

const MIB: usize = 1 << 20;
const BUDGET: usize = MIB;

/// What a member's peak memory may grow by, for its budgets, its buffers, its store and its allocator.
const GROWTH: usize = 16 * MIB;

fn three_honest_members() -> Cluster {
    let mut cluster = Cluster::init(4, "");
    for member in 0..MOCK {
        cluster.configure(member, "limits", "peer_budget", BUDGET as i64);
        cluster.configure(member, "limits", "send_window", BUDGET as i64);
    }
    cluster.start(0..MOCK);
    cluster
}

fn peaks(cluster: &Cluster) -> Vec<usize> {
    (0..MOCK).map(|member| cluster.process(member).peak_memory()).collect()
}

#[track_caller]
fn assert_memory_stayed(cluster: &Cluster, before: &[usize]) {
    let after = peaks(cluster);
    eprintln!("peak memory went from {before:?} to {after:?}");
    assert!(after.iter().zip(before).all(|(after, before)| after - before < GROWTH));
}

/// Made-up instances with large and small messages, made-up DONEs, and made-up rounds of a real instance.
fn wave(wave: u32, real: &InstanceId) -> Vec<Packet> {
    let made_up = |kind: &str, number: u32| InstanceId::agreement(&format!("{kind}-{number}")).unwrap();
    let symbol = Message::Symbol(SymbolKind::Own(Pass::First), Bytes::from(vec![7; 128 << 10]));
    let mut packets = Vec::new();
    for number in wave * 512..(wave + 1) * 512 {
        let vote = Message::Binary(number + 1, BinaryMessage::Estimate(Phase::One, Ballot::No));
        let done = Body::Done { sequence: number.into(), verdict: Verdict::Value(5) };
        packets.push(Packet::Instance(made_up("ready", number), Body::Message(Message::Ready(true))));
        packets.push(Packet::Instance(made_up("done", number), done));
        packets.push(Packet::Instance(real.clone(), Body::Message(vote)));
        if number.is_multiple_of(16) {
            packets.push(Packet::Instance(made_up("symbol", number), Body::Message(symbol.clone())));
        }
    }
    packets
}

#[test]
fn a_flood_of_instances_rounds_and_dones_fills_only_its_senders_budget() {
    let cluster = three_honest_members();
    let mut mock = Mock::join(&cluster);
    Plan::new("warm-up", 0..MOCK).length(40).run(&cluster, 30);
    let before = peaks(&cluster);

    let real = InstanceId::agreement("real").unwrap();
    (0..2).for_each(|member| cluster.client(member).submit("agreements/real", b"honest"));
    mock.send(&[Packet::Instance(real.clone(), Body::Done { sequence: 0, verdict: Verdict::NoValue })]);
    let proposers = Plan::new("meanwhile", 0..MOCK).length(40).at_once(2).start(&cluster);
    let (mut flooded, mut most_held) = (0, 0);
    for number in 0..12 {
        flooded += mock.send(&wave(number, &real));
        cluster.await_reports(0, 1);
        for member in 0..MOCK {
            most_held = most_held.max(cluster.client(member).status().members[MOCK].held_bytes);
        }
    }
    proposers.finish();
    assert!(flooded >= 3 * GROWTH, "the flood was only {flooded} bytes");
    assert!((BUDGET / 2..=BUDGET).contains(&most_held), "{most_held} bytes were held for the mock");
    assert_memory_stayed(&cluster, &before);

    cluster.client(2).submit("agreements/real", b"honest");
    assert_eq!(cluster.outcome(0, "agreements/real"), Some(b"honest".into()));
    cluster.verify_despite(Some(MOCK));
    cluster.process(0).says(&format!("member {MOCK} claimed a decision that was not made"));
    assert_eq!(cluster.accused(), [MOCK].into());
}

#[test]
fn a_member_that_never_reads_costs_the_others_one_window() {
    let cluster = three_honest_members();
    let _deaf = Mock::join(&cluster);
    let plan = |name| Plan::new(name, 0..MOCK).length(MIB).at_once(1);
    plan("warm-up").run(&cluster, 12);
    let before = peaks(&cluster);

    // Each instance has a symbol of half a value for the mock, so keeping them would take twice the allowance.
    plan("unread").run(&cluster, 4 * GROWTH / MIB);
    assert_memory_stayed(&cluster, &before);
    for member in 0..MOCK {
        let link = &cluster.client(member).status().members[MOCK];
        assert_eq!(link.route, "direct");
        assert!(link.bytes_sent < 8 * BUDGET, "the mock was sent {} bytes, so it must be reading", link.bytes_sent);
    }
    cluster.verify();
}
