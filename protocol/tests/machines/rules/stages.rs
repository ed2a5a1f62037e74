//! The rules of Algorithms 1, 4 and 5 that join the machines, and what the machines keep across a restart.

use acool_protocol::coding::Codeword;
use acool_protocol::wire::Ballot::{No, Yes};
use acool_protocol::wire::BinaryMessage::{Aux, Conf, Echo, Estimate};
use acool_protocol::wire::Message::{self, Binary, Indicator, Ready, Vouch};
use acool_protocol::wire::Pass::{First, Second};
use acool_protocol::wire::Phase::{One, Two};
use acool_protocol::wire::SymbolKind::{Correct, Initial, Leader, New, Own};
use acool_protocol::wire::{Ballot, Body};
use acool_protocol::{InstanceId, MemberId, Name, Outcome, Params, Position, Tuning, Verdict};

use super::member::{Member, symbol};
use super::ten;
use crate::harness::colliding;

fn value(number: u8) -> Codeword {
    colliding(ten().code(), number)
}

fn name() -> Name {
    Name::new("release").unwrap()
}

fn vote(bit: bool) -> Message {
    Binary(0, Estimate(One, bit.into()))
}

fn proposing(params: Params, input: &Codeword) -> Member {
    let mut member = Member::new(params, InstanceId::Agreement(name()));
    member.replica.propose(name(), input.value().clone()).unwrap();
    assert_eq!(member.news(), [symbol(Own(First), input, 0)]);
    member
}

fn without_input() -> Member {
    Member::new(ten(), InstanceId::Agreement(name()))
}

/// Has recovered `value(0)`, and passed both phases of UA2 with it. Returns what it says at that.
fn succeed_in_ua2(member: &mut Member) -> Vec<Message> {
    assert_eq!(
        member.hears_each(1..=4, |from| vec![symbol(New, &value(0), from.0)]),
        [symbol(Own(Second), &value(0), 0)]
    );
    assert_eq!(member.hears_symbols(1..=7, Second, &value(0)), [Indicator(Second, One, true)]);
    member.hears(1..=7, Indicator(Second, One, true))
}

#[test]
fn a_new_symbol_needs_n_minus_2t_senders_and_n_minus_t_with_the_failed() {
    let mut member = without_input();
    assert_eq!(member.hears_symbols(1..=6, First, &value(0)), []);
    assert_eq!(member.hears(7..=8, Indicator(First, Two, false)), [symbol(New, &value(0), 0)]);

    let mut member = without_input();
    assert_eq!(member.hears(6..=8, Indicator(First, Two, false)), [vote(false)]);
    assert_eq!(member.hears_symbols(1..=6, First, &value(0)), [symbol(New, &value(0), 0)]);
}

#[test]
fn a_voter_that_passed_phase_one_sends_no_new_symbol_and_stands_for_its_own() {
    let mut member = proposing(ten(), &value(0));
    assert_eq!(member.hears_symbols(1..=7, First, &value(0)), [Indicator(First, One, true)]);
    assert_eq!(member.hears(1..=3, Indicator(First, One, true)), [symbol(Own(Second), &value(0), 0)]);
}

#[test]
fn a_failure_in_ua1_is_a_vote_for_no_value() {
    let failed = [Indicator(First, One, false), Indicator(First, Two, false), vote(false)];
    assert_eq!(proposing(ten(), &value(0)).hears_symbols(1..=3, First, &value(1)), failed);
}

#[test]
fn a_vote_for_the_value_needs_t_plus_one_that_proposed_it() {
    let mut member = proposing(ten(), &value(1));
    assert_eq!(succeed_in_ua2(&mut member), [Indicator(Second, Two, true)]);
    assert_eq!(member.hears(1..=8, Indicator(Second, Two, true)), []);
    assert_eq!(member.hears(1..=3, Vouch), [vote(true)]);
}

#[test]
fn a_voter_vouches_for_its_own_proposal_even_a_late_one() {
    let mut member = without_input();
    assert_eq!(succeed_in_ua2(&mut member), [Indicator(Second, Two, true)]);
    member.replica.propose(name(), value(0).value().clone()).unwrap();
    assert!(member.news().contains(&Vouch));
    assert_eq!(member.hears(1..=2, Vouch), []);
    assert_eq!(member.hears(1..=7, Indicator(Second, Two, true)), [vote(true)]);
}

#[test]
fn t_plus_one_failures_in_ua2_are_a_vote_for_no_value() {
    assert_eq!(without_input().hears(1..=3, Indicator(Second, Two, false)), [vote(false)]);
}

#[test]
fn a_voter_without_any_input_gets_the_value_from_the_holders() {
    let mut member = without_input();
    assert_eq!(member.hears_symbols(1..=3, Second, &value(0)), []);
    assert_eq!(member.hears(1..=3, Indicator(Second, Two, true)), []);
    assert_eq!(member.hears(1..=3, Ready(true)), [Ready(true)]);
    assert_eq!(member.hears(4..=4, Ready(true)), [symbol(Correct, &value(0), 0)]);
    assert_eq!(member.outcome(), Some(Outcome::Value(value(0).value().clone())));
}

#[test]
fn n_passes_of_phase_one_decide_at_once_unless_the_tuning_is_the_papers() {
    let paper = Params::builder(10).tolerate(2).dimension(2).tuning(Tuning::Paper).build().unwrap();
    for (params, expected) in [(ten(), Some(Outcome::Value(value(0).value().clone()))), (paper, None)] {
        let mut member = proposing(params, &value(0));
        member.hears_symbols(1..=7, First, &value(0));
        for sender in 1..=9 {
            assert_eq!(member.outcome(), None);
            member.hears(sender..=sender, Indicator(First, One, true));
        }
        assert_eq!(member.outcome(), expected);
    }
}

#[test]
fn reliable_agreement_is_ready_on_n_minus_t_of_either_bit() {
    for bit in [false, true] {
        let mut member = Member::new(ten(), InstanceId::ReliableAgreement(name()));
        assert_eq!(member.hears(1..=8, Indicator(First, Two, bit)), [Ready(bit)]);
    }
}

#[test]
fn a_balanced_broadcast_is_echoed_and_decoded_from_k_plus_t() {
    let mut member = Member::new(ten(), InstanceId::Broadcast { leader: MemberId(1), name: name() });
    assert_eq!(member.hears(1..=1, symbol(Leader, &value(0), 0)), [symbol(Initial, &value(0), 0)]);
    let echoes = |from: Position| vec![symbol(Initial, &value(0), from.0)];
    assert_eq!(member.hears_each(1..=3, echoes), [symbol(Own(First), &value(0), 0)]);
}

#[test]
fn a_symbol_that_is_too_long_to_be_let_in_is_a_mismatch_by_its_length() {
    let long = ten().code().encode(&vec![7; 5000].into());
    let mut member = proposing(ten(), &value(0));
    assert_eq!(member.hears_each(1..=2, |from| vec![symbol(Own(First), &long, from.0)]), []);
    assert_eq!(member.hears_symbols(3..=3, First, &value(1))[0], Indicator(First, One, false));
}

#[test]
fn a_long_symbol_that_came_before_the_input_is_no_mismatch_for_that() {
    let long = ten().code().encode(&vec![7; 5000].into());
    let mut member = without_input();
    assert_eq!(member.hears_symbols(3..=5, Second, &value(0)), []);
    assert_eq!(member.hears_each(1..=2, |from| vec![symbol(Own(First), &long, from.0)]), []);
    member.replica.propose(name(), long.value().clone()).unwrap();
    assert_eq!(member.news(), [symbol(Own(First), &long, 0)]);
    assert_eq!(member.hears_symbols(1..=7, First, &long), [Indicator(First, One, true)]);
}

#[test]
fn an_indicator_stands_after_a_restart() {
    let mut member = proposing(ten(), &value(0));
    assert_eq!(member.hears_symbols(1..=7, First, &value(0)), [Indicator(First, One, true)]);
    member.restart();
    assert_eq!(member.hears_symbols(1..=3, First, &value(1)), [Indicator(First, Two, false), vote(false)]);
}

#[test]
fn the_binary_agreement_goes_on_in_its_round_after_a_restart() {
    let mut member = Member::new(ten(), InstanceId::Binary(name()));
    member.replica.propose_bit(name(), true).unwrap();
    assert_eq!(member.news(), [vote(true)]);
    assert_eq!(member.hears(1..=4, vote(true)), [Binary(0, Aux(One, Yes))]);
    member.restart();
    assert_eq!(member.hears(1..=3, Binary(0, Echo(One, No))), [Binary(0, Echo(One, No))]);
    let rest =
        [Echo(One, No), Echo(One, Yes), Aux(One, No), Conf(Ballot::Both), Echo(Two, No), Echo(Two, Ballot::Both)];
    for sender in 1..=7 {
        member.hears_each(sender..=sender, |_| rest.iter().map(|message| Binary(0, message.clone())).collect());
    }
    assert_eq!(member.hears(1..=1, Binary(0, Aux(Two, Ballot::Both))), []);
    assert_eq!(member.hears(2..=7, Binary(0, Aux(Two, No))), [Binary(1, Estimate(One, No))]);

    // An echo in a round ahead does not move it there.
    assert_eq!(member.hears(1..=3, Binary(2, Echo(One, No))), [Binary(2, Echo(One, No))]);
    member.restart();
    assert_eq!(member.hears(1..=4, Binary(1, Estimate(One, No))), [Binary(1, Aux(One, No))]);
}

/// All but one of the DONE may be of faulty voters, and the honest one's READY is not enough for anyone.
#[test]
fn a_voter_that_learns_the_bit_before_it_has_an_input_still_takes_part() {
    for restarts in [false, true] {
        let mut member = Member::new(ten(), InstanceId::Binary(name()));
        (1..=3)
            .for_each(|from| member.receive(Position(from), Body::Done { sequence: 0, verdict: Verdict::Bit(true) }));
        if restarts {
            member.restart();
        }
        assert_eq!((member.outcome(), member.news()), (Some(Outcome::from_bit(true)), vec![vote(true)]));
    }
}
