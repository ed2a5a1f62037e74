//! The rules of Algorithm 2.

use acool_protocol::Position;
use acool_protocol::coding::Codeword;
use acool_protocol::machine::{SymbolPair, UniqueAgreement};
use acool_protocol::wire::Phase::{One, Two};

use super::{OBSERVER, ten};
use crate::harness::{Voter, Word, colliding, indicator};

fn ours() -> Codeword {
    colliding(ten().code(), 0)
}

fn theirs() -> Codeword {
    colliding(ten().code(), 1)
}

fn pair(codeword: &Codeword, sender: u16) -> SymbolPair {
    SymbolPair::new(codeword, Position(sender), Position(0))
}

fn without_input() -> Voter<UniqueAgreement> {
    Voter::new(&ten(), 0)
}

fn with_input() -> Voter<UniqueAgreement> {
    let mut voter = without_input();
    assert_eq!(voter.hear(0, &Word::Input(ours())), [Word::Symbols(ours())]);
    voter
}

/// Linked to itself and to voters 1 to 7.
fn past_phase_one() -> Voter<UniqueAgreement> {
    let mut voter = with_input();
    assert_eq!(voter.waits_for(1..=7, &Word::Symbols(ours())), [indicator(One, true)]);
    voter
}

fn success() -> [Word; 2] {
    [indicator(Two, true), Word::Succeeded(ours().value().clone())]
}

#[test]
fn both_phases_succeed_on_n_minus_t() {
    let mut voter = past_phase_one();
    assert_eq!(voter.waits_for(1..=7, &indicator(One, true)), success());
    voter.ignores(8..=9, &Word::Symbols(ours()));
    voter.ignores(8..=9, &indicator(One, true));
}

#[test]
fn t_plus_one_mismatches_fail_both_phases() {
    let mut voter = with_input();
    assert_eq!(voter.waits_for(1..=3, &Word::Symbols(theirs())), [indicator(One, false), indicator(Two, false)]);
    voter.ignores(4..=9, &Word::Symbols(theirs()));
}

#[test]
fn t_mismatches_do_not_stop_a_success() {
    let mut voter = with_input();
    voter.ignores(1..=2, &Word::Symbols(theirs()));
    assert_eq!(voter.waits_for(3..=9, &Word::Symbols(ours())), [indicator(One, true)]);
    assert_eq!(voter.waits_for(1..=9, &indicator(One, true)), success());
}

#[test]
fn a_link_needs_both_halves_to_fit() {
    let mut voter = with_input();
    assert_eq!(voter.hear(1, &Word::Pair(SymbolPair { yours: "?".into(), ..pair(&ours(), 1) })), []);
    assert_eq!(voter.hear(2, &Word::Pair(SymbolPair { own: "?".into(), ..pair(&ours(), 2) })), []);
    assert_eq!(voter.hear(3, &Word::Symbols(theirs())), [indicator(One, false), indicator(Two, false)]);
}

#[test]
fn phase_two_counts_only_linked_voters_that_passed() {
    let mut voter = past_phase_one();
    voter.ignores(2..=9, &indicator(One, true));
    assert_eq!(voter.hear(8, &Word::Symbols(ours())), success());
}

#[test]
fn phase_two_fails_on_t_plus_one_that_mismatch_or_failed() {
    for mut voter in [with_input(), past_phase_one()] {
        voter.ignores(8..=9, &Word::Symbols(theirs()));
        voter.ignores(8..=9, &indicator(One, false));
        assert_eq!(voter.hear(1, &indicator(One, false)), [indicator(Two, false)]);
    }
}

#[test]
fn phase_two_can_fail_without_an_input() {
    assert_eq!(without_input().waits_for(1..=3, &indicator(One, false)), [indicator(Two, false)]);
}

#[test]
fn the_vote_is_one_on_n_minus_t_and_zero_on_t_plus_one() {
    let mut voter = without_input();
    assert_eq!(voter.waits_for(1..=8, &indicator(Two, true)), [Word::Vote(true)]);
    voter.ignores(9..=9, &indicator(Two, true));

    let mut voter = without_input();
    assert_eq!(voter.waits_for(1..=3, &indicator(Two, false)), [Word::Vote(false)]);
    voter.ignores(4..=9, &indicator(Two, false));
}

#[test]
fn a_voters_own_failure_counts_toward_its_vote() {
    let mut voter = without_input();
    voter.ignores(1..=2, &indicator(Two, false));
    assert_eq!(voter.waits_for(1..=3, &indicator(One, false)), [indicator(Two, false), Word::Vote(false)]);
}

#[test]
fn symbols_count_before_the_voter_has_an_input() {
    let mut voter = without_input();
    voter.ignores(1..=1, &Word::Symbols(ours()));
    assert_eq!(voter.hear(1, &indicator(Two, true)), [Word::Holder(Position(1), pair(&ours(), 1))]);
    voter.ignores(2..=2, &indicator(Two, true));
    assert_eq!(voter.hear(2, &Word::Symbols(ours())), [Word::Holder(Position(2), pair(&ours(), 2))]);

    voter.ignores(3..=7, &Word::Symbols(ours()));
    assert_eq!(voter.hear(0, &Word::Input(ours())), [Word::Symbols(ours()), indicator(One, true)]);
}

#[test]
fn a_holder_is_named_once_and_only_for_its_success_in_phase_two() {
    let mut voter = without_input();
    voter.ignores(1..=2, &Word::Symbols(ours()));
    voter.ignores(1..=1, &indicator(Two, false));
    voter.ignores(1..=1, &indicator(Two, true));
    assert_eq!(voter.hear(2, &indicator(Two, true)).len(), 1);
    for word in [indicator(One, true), indicator(Two, true), Word::Symbols(ours())] {
        voter.ignores(2..=2, &word);
    }
}

#[test]
fn only_the_first_word_of_each_other_voter_counts() {
    let mut voter = without_input();
    voter.is_deaf_to_outsiders(&Word::Pair(pair(&ours(), 1)));
    voter.is_deaf_to_outsiders(&indicator(One, false));
    voter.ignores(1..=2, &Word::Symbols(theirs()));
    voter.ignores(1..=2, &Word::Symbols(ours()));
    assert_eq!(voter.hear(0, &Word::Input(ours())), [Word::Symbols(ours())]);
    assert_eq!(voter.hear(0, &Word::Input(theirs())), []);
    assert_eq!(voter.waits_for(3..=9, &Word::Symbols(ours())), [indicator(One, true)]);
}

#[test]
fn an_observers_input_comes_to_nothing() {
    assert_eq!(Voter::<UniqueAgreement>::new(&ten(), OBSERVER).hear(OBSERVER, &Word::Input(ours())), []);
}
