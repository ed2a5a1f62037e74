//! What earlier releases stored opens whole, finishes what it was doing, and goes on.
//!
//! `fixtures/README.md` describes the committees. These tests see them only as a user does, so they hold for any format.

#![cfg(target_os = "linux")]

mod expected;
mod fixture;

use std::fs;
use std::ops::Range;
use std::path::Path;

use acool_integration_tests::{Store, wait_until};
use serde_json::Value;

use crate::expected::Retry;
use crate::fixture::{Fixture, Program};

const FOUNDERS: [usize; 4] = [0, 1, 2, 3];

fn resume(name: &str, program: Program, members: Range<usize>) -> Fixture {
    let mut fixture = Fixture::open(name, program);
    fixture.cluster.start(members);
    fixture.finishes();
    fixture.goes_on(&FOUNDERS);
    fixture
}

#[test]
fn the_first_releases_history() {
    resume("851f3aa/history", Program::Embedded, 0..5);
}

#[test]
fn the_first_release_in_mid_epoch_with_every_setting() {
    resume("851f3aa/mid-epoch", Program::Acool, 0..4);
}

#[test]
fn a_log_before_its_switch() {
    resume("45ab0fa/before-switch", Program::Embedded, 0..5);
}

#[test]
fn a_log_in_mid_epoch() {
    resume("45ab0fa/mid-epoch", Program::Embedded, 0..4);
}

#[test]
fn a_log_in_mid_trim() {
    resume("45ab0fa/mid-trim", Program::Acool, 0..5);
}

#[test]
fn a_coin_key_that_is_half_made() {
    resume("45ab0fa/mid-key", Program::Embedded, 0..4);
}

fn resume_service(name: &str) {
    let mut fixture = resume(name, Program::KeyValue, 0..4);
    assert!(!fixture.expected.retries.is_empty());
    // The second round runs from a snapshot that today's code has written, which all four must have written alike.
    for is_last in [false, true] {
        for store in &fixture.stores {
            for Retry { target, value, previous } in &fixture.expected.retries {
                let answer = store.send("PUT", target.trim_start_matches('/'), value.as_bytes()).outcome();
                assert_eq!(answer, previous.clone().map(String::into_bytes), "the answer to {target}");
            }
            assert!(fixture.has_values(store, ""), "the state has changed");
        }
        if !is_last {
            Store::snapshot(&fixture.stores, &fixture.cluster);
            fixture.cluster.kill(0..4);
            fixture.cluster.start(0..4);
        }
    }
}

#[test]
fn a_state_machine_with_retry_ids() {
    resume_service("45ab0fa/state-machine");
}

#[test]
fn a_state_machine_in_mid_snapshot() {
    resume_service("45ab0fa/mid-snapshot");
}

/// The change that was under way leads to this era and these voters, and lets the leaver go.
fn finish_change(name: &str, era: u64, voters: &[usize], leaver: usize) {
    let mut fixture = Fixture::open(name, Program::Acool);
    fixture.cluster.start(0..5);
    fixture.cluster.await_voters(voters);
    let removal = || fixture.cluster.client(leaver).status().removal;
    wait_until("the leaver may stop", || removal().as_deref() == Some("safe-to-stop"));
    fixture.cluster.stop(leaver);
    fixture.finishes();
    fixture.goes_on(voters);
    voters.iter().for_each(|&voter| assert_eq!(fixture.cluster.client(voter).status().committee.era, era));
}

#[test]
fn an_era_in_mid_seal() {
    finish_change("45ab0fa/mid-seal", 1, &FOUNDERS, 4);
}

#[test]
fn an_era_in_mid_handover() {
    finish_change("45ab0fa/mid-handover", 2, &[0, 1, 2, 4], 3);
}

#[test]
fn a_later_era_with_a_voter_that_forgot_and_an_exported_file() {
    let mut fixture = Fixture::open("45ab0fa/later-era", Program::Embedded);
    let cluster = &mut fixture.cluster;
    cluster.start([0, 1, 2, 4]);
    wait_until("member 1 stays out", || cluster.client(1).status().stays_out);
    cluster.client(1).settle("POST", "log", b"refused").expect(403);

    // The observer has never run. It knows the members, and where they are, only from the exported file.
    let export = cluster.path("node5/committee.toml");
    let subnet = cluster.host(0).address.to_string();
    let moved = fs::read_to_string(&export).unwrap().replace("127.200.8", subnet.strip_suffix(".1").unwrap());
    fs::write(export, moved).unwrap();
    cluster.configure(5, "network", "bootstrap", Vec::<String>::new());
    cluster.configure(5, "network", "bootstrap_only", false);
    cluster.configure(5, "network", "listen", Vec::<String>::new());
    cluster.install(5, Path::new(env!("CARGO_BIN_EXE_embedded")));
    cluster.start([5]);
    assert_eq!(cluster.client(5).status().committee.era, 3);
    cluster.await_route(5, 0, "direct");

    // The third approval is the stored one of member 0.
    cluster.change([2, 4], "readmit 1");
    wait_until("member 1 is readmitted", || !cluster.client(1).status().stays_out);
    fixture.finishes();
    for member in fixture.cluster.running() {
        let refusal = fixture.cluster.client(member).settle("GET", "reliable-agreements/interrupted", b"").expect(410);
        assert_eq!(serde_json::from_slice::<Value>(&refusal.body).unwrap()["error"], "interrupted");
    }
    fixture.goes_on(&[0, 1, 2, 4]);
}
