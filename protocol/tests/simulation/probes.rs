//! Probes, and the shorter paths when a voter is down.

use acool_protocol::coding::Code;
use acool_protocol::sim::{Adversary, Fate, Inputs, Protocol, Scenario, Scheduler, Simulation};
use acool_protocol::wire::{BinaryMessage, Body, Level, Message, Packet, Pass, Phase, Probe, SymbolKind};
use acool_protocol::{InstanceId, MemberId, Outcome, Position, Tuning};
use bytes::Bytes;

use crate::support::{
    assert_holds, hold_if, large, message_of, no_catch_up, params, pose_as_holder, record, senders, symbol_kind, value,
};

fn probe_of(packet: &Packet) -> Option<&Probe> {
    if let Packet::Instance(_, Body::Probe(probe)) = packet { Some(probe) } else { None }
}

fn is_probe(level: Level) -> impl Fn(&Packet) -> bool {
    move |packet| matches!(probe_of(packet), Some(Probe::Symbol(it, _)) if *it == level)
}

fn is_real(packet: &Packet) -> bool {
    symbol_kind(packet).is_some()
}

/// Member 3's symbol of a value in a probe code of four voters.
fn probe(level: Level, value: &[u8]) -> Probe {
    Probe::Symbol(level, Code::new(4, 3 - level as usize).unwrap().symbol(&Bytes::copy_from_slice(value), Position(3)))
}

fn lie(net: &mut Simulation, to: impl IntoIterator<Item = u16>, probe: Probe) {
    net.forge(3, to, &Packet::Instance(InstanceId::agreement("sim").unwrap(), Body::Probe(probe)));
}

/// Differs from `large` in its first byte. So its level 1 probes are the same but for those of members 0 and 3.
fn nearly_large() -> Vec<u8> {
    [&[!large()[0]], &large()[1..]].concat()
}

#[test]
fn equal_inputs_need_no_real_symbol_and_only_level_one_if_all_are_up() {
    for up in [4, 3] {
        let mut net = Simulation::of(4).faulty(up..4, Adversary::Silent);
        let transcript = record(&mut net, no_catch_up);
        net.propose(0..up, large());
        net.run();
        assert!(net.outcome(0) == value(large()));
        assert_eq!(senders(&transcript, is_real), []);
        assert_eq!(senders(&transcript, is_probe(Level::Two)).len(), if up == 4 { 0 } else { 3 });
    }
}

#[test]
fn level_one_is_skipped_while_a_voter_is_missing_and_for_longer_each_time() {
    let mut net = Simulation::of(4);
    let mut level_one = Vec::new();
    for number in 0..40 {
        let transcript = record(&mut net, |_, _, _| Fate::Pass);
        net.named(&number.to_string()).propose((0..if [0, 1, 20].contains(&number) { 3 } else { 4 }).rev(), large());
        net.run();
        level_one.extend(senders(&transcript, is_probe(Level::One)).contains(&0).then_some(number));
    }
    assert_eq!((level_one, net.violations()), (vec![0, 16, 17, 18, 19, 20], vec![]));
}

/// Members 0 and 1 differ. The probes of members 1 and 2 fit both values, and so does the liar's to each: one too few.
#[test]
fn sets_that_share_fewer_than_k_plus_t_voters_show_nothing() {
    let mut net = Simulation::of(4).faulty([3], Adversary::Silent);
    net.propose([0], large());
    net.propose([1, 2], nearly_large());
    lie(&mut net, [0], probe(Level::One, &large()));
    lie(&mut net, [1, 2], probe(Level::One, &nearly_large()));
    lie(&mut net, 0..3, Probe::Matches(Level::One, vec![15].into()));
    net.run();
    assert!((0..3).all(|member| net.outcome(member) == net.outcome(1)) && net.outcome(1).is_some());
    assert_eq!(net.violations(), []);
}

#[test]
fn colliding_probes_and_false_sets_make_no_second_value() {
    for (voters, runs) in [(4, 120), (7, 20), (10, 4)] {
        for adversary in [Adversary::FalseMatches, Adversary::HelpSome, Adversary::Twins] {
            let mut scenario = Scenario::new(Protocol::Agreement, params(voters, Tuning::Default));
            (scenario.inputs, scenario.adversary) = (Inputs::CollidingProbes, Some(adversary));
            scenario.scheduler = Scheduler::Uneven;
            assert_holds(&scenario, 0..runs);
        }
    }
}

/// Only member 2 sees a probe that does not fit, and only one: too few to ask at once.
#[test]
fn split_inputs_end_because_a_voter_asks_after_the_grace() {
    let mut net = Simulation::of(4).faulty([3], Adversary::Silent);
    net.propose([0], nearly_large());
    net.propose([1, 2], large());
    net.run();
    assert!((0..3).all(|member| net.outcome(member).is_some()));
    assert_eq!(net.violations(), []);
}

#[test]
fn an_echo_is_not_taken_back_after_a_restart() {
    let mut net = Simulation::of(4).faulty([3], Adversary::Silent);
    let transcript = record(&mut net, |_, _, _| Fate::Pass);
    let id = InstanceId::broadcast(MemberId(3), "sim").unwrap();
    for symbol in ["one symbol", "another"] {
        net.forge(3, [0], &Packet::Instance(id.clone(), Body::Probe(Probe::Leader(Level::One, symbol.into()))));
        net.run();
        net.restart(0);
        net.run();
    }
    let frames = transcript.borrow();
    let echoes: Vec<_> = frames.iter().filter(|it| it.0 == 0).filter_map(|it| probe_of(&it.2)?.payload()).collect();
    assert!(echoes.len() >= 6 && echoes.iter().all(|echo| *echo == "one symbol"), "{echoes:?}");
}

#[test]
fn a_voter_that_enters_the_multicast_without_the_value_asks_for_symbols() {
    let mut net = Simulation::of(4);
    let transcript = record(&mut net, no_catch_up);
    net.propose(0..3, large());
    net.run();
    assert!(net.outcome(3) == value(large()));
    assert_eq!(senders(&transcript, |packet| probe_of(packet) == Some(&Probe::Want)), [3]);
}

/// The liar gives its set to member 0 alone. The others need all the votes that it keeps back.
#[test]
fn a_voter_that_decided_on_probes_still_helps_the_rest() {
    let mut net = Simulation::of(4).faulty([3], Adversary::Silent);
    net.intercept(no_catch_up);
    lie(&mut net, [0, 1, 2], probe(Level::One, &large()));
    lie(&mut net, [0], Probe::Matches(Level::One, vec![15].into()));
    net.propose(0..3, large());
    while net.outcome(0).is_none() && net.run_for(1) > 0 {}
    assert_eq!(net.outcome(1), None);
    net.run();
    assert!((0..3).all(|member| net.outcome(member) == value(large())));
}

#[test]
fn a_leader_whose_first_level_is_not_confirmed_disperses_the_second() {
    let mut net = Simulation::of(7).faulty(5..7, Adversary::Silent);
    let transcript = record(&mut net, no_catch_up);
    net.broadcast(0, large(), None);
    net.run();
    assert!((0..5).all(|member| net.outcome(member) == value(large())));
    assert_eq!(senders(&transcript, |it| matches!(probe_of(it), Some(Probe::Leader(Level::Two, _)))), [0]);
    assert_eq!(senders(&transcript, is_real), []);
}

#[test]
fn a_voter_passes_both_phases_when_it_knows_n_minus_t_to_be_equal_and_no_sooner() {
    for (proposers, passing) in [(2, vec![]), (3, vec![0, 1, 2])] {
        let mut net = Simulation::of(4);
        let transcript =
            record(&mut net, |_, _, it| hold_if(matches!(message_of(it), Some(Message::Indicator(_, Phase::One, _)))));
        net.propose(0..proposers, "manifest");
        net.run();
        let passed = |it: &Packet| message_of(it) == Some(&Message::Indicator(Pass::First, Phase::Two, true));
        assert_eq!(senders(&transcript, passed), passing);
    }
}

#[test]
fn round_zero_waits_for_no_conf_if_it_saw_one_bit() {
    for (tuning, outcome) in [(Tuning::Default, Some(Outcome::from_bit(true))), (Tuning::Paper, None)] {
        let mut net = Simulation::new(params(4, tuning));
        net.intercept(|_, _, it| hold_if(matches!(message_of(it), Some(Message::Binary(_, BinaryMessage::Conf(_))))));
        net.propose_bit(0..3, true);
        net.run();
        assert_eq!(net.outcome(0), outcome);
    }
}

#[test]
fn a_holder_decides_when_abba_does_and_still_sends_ready() {
    for (tuning, outcome) in [(Tuning::Default, value("manifest")), (Tuning::Paper, None)] {
        let mut net = Simulation::new(params(4, tuning));
        let is_ready = |it: &Packet| matches!(message_of(it), Some(Message::Ready(true)));
        let transcript = record(
            &mut net,
            move |from, to, it| if to < 3 { hold_if(is_ready(it)) } else { no_catch_up(from, to, it) },
        );
        net.propose(0..3, "manifest");
        net.run();
        assert_eq!((net.outcome(0), senders(&transcript, is_ready)), (outcome, vec![0, 1, 2]));
    }
}

#[test]
fn small_split_inputs_need_no_real_symbol_and_no_timer() {
    let mut net = Simulation::of(4);
    let transcript = record(&mut net, no_catch_up);
    net.propose([0, 1], "one value");
    net.propose([2, 3], "another");
    while net.run_for(1) > 0 {
        assert!(!net.engine(0).needs_tick());
    }
    let is_symbol = |it: &Packet| matches!(symbol_kind(it), Some(SymbolKind::Own(_) | SymbolKind::Yours(_)));
    assert_eq!((net.outcome(0), senders(&transcript, is_symbol)), (Some(Outcome::NoValue), vec![]));
}

/// Member 3 is linked to member 0 by real symbols, which do not show it to be equal.
#[test]
fn one_equal_voter_too_few_does_not_pass_at_once() {
    let mut net = Simulation::of(4).faulty([3], Adversary::Silent);
    let transcript = record(&mut net, |_, _, _| Fate::Pass);
    net.propose([0, 1], "manifest");
    pose_as_holder(&mut net, 0, &"manifest".into());
    net.run();
    let passed =
        |phase| senders(&transcript, |it| message_of(it) == Some(&Message::Indicator(Pass::First, phase, true)));
    assert_eq!((passed(Phase::One), passed(Phase::Two)), (vec![0], vec![]));
}

/// In some of these runs a voter passes UA2 with the twins' help, and the vote is 0 all the same.
#[test]
fn a_holder_does_not_decide_its_value_when_abba_gives_zero() {
    let mut scenario = Scenario::new(Protocol::Agreement, params(4, Tuning::Default));
    (scenario.inputs, scenario.adversary, scenario.size) = (Inputs::Split, Some(Adversary::Twins), 32);
    scenario.scheduler = Scheduler::Uneven;
    assert_holds(&scenario, 0..500);
}

/// Member 3 has said Kept, and member 0 has no set of its. Were member 3 honest, UA2 might need their link.
#[test]
fn a_voter_asks_one_that_counts_on_being_known() {
    let mut net = Simulation::of(4).faulty([3], Adversary::Silent);
    let transcript = record(&mut net, |_, _, _| Fate::Pass);
    net.propose([0, 1], large());
    lie(&mut net, [0], Probe::Kept);
    net.run();
    assert!(transcript.borrow().iter().any(|(from, to, packet)| (*from, *to) == (0, 3) && is_real(packet)));
}

/// Only member 0 remembers that it has missed the liar, so only it begins the next instance at level 2.
#[test]
fn a_voter_joins_level_two_when_another_sends_it() {
    let mut net = Simulation::of(4).faulty([3], Adversary::Silent);
    net.propose(0..3, large());
    net.run();
    [1, 2].into_iter().for_each(|member| net.restart(member));
    lie(&mut net, [1, 2], probe(Level::One, &large()));
    net.run();
    let transcript = record(&mut net, |_, _, _| Fate::Pass);
    net.named("next").propose(0..3, large());
    net.run();
    assert!(net.outcome(0) == value(large()));
    assert_eq!(senders(&transcript, is_probe(Level::One)), [1, 2]);
}

/// The liar lets member 0 alone decide early, every time.
#[test]
fn a_liar_makes_the_others_wait_for_an_early_decider_only_once() {
    let mut net = Simulation::of(4).faulty([3], Adversary::Silent);
    let needed_a_timer = ["first", "second"].map(|name| {
        let whole = Body::Probe(Probe::Whole(Pass::First, "manifest".into()));
        net.forge(3, [0], &Packet::Instance(InstanceId::agreement(name).unwrap(), whole));
        net.named(name).propose(1..3, "manifest");
        net.run();
        net.propose([0], "manifest");
        let mut needed = false;
        while net.outcome(1).is_none() && net.run_for(1) > 0 {
            needed |= net.engine(0).needs_tick();
        }
        net.run();
        needed
    });
    assert_eq!((needed_a_timer, net.outcome(1)), ([true, false], value("manifest")));
}
