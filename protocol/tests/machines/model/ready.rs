//! BRBA in every order of delivery, with each honest input given at any time or never.

use acool_protocol::Params;
use acool_protocol::machine::ReadyAgreement;
use stateright::Property;

use super::checker::{Committee, State};
use super::spec::Spec;
use crate::harness::{Word, decided_bit, ready};

type Brba = Committee<ReadyAgreement>;

fn for_both_bits(brba: &Brba, state: &State, holds: fn(usize, usize) -> bool) -> bool {
    [false, true].into_iter().all(|bit| holds(brba.count(state, &Word::Bit(bit)), brba.count(state, &decided_bit(bit))))
}

fn properties() -> Vec<Property<Brba>> {
    vec![
        Property::always("only an honest input is decided", |brba, state| {
            for_both_bits(brba, state, |inputs, decisions| decisions == 0 || inputs > 0)
        }),
        Property::always("if one decides, all do", |brba, state| {
            for_both_bits(brba, state, |_, decisions| decisions % 3 == 0) || !brba.may_end(state)
        }),
        Property::always("t + 1 honest inputs make all decide", |brba, state| {
            for_both_bits(brba, state, |inputs, decisions| inputs < 2 || decisions == 3) || !brba.may_end(state)
        }),
        Property::sometimes("one input is enough for all to decide", |brba, state| {
            !for_both_bits(brba, state, |inputs, decisions| (inputs, decisions) != (1, 3)) && brba.may_end(state)
        }),
    ]
}

#[test]
fn brba_is_valid_and_total() {
    for input in [false, true] {
        let words = [false, true].map(|bit| [Word::Bit(bit), ready(bit), decided_bit(bit)]).concat();
        let mut spec = Spec::new(Params::builder(4).build().unwrap(), words);
        spec.inputs = [spec.of(&Word::Bit(input)); 3];
        Brba::check("BRBA", spec, properties);
    }
}
