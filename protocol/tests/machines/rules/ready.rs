//! The READY rules.

use acool_protocol::machine::ReadyAgreement;

use super::{OBSERVER, ten};
use crate::harness::{Voter, Word, decided_bit, ready};

fn voter() -> Voter<ReadyAgreement> {
    Voter::new(&ten(), 0)
}

#[test]
fn t_plus_one_are_echoed_and_two_t_plus_one_decide() {
    for bit in [false, true] {
        let mut voter = voter();
        assert_eq!(voter.waits_for(1..=3, &ready(bit)), [ready(bit)]);
        assert_eq!(voter.hear(4, &ready(bit)), [decided_bit(bit)]);
        voter.ignores(5..=9, &ready(bit));
    }
}

#[test]
fn a_voter_sends_one_ready() {
    let mut voter = voter();
    assert_eq!(voter.hear(0, &Word::Bit(true)), [ready(true)]);
    assert_eq!(voter.hear(0, &Word::Bit(false)), []);
    assert_eq!(voter.waits_for(1..=5, &ready(false)), [decided_bit(false)]);
}

#[test]
fn only_the_first_ready_of_each_other_voter_counts() {
    let mut voter = voter();
    voter.is_deaf_to_outsiders(&ready(true));
    voter.ignores(1..=2, &ready(false));
    voter.ignores(1..=2, &ready(false));
    assert_eq!(voter.waits_for(1..=5, &ready(true)), [ready(true)]);
}

#[test]
fn an_observer_learns_the_bit_and_sends_nothing() {
    let mut observer = Voter::<ReadyAgreement>::new(&ten(), OBSERVER);
    assert_eq!(observer.hear(OBSERVER, &Word::Bit(false)), []);
    assert_eq!(observer.waits_for(1..=5, &ready(true)), [decided_bit(true)]);
}
