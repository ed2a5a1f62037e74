//! Unique agreement in every order of delivery, with each honest input given at any time or never.
//!
//! There are three values, which collide in k − 1 places, and they are shared out in every way up to their names.

use acool_protocol::Params;
use acool_protocol::machine::UniqueAgreement;
use acool_protocol::wire::Phase;
use stateright::Property;

use super::checker::{Committee, State};
use super::spec::Spec;
use crate::harness::{Word, colliding, indicator};

type Unique = Committee<UniqueAgreement>;

fn inputs_are_equal(unique: &Unique, state: &State) -> bool {
    unique.variety(state, |word| matches!(word, Word::Input(_))) <= 1
}

fn successes(unique: &Unique, state: &State) -> usize {
    unique.count(state, &indicator(Phase::Two, true))
}

fn properties() -> Vec<Property<Unique>> {
    vec![
        Property::always("unique agreement", |unique: &Unique, state| {
            unique.variety(state, |word| matches!(word, Word::Succeeded(_))) <= 1
        }),
        Property::always("majority unique agreement", |unique: &Unique, state| {
            unique.count(state, &Word::Vote(true)) == 0 || successes(unique, state) >= 2
        }),
        Property::always("equal inputs never fail", |unique: &Unique, state| {
            let failures = [indicator(Phase::One, false), indicator(Phase::Two, false), Word::Vote(false)];
            !inputs_are_equal(unique, state) || failures.iter().all(|failure| unique.count(state, failure) == 0)
        }),
        Property::always("equal inputs make all succeed and vote 1", |unique: &Unique, state| {
            let done = successes(unique, state) == 3 && unique.count(state, &Word::Vote(true)) == 3;
            done || !(inputs_are_equal(unique, state) && unique.all_have_inputs(state) && unique.may_end(state))
        }),
        Property::always("all pass phase 1 only with equal inputs", |unique: &Unique, state| {
            unique.count(state, &indicator(Phase::One, true)) < 3 || inputs_are_equal(unique, state)
        }),
        Property::sometimes("the votes differ", |unique: &Unique, state| {
            unique.variety(state, |word| matches!(word, Word::Vote(_))) == 2
        }),
        Property::sometimes("it stalls", |unique: &Unique, state| {
            let votes = unique.variety(state, |word| matches!(word, Word::Vote(_)));
            votes == 0 && unique.all_have_inputs(state) && unique.may_end(state)
        }),
    ]
}

#[test]
fn unique_agreement_has_the_papers_three_properties() {
    let params = Params::builder(4).build().unwrap();
    let values = [0, 1, 2].map(|number| colliding(params.code(), number));
    let mut words = Vec::new();
    for value in &values {
        words.extend([
            Word::Input(value.clone()),
            Word::Symbols(value.clone()),
            Word::Succeeded(value.value().clone()),
        ]);
    }
    for bit in [false, true] {
        words.extend([indicator(Phase::One, bit), indicator(Phase::Two, bit), Word::Vote(bit)]);
    }
    let mut spec = Spec::new(params, words);
    spec.inputs =
        [0, 1, 2].map(|me| spec.select(|word| matches!(word, Word::Input(own) if values[..=me].contains(own))));
    Unique::check("unique agreement", spec, properties);
}
