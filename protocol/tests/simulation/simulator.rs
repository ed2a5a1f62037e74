//! The simulator itself: it repeats, its adversaries and schedulers bite, and its checks can fail.

use std::collections::HashSet;
use std::time::Duration;

use acool_protocol::sim::{
    Adversary, Fate, Inputs, Links, Property, Protocol, Scenario, Scheduler, Simulation, collide,
};
use acool_protocol::wire::{BinaryMessage, Body, Message, Packet};
use acool_protocol::{Change, Error, Event, FaultKind, InstanceId, MemberId, Name, Params, Position, Tuning};

use crate::support::{has_value, hold_if, large, message_of, no_catch_up, params, record, senders};

fn broken(net: &Simulation) -> HashSet<Property> {
    net.violations().into_iter().map(|violation| violation.property).collect()
}

#[test]
fn the_same_seed_gives_the_same_trace_and_another_seed_another() {
    for &protocol in Protocol::ALL {
        let mut scenario = Scenario::new(protocol, params(4, Tuning::Default));
        (scenario.adversary, scenario.scheduler, scenario.restarts) = (Some(Adversary::Mixed), Scheduler::Random, true);
        let reports = || (0..10).map(|seed| scenario.run(seed)).collect::<Vec<_>>();
        assert_eq!(reports(), reports());
        assert!(reports().iter().map(|report| report.cost.trace).collect::<HashSet<_>>().len() > 5, "{protocol}");
    }
}

#[test]
fn each_adversary_and_each_scheduler_makes_runs_of_its_own() {
    let traces = |adversary: Adversary, scheduler: Scheduler| {
        [Protocol::Agreement, Protocol::Broadcast, Protocol::Log].map(|protocol| {
            let mut scenario = Scenario::new(protocol, params(4, Tuning::Default));
            (scenario.inputs, scenario.size) = (Inputs::Split, 20);
            (scenario.adversary, scenario.scheduler) = (Some(adversary), scheduler);
            [0, 1, 2].map(|seed| scenario.run(seed).cost.trace)
        })
    };
    let by_adversary: HashSet<_> = Adversary::ALL.iter().map(|&it| traces(it, Scheduler::Fifo)).collect();
    let by_scheduler: HashSet<_> = Scheduler::ALL.iter().map(|&it| traces(Adversary::Twins, it)).collect();
    assert_eq!([by_adversary.len(), by_scheduler.len()], [Adversary::ALL.len(), Scheduler::ALL.len()]);
}

#[test]
fn colliding_values_agree_exactly_where_they_are_told_to() {
    let params = params(31, Tuning::Default);
    let (places, value) = ([2, 17, 30].map(Position), large().into());
    let [one, other] = [collide(&params, &value, &places), value].map(|value| params.code().encode(&value));
    assert!(params.voter_ids().filter(|&voter| one.symbol(voter) == other.symbol(voter)).eq(places));
}

#[test]
fn the_steering_scheduler_forces_the_coin_more_often_than_chance() {
    let tosses = |scheduler| {
        let tossed = |&seed: &u64| {
            let mut net = Simulation::of(4).seed(seed).scheduler(scheduler).faulty([3], Adversary::ConflictingVotes);
            let transcript = record(&mut net, |_, _, _| Fate::Pass);
            net.propose_bit([0, 1], true);
            net.propose_bit([2, 3], false);
            net.run();
            assert_eq!(net.violations(), []);
            let is_share = |it: &Packet| matches!(message_of(it), Some(Message::Binary(_, BinaryMessage::Coin(_))));
            !senders(&transcript, is_share).is_empty()
        };
        (0..100).filter(tossed).count()
    };
    assert!(tosses(Scheduler::SteerCoin) > tosses(Scheduler::Random));
}

#[test]
fn a_liar_is_named() {
    let mut net = Simulation::new(Params::builder(4).observers(1).build().unwrap()).faulty([0], Adversary::CorruptAll);
    net.intercept(|from, to, packet| hold_if(from > 0 && to == 4 && has_value(packet)));
    net.propose(0..4, b"manifest");
    net.run();
    net.release();
    net.run();
    let named =
        |event: &Event| matches!(event, Event::Fault(it) if (it.member.0, &it.kind) == (0, &FaultKind::WrongSymbol));
    assert!(net.events(4).iter().any(named));
}

#[test]
fn lost_frames_show_as_violations() {
    let cut_off = |script: fn(&mut Simulation) -> Option<Error>| {
        let mut net = Simulation::of(4);
        net.intercept(|from, to, _| if from == 3 || to == 3 { Fate::Drop } else { Fate::Pass });
        assert_eq!(script(&mut net), None);
        net.run();
        broken(&net)
    };
    // Member 3 has also left undone its duty to catch up.
    assert_eq!(cut_off(|net| net.propose(0..4, b"manifest")), [Property::Totality, Property::Rules].into());
    assert_eq!(cut_off(|net| net.broadcast(3, b"manifest", None)), [Property::Termination].into());
    assert_eq!(cut_off(|net| net.append(3, b"entry")), [Property::Termination].into());

    let mut net = Simulation::of(4);
    net.intercept(no_catch_up);
    net.propose(0..4, b"manifest");
    net.run();
    assert_eq!(broken(&net), [Property::Quiescence].into());
}

#[test]
fn a_member_that_loses_its_journal_is_caught_contradicting_itself() {
    let mut net = Simulation::of(4);
    net.propose([0], b"manifest");
    net.run();
    net.wipe(0);
    net.call(0, |engine| engine.propose(Name::new("sim").unwrap(), "another!".into())).unwrap();
    net.propose(1..4, b"manifest");
    net.run();
    assert!(broken(&net).is_superset(&[Property::NoContradiction, Property::NoFalseAccusation].into()));
}

#[test]
fn a_member_that_acts_on_words_which_nobody_said_breaks_the_rules() {
    // Member 0 gets the frames of another run, while in its own the others are silent.
    let assert_refused = |own: &str, words: &[&str]| {
        let [mut other, mut net] = [(); 2].map(|()| Simulation::new(params(4, Tuning::Paper)));
        let transcript = record(&mut other, no_catch_up);
        other.propose([0], own);
        other.propose(1..4, "manifest");
        other.run();
        net.propose([0], own);
        for (from, _, packet) in transcript.borrow().iter().filter(|(_, to, _)| *to == 0) {
            net.call(0, |engine| engine.receive(MemberId(*from), &packet.encode().into_bytes()));
        }
        let refused: Vec<_> = net.violations().into_iter().filter(|it| it.property == Property::Rules).collect();
        for word in words {
            assert!(refused.iter().any(|it| it.detail.contains(word)), "{word} is not among {refused:#?}");
        }
    };
    assert_refused("manifest", &["Indicator(First, One, true)", "Indicator(Second, Two, true)", "Estimate(One, Yes)"]);
    assert_refused("manifest", &["Aux(One, Yes)", "Conf(Yes)", "Ready(true)"]);
    assert_refused("another", &["Indicator(First, One, false)", "Symbol(New", "Input(Second", "Echo(One, Yes)"]);
}

#[test]
fn the_rules_are_checked_in_a_later_era_too() {
    let mut net = Simulation::of(5);
    net.approve(0..5, &Change::Remove(MemberId(0)));
    net.run();
    assert_eq!((net.engine(1).membership().era(), net.violations()), (1, vec![]));
    let ready = Packet::Instance(InstanceId::binary("sim").unwrap(), Body::Message(Message::Ready(true)));
    for from in 2..4 {
        net.call(1, |engine| engine.receive(MemberId(from), &ready.encode().in_era(1).into_bytes()));
    }
    assert!(broken(&net).contains(&Property::Rules));
}

#[test]
fn links_charge_for_delay_and_for_bandwidth() {
    let millis = |value: &[u8], bits_per_second| {
        let mut net = Simulation::of(4).links(Links::new(Duration::from_millis(50), bits_per_second));
        net.propose(0..4, value);
        net.run();
        net.cost().elapsed.as_millis()
    };
    assert_eq!(millis(b"manifest", u64::MAX), 50);
    assert_eq!(millis(&large(), u64::MAX), 2 * 50);
    // A probe of 20,001 bytes takes 1.6 ms at 100 Mbit/s, and each voter sends three.
    assert!((2 * 50 + 4..=2 * 50 + 5).contains(&millis(&large(), 100_000_000)));
    assert!((2 * 50 + 480..=2 * 50 + 490).contains(&millis(&large(), 1_000_000)));
}
