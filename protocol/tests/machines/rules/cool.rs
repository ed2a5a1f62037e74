//! The rounds of the synchronous COOL.

use acool_protocol::coding::Codeword;
use acool_protocol::machine::Cool;
use acool_protocol::wire::Phase::{One, Two};
use acool_protocol::wire::{Ballot, BinaryMessage, Message, Pass};
use acool_protocol::{FaultKind, Outcome, Position};

use super::{four, ten};
use crate::harness::{Net, Voter, Word, binary, colliding, correct, decided_value, indicator, ready};

fn value(number: u8) -> Codeword {
    colliding(four().code(), number)
}

fn proposing(inputs: [u8; 3]) -> Net<Cool> {
    let mut net = Net::new(&four());
    net.honest().zip(inputs).for_each(|(voter, input)| net.tell(voter, voter, &Word::Input(value(input))));
    net
}

fn end_three_rounds(net: &mut Net<Cool>) {
    for _ in 0..3 {
        net.run();
        net.honest().for_each(|voter| net.tell(voter, voter, &Word::Go));
    }
    net.run();
}

#[test]
fn equal_inputs_need_no_round_to_end() {
    let mut net = proposing([0, 0, 0]);
    net.run();
    assert_eq!(net.count(&decided_value(&value(0))), 3);
}

#[test]
fn split_inputs_stall_until_the_rounds_end() {
    let mut net = proposing([0, 0, 1]);
    net.run();
    assert!(!net.said.concat().iter().any(|word| matches!(word, Word::Decided(_))));
    end_three_rounds(&mut net);
    assert_eq!(net.count(&Word::Decided(Outcome::NoValue)), 3);
}

#[test]
fn a_voter_with_another_input_gets_the_value_by_multicast() {
    let mut net = proposing([0, 0, 1]);
    for voter in [0, 1] {
        for word in [Word::Symbols(value(0)), indicator(One, true), indicator(Two, true)] {
            net.tell(3, voter, &word);
        }
    }
    net.honest().for_each(|voter| net.tell(3, voter, &binary(0, BinaryMessage::Echo(One, Ballot::Yes))));
    net.tell(3, 2, &correct(&"junk".into()));
    end_three_rounds(&mut net);
    assert_eq!(net.count(&decided_value(&value(0))), 3);
    assert!(net.said[2].contains(&correct(value(0).symbol(Position(2)))));
    assert!(net.said[2].contains(&Word::Blame(Position(3), FaultKind::WrongSymbol)));
}

#[test]
fn each_round_takes_the_silence_of_that_round_alone() {
    let input = colliding(ten().code(), 0);
    let mut voter = Voter::<Cool>::new(&ten(), 0);
    voter.hear(0, &Word::Input(input.clone()));
    let mut silence_in_first = voter.clone();
    assert_eq!(silence_in_first.hear(0, &Word::Go), [indicator(One, false), indicator(Two, false)]);
    silence_in_first.ignores(1..=9, &Word::Symbols(input.clone()));

    assert_eq!(voter.waits_for(1..=7, &Word::Symbols(input)), [indicator(One, true)]);
    assert_eq!(voter.hear(0, &Word::Go), []);
    assert_eq!(voter.clone().hear(0, &Word::Go), [indicator(Two, false)]);

    assert_eq!(voter.waits_for(1..=7, &indicator(One, true)), [indicator(Two, true)]);
    assert_eq!(voter.hear(0, &Word::Go), []);
    let vote = |bit: bool| [binary(0, BinaryMessage::Estimate(One, bit.into()))];
    assert_eq!(voter.clone().hear(0, &Word::Go), vote(false));

    assert_eq!(voter.waits_for(1..=7, &indicator(Two, true)), vote(true));
    assert_eq!([voter.hear(0, &Word::Go), voter.hear(0, &Word::Go)].concat(), []);
}

#[test]
fn messages_of_other_protocols_are_faults() {
    let mut voter = Voter::<Cool>::new(&four(), 0);
    for word in [ready(true), Word::Say(Message::Vouch), Word::Say(Message::Indicator(Pass::Second, One, true))] {
        assert_eq!(voter.hear(3, &word), [Word::Blame(Position(3), FaultKind::UnexpectedMessage)]);
    }
}
