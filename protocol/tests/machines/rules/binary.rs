//! The rules of the binary agreement.

use acool_protocol::machine::BinaryAgreement;
use acool_protocol::wire::Ballot::{self, Both, No, Yes};
use acool_protocol::wire::BinaryMessage::{Aux, Coin, Conf, Echo, Estimate};
use acool_protocol::wire::Phase::{self, One, Two};
use acool_protocol::{FaultKind, Params, Position};

use super::{OBSERVER, as_printed, ten};
use crate::harness::{Voter, Word, binary, decided_bit};

type Binary = Voter<BinaryAgreement>;

fn proposing(params: &Params, bit: bool) -> Binary {
    let mut voter = Voter::new(params, 0);
    assert_eq!(voter.hear(0, &Word::Bit(bit)), [binary(0, Estimate(One, bit.into()))]);
    voter
}

fn share(bytes: &'static [u8]) -> Word {
    binary(0, Coin(bytes.into()))
}

impl Binary {
    /// An exchange in which all have this voter's estimate. Returns what its end makes the voter say.
    fn unanimous(&mut self, round: u32, phase: Phase, ballot: Ballot) -> Vec<Word> {
        let aux = binary(round, Aux(phase, ballot));
        assert_eq!(self.waits_for(1..=4, &binary(round, Estimate(phase, ballot))), std::slice::from_ref(&aux));
        self.waits_for(1..=7, &aux)
    }

    /// A round in which all have this voter's estimate.
    fn unanimous_round(&mut self, round: u32, ballot: Ballot) -> Vec<Word> {
        let (conf, estimate) = (binary(round, Conf(ballot)), binary(round, Estimate(Two, ballot)));
        if round == 0 {
            assert_eq!(self.unanimous(round, One, ballot), [conf, estimate]);
        } else {
            assert_eq!(self.unanimous(round, One, ballot), std::slice::from_ref(&conf));
            assert_eq!(self.waits_for(1..=7, &conf), [estimate]);
        }
        self.unanimous(round, Two, ballot)
    }

    /// Makes the voter accept a ballot that is not its estimate, and returns what it says then.
    fn accept(&mut self, phase: Phase, ballot: Ballot) -> Vec<Word> {
        let echo = binary(0, Echo(phase, ballot));
        assert_eq!(self.waits_for(1..=3, &echo), std::slice::from_ref(&echo));
        self.hear(4, &echo)
    }
}

/// Has accepted 1 alone, and confirmed it. Round 0 waits as every other does.
fn confirming() -> Binary {
    let mut voter = proposing(&as_printed(&ten()), true);
    assert_eq!(voter.unanimous(0, One, Yes), [binary(0, Conf(Yes))]);
    voter
}

/// Has begun the second exchange with ⊥, and sent AUX for it.
fn undecided() -> Binary {
    let mut voter = confirming();
    assert_eq!(voter.accept(One, No), []);
    assert_eq!(voter.waits_for(1..=7, &binary(0, Conf(Both))), [binary(0, Estimate(Two, Both))]);
    assert_eq!(voter.waits_for(1..=4, &binary(0, Estimate(Two, Both))), [binary(0, Aux(Two, Both))]);
    voter
}

#[test]
fn equal_inputs_decide_in_one_round_without_the_coin() {
    for bit in [false, true] {
        assert_eq!(proposing(&ten(), bit).unanimous_round(0, bit.into()), [decided_bit(bit)]);
    }
}

#[test]
fn t_plus_one_are_echoed_and_two_t_plus_one_accepted() {
    assert_eq!(proposing(&ten(), true).accept(One, No), [binary(0, Aux(One, No))]);
}

#[test]
fn a_voter_that_sends_both_an_estimate_and_an_echo_counts_once() {
    let mut voter = proposing(&ten(), true);
    voter.ignores(1..=2, &binary(0, Estimate(One, No)));
    assert_eq!(voter.waits_for(1..=3, &binary(0, Echo(One, No))), [binary(0, Echo(One, No))]);
}

#[test]
fn aux_waits_for_the_input_and_prefers_it() {
    for bit in [false, true] {
        let mut voter = Binary::new(&ten(), 0);
        assert_eq!([voter.accept(One, No), voter.accept(One, Yes)].concat(), []);
        let expected = [binary(0, Estimate(One, bit.into())), binary(0, Aux(One, bit.into()))];
        assert_eq!(voter.hear(0, &Word::Bit(bit)), expected);
        assert_eq!(voter.hear(0, &Word::Bit(!bit)), []);
    }
}

#[test]
fn aux_counts_once_its_value_is_accepted() {
    let mut voter = proposing(&ten(), true);
    assert_eq!(voter.waits_for(1..=4, &binary(0, Echo(One, Yes))), [binary(0, Aux(One, Yes))]);
    voter.ignores(1..=6, &binary(0, Aux(One, Yes)));
    voter.ignores(1..=7, &binary(0, Aux(One, No)));
    voter.ignores(7..=7, &binary(0, Aux(One, Yes)));
    assert_eq!(voter.accept(One, No), [binary(0, Conf(Both))]);
}

#[test]
fn a_mixed_view_takes_n_minus_t_too() {
    let mut voter = proposing(&ten(), true);
    assert_eq!(voter.accept(One, No), [binary(0, Aux(One, No))]);
    voter.ignores(1..=4, &binary(0, Echo(One, Yes)));
    assert_eq!(voter.waits_for(1..=7, &binary(0, Aux(One, Yes))), [binary(0, Conf(Both))]);
}

#[test]
fn conf_carries_what_the_exchange_returned_and_not_all_that_was_accepted() {
    let mut voter = proposing(&as_printed(&ten()), true);
    assert_eq!(voter.waits_for(1..=4, &binary(0, Echo(One, Yes))), [binary(0, Aux(One, Yes))]);
    assert_eq!(voter.accept(One, No), []);
    assert_eq!(voter.waits_for(1..=7, &binary(0, Aux(One, Yes))), [binary(0, Conf(Yes))]);
}

#[test]
fn conf_counts_once_all_its_bits_are_accepted() {
    for set in [No, Both] {
        let mut voter = confirming();
        voter.ignores(1..=9, &binary(0, Conf(set)));
        let expected = if set == No { No } else { Both };
        assert_eq!(voter.accept(One, No), [binary(0, Estimate(Two, expected))]);
    }
}

#[test]
fn one_other_conf_among_n_minus_t_makes_the_estimate_no_bit() {
    let mut voter = confirming();
    assert_eq!(voter.accept(One, No), []);
    voter.ignores(1..=6, &binary(0, Conf(Yes)));
    assert_eq!(voter.hear(7, &binary(0, Conf(No))), [binary(0, Estimate(Two, Both))]);
}

#[test]
fn a_bit_beside_no_bit_is_kept_and_the_share_released() {
    for ballot in [No, Yes] {
        let mut voter = undecided();
        assert_eq!(voter.accept(Two, ballot), []);
        assert_eq!(
            voter.waits_for(1..=7, &binary(0, Aux(Two, ballot))),
            [share(&[0]), binary(1, Estimate(One, ballot))]
        );
    }
}

#[test]
fn no_bit_at_all_takes_the_coins() {
    for (toss, ballot) in [(&[0], No), (&[1], Yes)] {
        let mut voter = undecided();
        assert_eq!(voter.waits_for(1..=7, &binary(0, Aux(Two, Both))), [share(&[0])]);
        voter.ignores(8..=9, &binary(0, Aux(Two, Both)));
        assert_eq!(voter.hear(1, &share(toss)), [binary(1, Estimate(One, ballot))]);
        assert_eq!(voter.unanimous_round(1, ballot), [decided_bit(ballot == Yes)]);
    }
}

#[test]
fn an_invalid_share_is_reported_and_its_sender_gets_no_second_try() {
    let mut voter = undecided();
    voter.ignores(1..=1, &share(b"forged"));
    let blame = Word::Blame(Position(1), FaultKind::InvalidCoinShare);
    assert_eq!(voter.waits_for(1..=7, &binary(0, Aux(Two, Both))), [share(&[0]), blame]);
    voter.ignores(1..=1, &share(&[0]));
    assert_eq!(voter.hear(2, &share(&[1])), [binary(1, Estimate(One, Yes))]);
}

#[test]
fn a_voter_that_has_decided_joins_each_round_that_another_starts() {
    let mut voter = proposing(&ten(), true);
    assert_eq!(voter.unanimous_round(0, Yes), [decided_bit(true)]);
    for round in 1..=3 {
        assert_eq!(voter.hear(1, &binary(round, Estimate(One, Yes))), [binary(round, Estimate(One, Yes))]);
        assert_eq!(voter.unanimous_round(round, Yes), []);
    }
}

#[test]
fn a_voter_still_echoes_in_a_round_that_it_has_left() {
    let mut voter = proposing(&ten(), true);
    voter.unanimous_round(0, Yes);
    assert_eq!(voter.hear(1, &binary(1, Estimate(One, Yes))).len(), 1);
    assert_eq!([voter.accept(One, No), voter.accept(Two, Both)].concat(), []);
}

#[test]
fn n_equal_inputs_decide_at_once_unless_the_tuning_is_the_papers() {
    for (params, expected) in [(ten(), vec![decided_bit(false)]), (as_printed(&ten()), vec![])] {
        let mut voter = proposing(&params, false);
        assert_eq!(voter.waits_for(1..=4, &binary(0, Estimate(One, No))), [binary(0, Aux(One, No))]);
        assert_eq!(voter.waits_for(5..=9, &binary(0, Estimate(One, No))), expected);
    }
}

#[test]
fn echoes_and_later_estimates_are_not_inputs() {
    let mut voter = proposing(&ten(), false);
    (1..=8).for_each(|sender| drop(voter.hear(sender, &binary(0, Estimate(One, No)))));
    for word in [binary(0, Echo(One, No)), binary(0, Estimate(Two, No)), binary(1, Estimate(One, No))] {
        voter.ignores(9..=9, &word);
    }
}

#[test]
fn observers_have_no_part() {
    proposing(&ten(), true).is_deaf_to_outsiders(&binary(0, Echo(One, No)));
    let mut observer = Binary::new(&ten(), OBSERVER);
    assert_eq!(observer.hear(OBSERVER, &Word::Bit(true)), []);
    observer.ignores(0..=9, &binary(0, Estimate(One, Yes)));
}
