//! Every property, for every protocol, under every adversary and scheduler.

use acool_protocol::sim::{Adversary, CoinKind, Inputs, Protocol, Scenario, Scheduler};
use acool_protocol::{Params, Tuning};

use crate::support::{TUNINGS, assert_holds, params};

/// `effort` is the number of runs at n = 1; larger committees get fewer, but each size gets one.
fn holds_from_1_to_16_voters(protocol: Protocol, effort: u64) {
    for (voters, tuning) in (1..=16).flat_map(|voters| TUNINGS.map(|tuning| (voters, tuning))) {
        let runs = (effort / (voters * voters)).clamp(u64::from(voters % 2 == tuning as u64), 100);
        for seed in (0..runs).map(|run| (run * 16 + voters) * 2 + tuning as u64) {
            assert_holds(&Scenario::varied(protocol, params(voters as usize, tuning), seed), seed..seed + 1);
        }
    }
}

#[test]
fn agreement_is_consistent_valid_and_ends() {
    holds_from_1_to_16_voters(Protocol::Agreement, 1200);
}

#[test]
fn reliable_agreement_is_consistent_valid_and_total() {
    holds_from_1_to_16_voters(Protocol::ReliableAgreement, 1200);
}

#[test]
fn broadcast_is_consistent_valid_and_total() {
    holds_from_1_to_16_voters(Protocol::Broadcast, 1200);
}

#[test]
fn binary_agreement_is_consistent_valid_and_ends() {
    holds_from_1_to_16_voters(Protocol::Binary, 1000);
}

#[test]
fn cool_is_consistent_valid_and_ends() {
    holds_from_1_to_16_voters(Protocol::Cool, 1000);
}

#[test]
fn unique_agreement_is_unique_and_valid() {
    holds_from_1_to_16_voters(Protocol::Unique, 4000);
}

#[test]
fn the_multicast_reaches_all_from_t_plus_one_senders() {
    holds_from_1_to_16_voters(Protocol::Multicast, 2000);
}

#[test]
fn the_subset_is_common_and_large() {
    holds_from_1_to_16_voters(Protocol::Subset, 260);
}

#[test]
fn the_log_is_common_and_holds_each_entry_once() {
    holds_from_1_to_16_voters(Protocol::Log, 60);
}

#[test]
fn state_machines_pass_through_the_same_states_and_complete_their_snapshots() {
    for (voters, seed) in (0..30).map(|seed| ([4, 4, 1, 4, 2, 4, 5, 4, 4, 7][seed as usize % 10], seed)) {
        let params = params(voters, TUNINGS[usize::from(seed % 7 == 0)]);
        assert_holds(&Scenario::varied(Protocol::StateMachine, params, seed), seed..seed + 1);
    }
}

#[test]
fn every_protocol_withstands_every_adversary_under_every_scheduler() {
    let pairs = Adversary::ALL.iter().flat_map(|&adversary| Scheduler::ALL.iter().map(move |&it| (adversary, it)));
    for ((adversary, scheduler), seed) in pairs.zip(0..) {
        for &protocol in Protocol::ALL {
            let mut scenario = Scenario::varied(protocol, params(4, Tuning::Default), seed);
            (scenario.adversary, scenario.scheduler) = (Some(adversary), scheduler);
            scenario.changes = scenario.changes.min(1);
            assert_holds(&scenario, seed..seed + 1);
        }
    }
}

#[test]
fn colliding_inputs_and_obliging_liars_make_no_second_value() {
    for (voters, runs) in [(4, 100), (7, 25), (16, 3)] {
        for adversary in [Adversary::Mirror, Adversary::Splice, Adversary::Twins] {
            for (protocol, runs) in [(Protocol::Agreement, runs), (Protocol::Unique, 10 * runs)] {
                let mut scenario = Scenario::new(protocol, params(voters, Tuning::Default));
                (scenario.inputs, scenario.size) = (Inputs::Colliding, 35);
                (scenario.adversary, scenario.scheduler) = (Some(adversary), Scheduler::Uneven);
                assert_holds(&scenario, 0..runs);
            }
        }
    }
}

/// One in four of these runs defers its decisions, so that catching up cannot cover for a stage that has stalled.
#[test]
fn voters_do_every_duty_on_which_the_proof_of_termination_rests() {
    for (voters, runs) in [(4, 100), (7, 24), (16, 8)] {
        for inputs in [Inputs::Split, Inputs::Colliding] {
            for adversary in [Adversary::Silent, Adversary::Mirror, Adversary::Twins] {
                let mut scenario = Scenario::new(Protocol::Agreement, params(voters, Tuning::Default));
                (scenario.inputs, scenario.size) = (inputs, 35);
                (scenario.adversary, scenario.scheduler) = (Some(adversary), Scheduler::Uneven);
                assert_holds(&scenario, 0..runs);
            }
        }
    }
}

#[test]
fn misled_voters_decide_no_value_that_nobody_proposed() {
    let mut scenario = Scenario::new(Protocol::Agreement, params(4, Tuning::Default));
    (scenario.inputs, scenario.size) = (Inputs::Split, 35);
    (scenario.adversary, scenario.scheduler) = (Some(Adversary::Splice), Scheduler::Mislead);
    assert_holds(&scenario, 0..1500);
}

#[test]
fn observers_and_spare_voters_change_no_property() {
    for &protocol in Protocol::ALL.iter().filter(|protocol| protocol.has_engine()) {
        for seed in 0..30 {
            let (voters, tolerated) = [(1, 0), (4, 1), (4, 1), (4, 0), (7, 1), (7, 2)][seed as usize % 6];
            let params = Params::builder(voters).tolerate(tolerated).observers(2).build().unwrap();
            assert_holds(&Scenario::varied(protocol, params, seed), seed..seed + 1);
        }
    }
}

#[test]
fn the_real_coins_end_split_agreements_despite_false_shares() {
    for coin in [CoinKind::Threshold, CoinKind::Local] {
        for adversary in [Adversary::CorruptAll, Adversary::ConflictingVotes, Adversary::Replay] {
            let mut scenario = Scenario::new(Protocol::Binary, params(4, Tuning::Default));
            (scenario.inputs, scenario.coin, scenario.restarts) = (Inputs::Split, coin, true);
            (scenario.adversary, scenario.scheduler) = (Some(adversary), Scheduler::SteerCoin);
            assert_holds(&scenario, 0..8);
        }
    }
}
