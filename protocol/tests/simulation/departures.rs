//! One schedule for each departure from the pseudocode, which goes wrong without it.

use acool_protocol::Dispersal;
use acool_protocol::coding::{Decoder, Decoding};
use acool_protocol::sim::{Adversary, Fate, Simulation, collide};
use acool_protocol::wire::{Ballot, BinaryMessage, Body, Message, Packet, Pass, Phase, SymbolKind};
use acool_protocol::{Error, InstanceId, Outcome, Params, Position, Tuning};
use bytes::Bytes;

use crate::support::{
    TUNINGS, ask_for_symbols, hold_if, large, lie, message_of, no_catch_up, no_probes, params, pose_as_holder, record,
    senders, sow_doubt, symbol_kind, value,
};

fn passed_ua2(packet: &Packet) -> bool {
    message_of(packet) == Some(&Message::Indicator(Pass::Second, Phase::Two, true))
}

#[test]
fn rule_1_the_dimension_is_the_largest_that_is_safe() {
    for (voters, k) in [(1, 1), (4, 2), (7, 2), (16, 3), (31, 4), (64, 8)] {
        assert_eq!(params(voters, Tuning::Default).dimension(), k);
        assert!(matches!(Params::builder(voters).dimension(k + 1).build(), Err(Error::OutOfRange { .. })));
    }
}

#[test]
fn rule_2_symbols_count_before_there_is_an_input() {
    for tuning in TUNINGS {
        let mut net = Simulation::new(params(4, tuning));
        net.intercept(no_catch_up);
        net.propose_reliably(0..3, b"manifest");
        net.run();
        assert_eq!(net.outcome(3), value("manifest"));
    }
}

#[test]
fn rule_3_a_value_pieced_together_from_two_proposals_does_not_win() {
    let params = params(4, Tuning::Default);
    let first = Bytes::from("the first proposal");
    let second = collide(&params, &first, &[Position(3)]);
    let mut line = Decoder::new(params.code(), 0, 100);
    line.add(Position(0), params.code().symbol(&first, Position(0)));
    line.add(Position(2), params.code().symbol(&second, Position(2)));
    let Decoding::Value(pieced) = line.decode() else { panic!("two symbols fix a value") };
    assert!(pieced != first && pieced != second);

    let mut net = Simulation::new(params.clone()).faulty([3], Adversary::Silent);
    let late = |from, to, packet: &Packet| match message_of(packet) {
        Some(Message::Indicator(Pass::First, ..)) => to == 0,
        Some(Message::Binary(_, BinaryMessage::Estimate(_, Ballot::No))) => true,
        _ => from == 1 && symbol_kind(packet) == Some(SymbolKind::New),
    };
    net.intercept(move |from, to, packet| hold_if(late(from, to, packet) || (from, to) == (0, 2)));
    net.propose([0, 1], &first);
    net.propose([2], &second);
    [(0, &first), (1, &second), (2, &second)].into_iter().for_each(|(to, value)| pose_as_holder(&mut net, to, value));
    net.run();

    let transcript = record(&mut net, move |from, to, packet| hold_if(late(from, to, packet)));
    lie(&mut net, 0..3, Message::Symbol(SymbolKind::New, params.code().symbol(&pieced, Position(3))));
    lie(&mut net, 0..3, Message::Vouch);
    lie(&mut net, 0..3, Message::Binary(0, BinaryMessage::Estimate(Phase::One, Ballot::Yes)));
    net.run();
    assert_eq!(senders(&transcript, passed_ua2), [0, 1, 2]);

    net.release();
    net.run();
    assert_eq!(net.outcome(0), Some(Outcome::NoValue));
    assert_eq!(net.violations(), []);
}

/// Were the flag a part of SI2, member 1 could never raise it, and members 0 and 1 would never vote.
#[test]
fn rule_3_a_member_that_proposes_after_passing_ua2_still_vouches() {
    let winner = Bytes::from("recovered by all");
    let mut net = Simulation::of(4).faulty([3], Adversary::Silent);
    let transcript = record(&mut net, |_, _, _| Fate::Pass);
    net.propose([0], &winner);
    net.propose([2], b"something else");
    (0..3).for_each(|to| pose_as_holder(&mut net, to, &winner));
    net.run();
    assert_eq!(senders(&transcript, passed_ua2), [0, 1, 2]);
    assert_eq!(net.outcome(0), None);

    net.propose([1], &winner);
    net.run();
    assert_eq!(senders(&transcript, |packet| message_of(packet) == Some(&Message::Vouch)), [0, 1]);
    assert!((0..3).all(|member| net.outcome(member).is_some()));
    assert_eq!(net.violations(), []);
}

#[test]
fn rule_4_an_unbalanced_broadcast_takes_the_leaders_value() {
    let mut net = Simulation::new(params(4, Tuning::Paper));
    let transcript = record(&mut net, no_catch_up);
    net.broadcast(2, b"manifest", Some(Dispersal::Whole));
    net.run();
    assert!((0..4).all(|member| net.outcome(member) == value("manifest")));
    assert_eq!(senders(&transcript, |packet| symbol_kind(packet) == Some(SymbolKind::Initial)), []);
}

#[test]
fn rule_4_each_voter_sends_an_observer_its_own_symbol() {
    let params = Params::builder(7).observers(1).build().unwrap();
    let codeword = params.code().encode(&large().into());
    let mut net = Simulation::new(params);
    let transcript = record(&mut net, |_, _, _| Fate::Pass);
    net.propose(0..7, large());
    net.run();
    assert_eq!(net.outcome(7), value(large()));
    let frames = transcript.borrow();
    let payloads = frames.iter().filter_map(|(from, to, packet)| Some((*from, *to, message_of(packet)?.payload()?)));
    let own: Vec<_> =
        payloads.filter(|(_, to, _)| *to == 7).map(|(from, _, it)| it == codeword.symbol(Position(from))).collect();
    assert_eq!(own, [true; 7]);
}

#[test]
fn rule_4_the_good_case_sends_neither_new_nor_correct_symbols() {
    for voters in [4, 7, 16] {
        let mut net = Simulation::new(params(voters.into(), Tuning::Paper));
        let transcript = record(&mut net, |_, _, _| Fate::Pass);
        net.propose(0..voters, b"manifest");
        net.run();
        assert_eq!(net.outcome(0), value("manifest"));
        let needless = |packet: &Packet| matches!(symbol_kind(packet), Some(SymbolKind::New | SymbolKind::Correct));
        assert_eq!(senders(&transcript, needless), []);
    }
}

/// Six holders and a voter's own symbol are one short of the k + t = 8 that decode.
#[test]
fn rule_4_a_voter_without_the_value_sends_correct_before_it_stops() {
    let mut net = Simulation::of(16).faulty(11..16, Adversary::Duplicates);
    let snubbed = |from, to| from >= 11 && (6..11).contains(&to);
    net.intercept(move |from, to, packet| if snubbed(from, to) { Fate::Drop } else { no_catch_up(from, to, packet) });
    net.propose_reliably((0..6).chain(11..16), b"manifest");
    net.run();
    assert!((6..11).all(|member| net.outcome(member) == value("manifest")));
}

#[test]
fn rule_5_all_n_first_indicators_decide_at_once() {
    for (tuning, early) in [(Tuning::Default, value("manifest")), (Tuning::Paper, None)] {
        let mut net = Simulation::new(params(4, tuning));
        net.intercept(|from, to, packet| match message_of(packet) {
            Some(Message::Indicator(_, Phase::Two, _)) => Fate::Hold,
            _ => no_probes(from, to, packet),
        });
        ask_for_symbols(&mut net, &InstanceId::agreement("sim").unwrap());
        net.propose(0..4, b"manifest");
        net.run();
        assert_eq!(net.outcome(0), early);
    }
}

#[test]
fn rule_5_a_member_that_decided_early_keeps_taking_part() {
    let mut net = Simulation::of(4).faulty([3], Adversary::Silent);
    net.intercept(|_, _, packet| hold_if(matches!(message_of(packet), Some(Message::Indicator(_, Phase::Two, _)))));
    net.propose(0..3, b"manifest");
    lie(&mut net, [0], Message::Indicator(Pass::First, Phase::One, true));
    net.run();
    assert_eq!([net.outcome(0), net.outcome(1)], [value("manifest"), None]);
    net.release();
    net.run();
    assert_eq!(net.outcome(1), value("manifest"));
    assert_eq!(net.violations(), []);
}

/// With three honest voters, the two that the liar leaves out need the quiet one's messages for every quorum.
#[test]
fn rule_5_an_early_decider_is_quiet_until_another_needs_it() {
    for binary in [false, true] {
        let mut net = Simulation::of(4).faulty([3], Adversary::Silent);
        let is_next_step = |packet: &Packet| {
            matches!(
                message_of(packet),
                Some(Message::Indicator(_, Phase::Two, _) | Message::Binary(_, BinaryMessage::Aux(..)))
            )
        };
        let transcript = record(
            &mut net,
            // With probes a voter passes both phases at once.
            move |from, to, packet| {
                if from > 0 && is_next_step(packet) { Fate::Hold } else { no_probes(from, to, packet) }
            },
        );
        let decided = if binary {
            let input = Body::Message(Message::Binary(0, BinaryMessage::Estimate(Phase::One, Ballot::Yes)));
            net.forge(3, [0], &Packet::Instance(InstanceId::binary("sim").unwrap(), input));
            net.propose_bit(1..3, true);
            net.run();
            net.propose_bit([0], true);
            Some(Outcome::from_bit(true))
        } else {
            ask_for_symbols(&mut net, &InstanceId::agreement("sim").unwrap());
            lie(&mut net, [0], Message::Indicator(Pass::First, Phase::One, true));
            net.propose(0..3, b"manifest");
            value("manifest")
        };
        net.run();
        assert_eq!([net.outcome(0), net.outcome(1)], [decided.clone(), None]);
        assert_eq!(senders(&transcript, is_next_step), []);

        net.intercept(no_catch_up);
        net.run();
        assert_eq!([net.outcome(1), net.outcome(2)], [decided.clone(), decided]);
    }
}

#[test]
fn rule_5_all_n_inputs_decide_a_bit_and_echoes_do_not() {
    for (first_input, early) in [(true, Some(Outcome::from_bit(true))), (false, None)] {
        let mut net = Simulation::of(4);
        net.intercept(|_, _, it| hold_if(matches!(message_of(it), Some(Message::Binary(_, BinaryMessage::Aux(..))))));
        net.propose_bit([0], first_input);
        net.propose_bit(1..4, true);
        net.run();
        assert_eq!(net.outcome(1), early);
    }
}

#[test]
fn rule_6_one_symbol_crosses_each_link_where_the_pseudocode_sends_four() {
    for (tuning, symbols) in [(Tuning::Default, 1), (Tuning::Paper, 4)] {
        let mut net = Simulation::new(params(7, tuning));
        let transcript = record(&mut net, no_probes);
        sow_doubt(&mut net, &InstanceId::agreement("sim").unwrap());
        net.propose(0..7, large());
        net.run();
        let frames = transcript.borrow();
        let in_full = frames.iter().filter(|(_, _, packet)| matches!(message_of(packet), Some(Message::Symbol(..))));
        assert_eq!(in_full.count(), symbols * 7 * 6);
    }
}

#[test]
fn rule_6_held_symbols_are_released_for_the_multicast() {
    let mut net = Simulation::of(4);
    net.intercept(no_probes);
    sow_doubt(&mut net, &InstanceId::reliable_agreement("sim").unwrap());
    net.propose_reliably(0..3, large());
    net.run();
    assert_eq!(net.outcome(3), value(large()));
}
