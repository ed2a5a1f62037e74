//! The paper's own examples.

use acool_protocol::sim::{Adversary, Inputs, Property, Protocol, Scenario, Scheduler, Simulation};
use acool_protocol::{Name, Outcome, Params, Tuning};

use crate::support::{TUNINGS, params, value};

#[test]
fn the_stalling_example_ends_with_everyone_agreeing() {
    for (t, tuning) in (1..=5).flat_map(|t| TUNINGS.map(|tuning| (t, tuning))) {
        let net = Simulation::new(params(3 * t as usize + 1, tuning)).scheduler(Scheduler::Random);
        let mut net = net.seed(t.into()).faulty(2 * t + 1..=3 * t, Adversary::Silent);
        net.propose(0..=t, b"held by t + 1");
        net.propose(t + 1..=2 * t, b"held by t");
        net.run();
        assert!([value("held by t + 1"), Some(Outcome::NoValue)].contains(&net.outcome(0)));
        assert!((0..=2 * t).all(|member| net.outcome(member) == net.outcome(0)));
        assert_eq!(net.violations(), []);
    }
}

/// Section II-B.
#[test]
fn cool_without_rounds_stalls_where_ocioracool_ends() {
    for voters in [4, 7, 16] {
        let broken = |protocol, synchronous| {
            let mut scenario = Scenario::new(protocol, params(voters, Tuning::Paper));
            (scenario.inputs, scenario.adversary) = (Inputs::Split, Some(Adversary::Silent));
            scenario.synchronous = synchronous;
            scenario.run(1).violations.iter().map(|violation| violation.property).collect::<Vec<_>>()
        };
        assert_eq!(broken(Protocol::Cool, false), [Property::Termination]);
        assert_eq!(broken(Protocol::Cool, true), []);
        assert_eq!(broken(Protocol::Agreement, false), []);
    }
}

#[test]
fn a_member_without_an_input_learns_the_decision() {
    let mut net = Simulation::of(4).seed(7);
    net.propose([0, 1, 2], b"manifest");
    net.run();
    assert_eq!(net.outcome(3), value("manifest"));
}

#[test]
fn a_reliable_agreement_delivers_its_vote() {
    for (inputs, vote) in [(["a", "a", "a", "a"], true), (["a", "b", "c", "d"], false)] {
        let mut net = Simulation::new(params(4, Tuning::Paper));
        (0..).zip(inputs).for_each(|(member, input)| assert_eq!(net.propose_reliably([member], input), None));
        let name = Name::new("sim").unwrap();
        assert_eq!(net.engine(0).vote(&name), None);
        net.run();
        assert!((0..4).all(|member| net.engine(member).vote(&name) == Some(vote)));
    }
}

#[test]
fn observers_learn_every_outcome_despite_a_liar() {
    let net = Simulation::new(Params::builder(4).observers(3).build().unwrap());
    let mut net = net.scheduler(Scheduler::Random).faulty([0], Adversary::CorruptByte);
    net.named("equal").propose(0..4, b"manifest");
    net.run();
    assert!((4..7).all(|observer| net.outcome(observer) == value("manifest")));
    (0..4).for_each(|voter| assert_eq!(net.named("distinct").propose([voter], [voter as u8; 9]), None));
    net.run();
    assert!((4..7).all(|observer| net.outcome(observer) == Some(Outcome::NoValue)));
    assert_eq!(net.violations(), []);
}
