//! The rules of HMDM and SHMDM.

use acool_protocol::coding::Codeword;
use acool_protocol::machine::Multicast;
use acool_protocol::wire::{Message, SymbolKind};
use acool_protocol::{FaultKind, Params, Position};

use super::{OBSERVER, ten};
use crate::harness::{Voter, Word, correct, decided_value};

fn value() -> Codeword {
    ten().code().encode(&"the manifest".into())
}

fn symbol_of(voter: u16) -> Word {
    correct(value().symbol(Position(voter)))
}

fn offer_of(voter: u16) -> Word {
    Word::Say(Message::Symbol(SymbolKind::Offer, value().symbol(Position(voter)).clone()))
}

fn started(params: &Params, me: u16) -> Voter<Multicast> {
    let mut voter = Voter::new(params, me);
    assert_eq!(voter.hear(me, &Word::Go), []);
    voter
}

#[test]
fn t_plus_one_equal_offers_give_the_symbol_and_k_plus_t_symbols_the_value() {
    let mut voter = started(&ten(), 0);
    voter.ignores(8..=9, &offer_of(1));
    voter.ignores(8..=9, &offer_of(0));
    assert_eq!(voter.waits_for(1..=3, &offer_of(0)), [symbol_of(0)]);
    voter.ignores(4..=4, &offer_of(0));
    assert_eq!(voter.hear(0, &Word::Go), []);

    assert_eq!([1, 1, 2].map(|sender| voter.hear(sender, &symbol_of(sender))).concat(), []);
    assert_eq!(voter.hear(3, &symbol_of(3)), [decided_value(&value())]);
    assert_eq!([voter.hear(4, &symbol_of(4)), voter.hear(0, &Word::Go)].concat(), []);
}

#[test]
fn nothing_is_said_before_the_start() {
    let mut voter = Voter::<Multicast>::new(&ten(), 0);
    voter.ignores(1..=9, &Word::Symbols(value()));
    assert_eq!(voter.hear(0, &Word::Go), [symbol_of(0), decided_value(&value())]);
}

#[test]
fn a_voter_sends_correct_before_it_delivers() {
    let mut voter = started(&ten(), 0);
    (1..=9).for_each(|sender| voter.ignores(sender..=sender, &symbol_of(sender)));
    assert_eq!(voter.waits_for(1..=3, &offer_of(0)), [symbol_of(0), decided_value(&value())]);
}

#[test]
fn a_holder_delivers_its_own_value_and_sends_no_correct() {
    let mut early = Voter::<Multicast>::new(&ten(), 0);
    assert_eq!(early.hear(0, &Word::Input(value())), [Word::Symbols(value())]);
    assert_eq!(early.hear(0, &Word::Go), [decided_value(&value())]);

    let mut late = started(&ten(), 0);
    assert_eq!(late.hear(0, &Word::Input(value())), [Word::Symbols(value()), decided_value(&value())]);
}

#[test]
fn a_voter_that_has_the_value_keeps_no_more_symbols() {
    let mut holder = Voter::<Multicast>::new(&ten(), 0);
    holder.hear(0, &Word::Input(value()));
    let mut learner = started(&ten(), 0);
    assert_eq!(learner.waits_for(1..=3, &Word::Symbols(value())), [symbol_of(0), decided_value(&value())]);
    for mut voter in [holder, learner] {
        let before = voter.clone();
        voter.ignores(4..=9, &Word::Symbols(value()));
        assert!(voter == before);
    }
}

#[test]
fn wrong_symbols_are_corrected_and_their_senders_named() {
    let mut voter = started(&ten(), 0);
    voter.ignores(1..=2, &symbol_of(9));
    assert_eq!(voter.waits_for(3..=5, &offer_of(0)), [symbol_of(0)]);
    assert_eq!([3, 4].map(|sender| voter.hear(sender, &symbol_of(sender))).concat(), []);
    let blame = |liar| Word::Blame(Position(liar), FaultKind::WrongSymbol);
    assert_eq!(voter.hear(5, &symbol_of(5)), [blame(1), blame(2), decided_value(&value())]);
}

#[test]
fn only_other_voters_count() {
    let mut voter = started(&ten(), 0);
    voter.is_deaf_to_outsiders(&offer_of(0));
    voter.is_deaf_to_outsiders(&symbol_of(0));
}

#[test]
fn an_observer_only_decodes() {
    let mut observer = started(&ten(), OBSERVER);
    observer.ignores(0..=9, &offer_of(0));
    assert_eq!([0, 1, 2].map(|sender| observer.hear(sender, &symbol_of(sender))).concat(), []);
    assert_eq!(observer.hear(3, &symbol_of(3)), [decided_value(&value())]);
}

#[test]
fn a_value_over_the_limit_is_not_delivered() {
    let len = value().value().len();
    for (limit, expected) in [(len, vec![symbol_of(0), decided_value(&value())]), (len - 1, vec![symbol_of(0)])] {
        let mut voter = started(&Params::builder(10).tolerate(2).max_value(limit).build().unwrap(), 0);
        assert_eq!(voter.waits_for(1..=3, &Word::Symbols(value())), expected);
    }
}
