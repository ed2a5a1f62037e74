//! Members that were away, and limits that overflow.

use acool_protocol::sim::{Adversary, Fate, Scheduler, Simulation};
use acool_protocol::wire::{BinaryMessage, Body, Message, Packet, Phase};
use acool_protocol::{Error, InstanceId, Limits, Outcome, Params, Verdict};

use crate::support::{hold_if, large, value};

fn tight() -> Limits {
    let mut limits = Limits::default();
    (limits.peer_budget, limits.send_window) = (64 << 10, 500);
    limits
}

/// Members 0 to 2 decide values, no value and broadcasts. Member 3 and the observer take no part.
fn decide_many(net: &mut Simulation, count: u16) {
    for number in 0..count {
        let (net, text) = (net.named(&format!("number {number}")), format!("value {number}"));
        let refusal = match number % 3 {
            0 => net.propose(0..3, text),
            1 => (0..3).find_map(|member| net.propose([member], [member as u8; 9])),
            _ => net.broadcast(number % 2, text, None),
        };
        assert_eq!(refusal, None);
        if number % 20 == 0 {
            net.run();
        }
    }
    net.run();
}

fn with_an_observer(limits: Limits) -> Simulation {
    Simulation::new(Params::builder(4).observers(1).build().unwrap()).limits(limits).scheduler(Scheduler::Random)
}

#[test]
fn a_voter_and_an_observer_catch_up_after_a_long_absence() {
    for (limits, count) in [(Limits::default(), 1500), (tight(), 300)] {
        let mut net = with_an_observer(limits);
        net.crash(3);
        net.crash(4);
        decide_many(&mut net, count);
        assert_eq!(net.engine(3).store().decision_count(), 0);
        net.restart(3);
        net.restart(4);
        net.run();
        assert_eq!([3, 4].map(|member| net.engine(member).store().decision_count()), [count.into(); 2]);
        assert_eq!(net.violations(), []);
    }
}

#[test]
fn a_paused_member_catches_up_from_a_backlog_beyond_its_budgets() {
    for seed in 0..4 {
        let mut net = with_an_observer(tight()).seed(seed);
        net.intercept(|_, to, _| hold_if(to >= 3));
        decide_many(&mut net, 100);
        net.release();
        net.run();
        assert_eq!([3, 4].map(|member| net.engine(member).store().decision_count()), [100; 2]);
        assert_eq!(net.violations(), []);
    }
}

#[test]
fn a_member_catches_up_although_one_of_its_sources_lies() {
    for adversary in [Adversary::CorruptByte, Adversary::ConflictingVotes, Adversary::Babble] {
        let mut net = with_an_observer(Limits::default()).faulty([2], adversary);
        net.crash(4);
        for number in 0..30 {
            assert_eq!(net.named(&format!("number {number}")).propose(0..4, [number; 100]), None);
        }
        net.run();
        net.restart(4);
        net.run();
        assert_eq!((net.outcome(4), net.violations()), (value([29; 100]), vec![]), "{adversary}");
    }
}

/// Many small instances make a budget forget some whole, and a few large ones make it drop their symbols.
#[test]
fn what_a_budget_dropped_is_asked_for_again() {
    for (seed, (count, size)) in (0..).zip([(100u8, 900), (12, 30_000)].repeat(3)) {
        let net = Simulation::of(4).seed(seed).scheduler(Scheduler::Random);
        let mut net = net.limits(tight()).faulty([3], Adversary::Silent);
        for member in 0..3 {
            for number in 0..count {
                assert_eq!(
                    net.named(&format!("number {number}")).propose([member], &large()[number.into()..][..size]),
                    None
                );
            }
            net.run();
        }
        assert_eq!((net.engine(2).store().decision_count(), net.violations()), (count.into(), vec![]), "seed {seed}");
    }
}

#[test]
fn a_page_that_starts_at_the_end_of_all_numbers_is_harmless() {
    let mut net = Simulation::of(4).faulty([3], Adversary::Silent);
    net.forge(3, [0], &Packet::Count(u64::MAX));
    net.run();
    let decisions = vec![(u64::MAX - 1, InstanceId::agreement("sim").unwrap(), Verdict::NoValue)];
    net.forge(3, [0], &Packet::Page { numbers: u64::MAX - 1..u64::MAX, count: u64::MAX, decisions });
    net.propose(0..3, b"manifest");
    net.run();
    assert_eq!((net.outcome(0), net.violations()), (value("manifest"), vec![]));
}

#[test]
fn a_flood_stays_within_its_senders_budget_at_every_step() {
    let mut net = Simulation::of(4).scheduler(Scheduler::Random).limits(tight()).faulty([3], Adversary::Flood);
    (0..5).for_each(|number| assert_eq!(net.named(&format!("number {number}")).propose(0..4, b"manifest"), None));
    let mut most = 0;
    while net.run_for(1) > 0 {
        most = most.max(net.engine(0).status(0).held_bytes[3]);
    }
    assert!((50_000..=64 << 10).contains(&most), "{most} bytes held");
    assert_eq!((net.outcome(0), net.violations()), (value("manifest"), vec![]));
}

/// Member 2 hears no DONE, so it retires nothing, and the leader gets ahead of what its quota there admits.
#[test]
fn a_broadcast_beyond_the_leaders_quota_waits_and_then_finishes() {
    let mut net = Simulation::new(Params::builder(4).open_broadcasts(2).build().unwrap()).scheduler(Scheduler::Random);
    net.intercept(|_, to, packet| hold_if(to == 2 && matches!(packet, Packet::Instance(_, Body::Done { .. }))));
    for number in 0..10 {
        assert_eq!(net.named(&format!("number {number}")).broadcast(0, [number; 9000], None), None);
        net.run();
    }
    net.crash(3);
    net.named("needs member 2").broadcast(0, b"manifest", None);
    net.run();
    assert_eq!(net.outcome(1), None);
    net.release();
    net.run();
    assert_eq!(net.outcome(1), value("manifest"));
    net.restart(3);
    net.run();
    assert_eq!(net.violations(), []);
}

#[test]
fn a_member_that_was_away_learns_that_a_value_was_pruned_and_gets_the_later_ones() {
    let mut net = Simulation::of(4).scheduler(Scheduler::Random);
    net.crash(3);
    for name in ["old", "new"] {
        net.named(name).propose(0..3, name);
        net.run();
    }
    (0..3).for_each(|member| assert_eq!(net.call(member, |engine| engine.prune(1)).values, 1));
    net.restart(3);
    net.run();
    assert_eq!(net.engine(3).outcome(&InstanceId::agreement("old").unwrap()), Err(Error::Pruned));
    assert_eq!((net.outcome(3), net.violations()), (value("new"), vec![]));
}

/// The liars let only member 0 finish, and back its DONE before member 4. Members 1 to 3 need a fifth voter.
#[test]
fn a_voter_that_learns_a_bit_before_it_has_an_input_still_helps_the_rest() {
    let mut net = Simulation::of(7).faulty(5..7, Adversary::Duplicates);
    net.intercept(|from, to, packet| {
        let Packet::Instance(_, body) = packet else { return Fate::Drop };
        let is_served = match body {
            Body::Done { .. } => to == 4,
            Body::Message(Message::Ready(_) | Message::Binary(_, BinaryMessage::Aux(Phase::Two, _))) => to == 0,
            _ => to != 4,
        };
        if from < 5 || to >= 5 || is_served { Fate::Pass } else { Fate::Drop }
    });
    net.propose_bit([0, 1, 2, 3, 5, 6], true);
    net.run();
    assert!((0..5).all(|member| net.outcome(member) == Some(Outcome::from_bit(true))));
}
