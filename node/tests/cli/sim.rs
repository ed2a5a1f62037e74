//! `acool sim`.

use acool_protocol::Params;
use acool_protocol::sim::{Protocol, Scenario};

use crate::harness::Sandbox;

#[test]
fn it_reports_the_papers_rounds_and_real_bytes() {
    let sandbox = Sandbox::new();
    let report =
        sandbox.run("sim --protocol reliable-agreement --nodes 4 --size 100000 --tuning paper --json").ok().json();
    assert_eq!([&report["runs"], &report["violations"], &report["rounds"], &report["messages"]], [1, 0, 4, 72]);
    assert_eq!(report["bytes_per_node"].as_u64().unwrap() / 1000, 600);
    sandbox.run("sim --nodes 104 --tolerate 1 --runs 3").ok().prints("runs            3\nviolations      0\n");
}

#[test]
fn the_replay_command_makes_the_same_trace() {
    let sandbox = Sandbox::new();
    for (&protocol, seed) in Protocol::ALL.iter().cycle().zip(0..36) {
        let observers = usize::from(protocol.has_engine() && seed % 2 == 0);
        let params = Params::builder(4 + seed as usize % 4).observers(observers).build().unwrap();
        let scenario = Scenario::varied(protocol, params, seed);
        let report = sandbox.shell(&format!("{} --json", scenario.command(seed))).ok().json();
        assert_eq!(report["trace"], format!("{:016x}", scenario.run(seed).cost.trace), "{}", scenario.command(seed));
    }
}

/// In this run newcomers ask for an interrupted name whose value both voters that have it have pruned.
#[test]
fn an_interrupted_name_gets_its_verdict_although_its_value_is_pruned() {
    Sandbox::new().run("sim --protocol log --scheduler random --restarts --changes 3 --operators --seed 777126").ok();
}

#[test]
fn what_cannot_be_run_is_bad_usage() {
    let sandbox = Sandbox::new();
    for (options, cause) in [
        ("--nodes 0", "n >= 3t+1"),
        ("--nodes 6 --tolerate 2", "n >= 3t+1"),
        ("--nodes 257", "limit of 256"),
        ("--nodes 4 --voters 5", "--voters"),
        ("--adversary twin", "twins"),
        ("--runs 0", "--runs"),
        ("--size 65MiB", "limit of 64 MiB"),
        ("--nodes 256 --size 64MiB", "lower --nodes or --size"),
        ("--protocol cool --restarts", "state machine"),
        ("--dispersal whole", "--protocol broadcast"),
    ] {
        sandbox.run(&format!("sim {options}")).fails(2, cause);
    }
}

#[test]
fn an_adversary_with_no_voter_to_control_is_pointed_out() {
    let sandbox = Sandbox::new();
    for options in ["--nodes 3", "--nodes 4 --tolerate 0", "--nodes 7 --voters 2"] {
        sandbox.run(&format!("sim {options} --adversary twins")).warns("controls no voter, because t is 0");
    }
    sandbox.run("sim --nodes 4 --adversary twins").quiet();
    sandbox.run("sim --nodes 3").quiet();
}
