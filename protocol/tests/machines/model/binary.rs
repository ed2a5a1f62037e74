//! One round of the binary agreement from every set of inputs, with a coin that the adversary sets for each voter.
//!
//! Every round is the same code, so the properties carry over to any number of them: after a decision all leave with
//! its bit, and a round that all enter with one bit decides that bit.

use acool_protocol::machine::BinaryAgreement;
use acool_protocol::wire::Ballot::{self, Both, No, Yes};
use acool_protocol::wire::BinaryMessage::{Aux, Coin, Conf, Echo, Estimate};
use acool_protocol::wire::Message;
use acool_protocol::wire::Phase::{self, One, Two};
use acool_protocol::{Params, Tuning};
use stateright::Property;

use super::checker::{Committee, State};
use super::spec::{Spec, Words, places};
use crate::harness::{Word, binary, decided_bit};

type Abba = Committee<BinaryAgreement>;

fn keeps(bit: bool) -> Word {
    binary(1, Estimate(One, bit.into()))
}

fn for_both_bits(holds: impl Fn(bool) -> bool) -> bool {
    holds(false) && holds(true)
}

fn decisions(abba: &Abba, state: &State) -> usize {
    abba.count(state, &decided_bit(false)) + abba.count(state, &decided_bit(true))
}

fn moved_on(abba: &Abba, state: &State) -> usize {
    abba.count(state, &keeps(false)) + abba.count(state, &keeps(true))
}

fn properties() -> Vec<Property<Abba>> {
    vec![
        Property::always("after a decision nobody decides or keeps the other bit", |abba: &Abba, state| {
            let count = |word| abba.count(state, &word);
            for_both_bits(|bit| count(decided_bit(bit)) == 0 || count(decided_bit(!bit)) + count(keeps(!bit)) == 0)
        }),
        Property::always("only an honest input is decided or kept", |abba: &Abba, state| {
            let count = |word| abba.count(state, &word);
            for_both_bits(|bit| count(Word::Bit(bit)) > 0 || count(decided_bit(bit)) + count(keeps(bit)) == 0)
        }),
        Property::always("equal inputs need no coin and no second round", |abba: &Abba, state| {
            let shares = abba.variety(state, |word| matches!(word, Word::Say(Message::Binary(_, Coin(_)))));
            abba.variety(state, |word| matches!(word, Word::Bit(_))) == 2 || (shares, moved_on(abba, state)) == (0, 0)
        }),
        Property::always("all finish the round", |abba: &Abba, state| {
            decisions(abba, state) + moved_on(abba, state) == 3 || !(abba.all_have_inputs(state) && abba.may_end(state))
        }),
    ]
}

fn properties_of_split_inputs() -> Vec<Property<Abba>> {
    let mut all = properties();
    all.extend([
        Property::sometimes("one decides and two do not", |abba: &Abba, state| {
            (decisions(abba, state), moved_on(abba, state)) == (1, 2) && abba.may_end(state)
        }),
        Property::sometimes("the coin splits the voters", |abba: &Abba, state| {
            for_both_bits(|bit| abba.count(state, &keeps(bit)) > 0)
        }),
    ]);
    all
}

/// Where a word stands in the round. The messages that VAL comes in share a place.
fn step(word: &Word) -> Option<(Phase, u8)> {
    let Word::Say(Message::Binary(0, message)) = word else { return None };
    Some(match message {
        Estimate(phase, _) | Echo(phase, _) => (*phase, 0),
        Aux(phase, _) => (*phase, 1),
        Conf(_) => (One, 2),
        Coin(_) => (Two, 2),
    })
}

/// What a voter may hear between two visible steps: VAL for one value that it might echo, in an exchange that it has
/// entered; or what it is waiting for, about the values that it backs.
///
/// An AUX or CONF that comes earlier matters only if all three others send the same, since a unanimous view wins. With
/// `EARLY`, each topic has those of one ballot too.
fn topics<const EARLY: bool>(spec: &Spec, said: Words) -> Vec<Words> {
    let Some((phase, stage)) = places(said).filter_map(|place| step(&spec.words[place])).max() else {
        return vec![spec.select(|word| matches!(word, Word::Bit(_)))];
    };
    let has_ended = said & spec.select(|word| step(word).is_none() && !matches!(word, Word::Bit(_))) != 0;
    let vals = |phase, ballot| spec.select(|word| val(word) == Some((phase, ballot)));
    let backs = |ballot| said & vals(phase, ballot) != 0;
    let votes = |ballot| match (phase, stage) {
        (_, 1) if !has_ended => spec.of(&binary(0, Aux(phase, ballot))),
        (One, 2) => spec.of(&binary(0, Conf(ballot))),
        _ => 0,
    };

    let mut topics = Vec::new();
    let mut awaited = 0;
    for ballot in Ballot::ALL {
        if phase == Two && said & vals(One, ballot) == 0 {
            topics.push(vals(One, ballot));
        }
        if backs(ballot) || (phase, ballot) == (One, Both) {
            awaited |= vals(phase, ballot) | votes(ballot);
        } else {
            topics.push(vals(phase, ballot) | if EARLY { votes(ballot) } else { 0 });
        }
    }
    match (phase, stage) {
        _ if has_ended => {}
        (One, 1) if EARLY => topics.extend([No, Yes].map(|ballot| awaited | spec.of(&binary(0, Conf(ballot))))),
        (Two, 2) => topics.push(spec.select(|word| step(word) == Some((Two, 2)))),
        _ => topics.push(awaited),
    }
    topics
}

fn val(word: &Word) -> Option<(Phase, Ballot)> {
    match word {
        Word::Say(Message::Binary(0, Estimate(phase, ballot) | Echo(phase, ballot))) => Some((*phase, *ballot)),
        _ => None,
    }
}

/// As printed, round 0 waits for CONF as later rounds always do.
fn check(inputs: [bool; 3], tuning: Tuning, properties: fn() -> Vec<Property<Abba>>) {
    let mut words = vec![binary(0, Coin(vec![0].into())), binary(0, Coin(vec![1].into()))];
    for bit in [false, true] {
        words.extend([Word::Bit(bit), decided_bit(bit), keeps(bit)]);
    }
    for ballot in Ballot::ALL {
        words.push(binary(0, Conf(ballot)));
        for phase in [One, Two].into_iter().filter(|&phase| (phase, ballot) != (One, Both)) {
            words.extend([Estimate, Echo, Aux].map(|kind| binary(0, kind(phase, ballot))));
        }
    }
    let mut spec = Spec::new(Params::builder(4).tuning(tuning).build().unwrap(), words);
    spec.inputs = inputs.map(|bit| spec.of(&Word::Bit(bit)));
    // The early decision aside, an estimate counts exactly as an echo does.
    spec.lies =
        spec.select(|word| step(word).is_some() && !matches!(word, Word::Say(Message::Binary(_, Estimate(..)))));
    spec.topics = Some(if std::env::var_os("ACOOL_EARLY_VOTES").is_some() { topics::<true> } else { topics::<false> });
    Abba::check(&format!("binary agreement on {inputs:?}, {tuning:?}"), spec, properties);
}

#[test]
fn a_round_on_equal_inputs_decides() {
    for tuning in [Tuning::Default, Tuning::Paper] {
        check([false; 3], tuning, properties);
        check([true; 3], tuning, properties);
    }
}

#[test]
fn a_round_on_two_zeros_and_a_one_is_safe_and_ends_with_any_coin() {
    check([false, false, true], Tuning::Paper, properties_of_split_inputs);
}

#[test]
fn a_round_on_a_zero_and_two_ones_is_safe_and_ends_with_any_coin() {
    check([false, true, true], Tuning::Paper, properties_of_split_inputs);
}

#[test]
fn round_zero_is_safe_and_ends_although_it_may_skip_the_wait_for_conf() {
    check([false, false, true], Tuning::Default, properties_of_split_inputs);
}
