//! Bytes, messages and rounds. The counts are exact, so they are tests.

use std::collections::HashSet;

use acool_protocol::Dispersal;
use acool_protocol::sim::{Adversary, Cost, Fate, Inputs, Protocol, Scenario, Scheduler, Simulation};
use acool_protocol::wire::{BinaryMessage, Body, Message, Packet, Phase};
use acool_protocol::{Params, Tuning};

use crate::support::{params, record};

const MIB: usize = 1 << 20;

fn cost_of(scenario: &Scenario, seed: u64) -> Cost {
    let report = scenario.run(seed);
    assert_eq!(report.violations, [], "{}", scenario.command(seed));
    report.cost
}

/// With all members honest, equal inputs and FIFO.
fn cost(protocol: Protocol, params: Params, size: usize) -> Cost {
    let mut scenario = Scenario::new(protocol, params);
    scenario.size = size;
    cost_of(&scenario, 0)
}

fn cost_with(protocol: Protocol, voters: usize, size: usize, change: impl FnOnce(&mut Scenario)) -> Cost {
    let mut scenario = Scenario::new(protocol, params(voters, Tuning::Default));
    scenario.size = size;
    change(&mut scenario);
    cost_of(&scenario, 0)
}

fn per_value(cost: Cost, size: usize) -> f64 {
    cost.bytes_per_node as f64 / size as f64
}

/// The bytes per node and the messages for 4, 16, 31 and 64 voters, which are within these multiples of the value.
fn mebibyte_within(protocol: Protocol, targets: [f64; 4]) -> [(u64, u64); 4] {
    let costs = [4, 16, 31, 64].map(|voters| cost(protocol, params(voters, Tuning::Default), MIB));
    assert!(costs.iter().zip(targets).all(|(&cost, target)| per_value(cost, MIB) <= target), "{costs:?}");
    costs.map(|cost| (cost.bytes_per_node, cost.messages))
}

#[test]
fn an_agreement_on_a_mebibyte_meets_its_byte_targets() {
    assert_eq!(
        mebibyte_within(Protocol::Agreement, [1.05, 1.42, 1.49, 1.55]),
        [(1_048_818, 72), (1_431_105, 1440), (1_500_480, 5580), (1_541_799, 24_192)]
    );
}

#[test]
fn a_broadcast_of_a_mebibyte_meets_its_byte_targets() {
    assert_eq!(
        mebibyte_within(Protocol::Broadcast, [1.3, 1.5, 1.53, 1.56]),
        [(1_310_970, 63), (1_520_460, 1215), (1_548_759, 4680), (1_565_695, 20_223)]
    );
}

#[test]
fn with_t_silent_an_agreement_on_a_mebibyte_meets_its_byte_targets() {
    let cost = |voters| cost_with(Protocol::Agreement, voters, MIB, |it| it.adversary = Some(Adversary::Silent));
    let costs = [4, 16, 31, 64].map(cost);
    assert!(costs.iter().zip([2.6, 4.0, 4.3, 4.5]).all(|(&cost, target)| per_value(cost, MIB) <= target), "{costs:?}");
    assert_eq!(costs.map(|cost| cost.bytes_per_node), [2_622_054, 4_054_395, 4_363_950, 4_552_317]);
}

/// The last numbers are the bytes per node that these runs take with real symbols alone: all honest, and t silent.
#[test]
fn split_inputs_cost_at_most_the_real_symbols_and_the_two_probes() {
    for (voters, inputs, real) in [
        (4, Inputs::Split, [786_852, 743_336]),
        (4, Inputs::Distinct, [786_813, 655_761]),
        (16, Inputs::Split, [2_547_552, 2_584_726]),
        (16, Inputs::Distinct, [2_623_341, 2_186_539]),
    ] {
        for (adversary, real) in [None, Some(Adversary::Silent)].into_iter().zip(real) {
            let change = |it: &mut Scenario| (it.inputs, it.adversary) = (inputs, adversary);
            let factor = per_value(cost_with(Protocol::Agreement, voters, MIB / 4, change), MIB / 4);
            let (n, t) = (voters as f64, ((voters - 1) / 3) as f64);
            let probes = (n - 1.0) / (n - t) + (n - 1.0) / (n - 2.0 * t);
            assert!(factor <= f64::from(real) / (MIB / 4) as f64 + probes + 0.01, "{voters} {inputs}: {factor}");
        }
    }
}

#[test]
fn as_printed_an_agreement_sends_12_to_60_times_the_value() {
    for (voters, factor) in [(4, 12.0), (16, 60.0), (31, 40.0), (64, 36.0)] {
        let cost = cost(Protocol::Agreement, params(voters, Tuning::Paper), MIB / 8);
        assert_eq!(per_value(cost, MIB / 8).round(), factor);
    }
}

#[test]
fn bytes_per_node_stay_flat_from_31_to_256_voters() {
    for voters in [31, 100, 256] {
        let cost = cost(Protocol::Agreement, params(voters, Tuning::Default), MIB / 4);
        assert!((1.4..1.7).contains(&per_value(cost, MIB / 4)), "{voters} voters: {cost:?}");
        assert_eq!(cost.rounds, 2);
    }
}

#[test]
fn equal_inputs_take_one_message_delay_if_small_and_two_if_large() {
    for voters in [4, 16, 31] {
        let rounds = |size| cost(Protocol::Agreement, params(voters, Tuning::Default), size).rounds;
        assert_eq!([0, 256, MIB / 4].map(rounds), [1, 1, 2]);
    }
}

#[test]
fn a_small_value_takes_few_delays_with_all_up_and_with_t_silent() {
    for voters in [4, 16, 31] {
        let rounds = |protocol, silent: bool| {
            let mut net = Simulation::of(voters.into())
                .faulty((voters - (voters - 1) / 3..voters).filter(|_| silent), Adversary::Silent);
            match protocol {
                Protocol::Agreement => net.propose(0..voters, [7; 32]),
                _ => net.broadcast(0, [7; 32], None),
            };
            net.run();
            net.cost().rounds
        };
        assert_eq!([false, true].map(|silent| rounds(Protocol::Agreement, silent)), [1, 7]);
        assert_eq!([false, true].map(|silent| rounds(Protocol::Broadcast, silent)), [2, 4]);
    }
}

#[test]
fn as_printed_the_rounds_are_the_papers_at_every_size() {
    for voters in [4, 7, 16, 31] {
        let rounds = |protocol, dispersal| {
            let mut scenario = Scenario::new(protocol, params(voters, Tuning::Paper));
            scenario.dispersal = dispersal;
            cost_of(&scenario, 0).rounds
        };
        assert_eq!(rounds(Protocol::ReliableAgreement, None), 4);
        assert_eq!(rounds(Protocol::Broadcast, Some(Dispersal::Whole)), 5);
        // With four voters, the leader's echo and a voter's own are the k + t symbols that decode.
        assert_eq!(rounds(Protocol::Broadcast, Some(Dispersal::Balanced)), if voters == 4 { 5 } else { 6 });
        assert_eq!(rounds(Protocol::Agreement, None), 11);
    }
}

#[test]
fn rounds_do_not_grow_with_the_committee_in_the_stalling_example() {
    for voters in [4, 7, 16, 31] {
        let mut scenario = Scenario::new(Protocol::Agreement, params(voters, Tuning::Default));
        (scenario.inputs, scenario.adversary) = (Inputs::Split, Some(Adversary::Silent));
        assert_eq!(cost_of(&scenario, 0).rounds, 10);
    }
}

#[test]
fn an_agreement_has_one_binary_agreement() {
    let mut net = Simulation::new(params(7, Tuning::Paper)).scheduler(Scheduler::Random);
    let transcript = record(&mut net, |_, _, _| Fate::Pass);
    net.propose(0..4, b"manifest");
    net.propose(4..7, b"minority");
    net.run();
    let frames = transcript.borrow();
    let inputs = frames.iter().filter_map(|(from, to, packet)| match packet {
        Packet::Instance(id, Body::Message(Message::Binary(0, BinaryMessage::Estimate(Phase::One, _)))) => {
            Some((id, from, to))
        }
        _ => None,
    });
    let inputs: Vec<_> = inputs.collect();
    assert_eq!(inputs.iter().map(|(instance, ..)| instance).collect::<HashSet<_>>().len(), 1);
    assert_eq!([inputs.len(), inputs.iter().collect::<HashSet<_>>().len()], [7 * 6; 2]);
}

#[test]
fn total_bytes_are_linear_in_the_observers() {
    let bytes =
        |observers| cost(Protocol::Agreement, Params::builder(4).observers(observers).build().unwrap(), 16 << 10).bytes;
    let (none, each) = (bytes(0), 32_880);
    assert_eq!([1, 10, 100, 1000].map(bytes), [1, 10, 100, 1000].map(|observers| none + observers * each));
}
