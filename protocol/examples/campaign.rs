//! The long run: many schedules over all protocols and committees of 1 to 31 voters.
//!
//! `cargo run -p acool-protocol --example campaign -- [RUNS] [FIRST_SEED] [CHANGES]`
//!
//! Each seed picks its own scenario. A violation is printed with the command that replays it, and the exit code is 1.
//! A single run is told frame by frame. With CHANGES, every run of an engine with up to 7 voters has so many changes of members.

use std::collections::BTreeMap;
use std::process::ExitCode;

use acool_protocol::sim::{CoinKind, Protocol, Scenario};
use acool_protocol::{Params, Tuning};
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// How many runs in a hundred each protocol gets. A subset is 2n instances, and a log several subsets.
const SHARES: [(Protocol, u32); 10] = [
    (Protocol::Agreement, 25),
    (Protocol::ReliableAgreement, 13),
    (Protocol::Broadcast, 20),
    (Protocol::Binary, 13),
    (Protocol::Subset, 2),
    (Protocol::Log, 1),
    (Protocol::StateMachine, 1),
    (Protocol::Cool, 7),
    (Protocol::Unique, 13),
    (Protocol::Multicast, 5),
];

/// A run costs n² or n³, and small committees show most faults, so they get most runs.
fn weight(voters: usize) -> u32 {
    match voters {
        1..=3 => 1200,
        4 => 16_000,
        5 => 600,
        7 => 2300,
        6 => 150,
        8..=10 => 40,
        11..=16 => 8,
        _ => 1,
    }
}

fn scenario(seed: u64, changes: usize) -> Scenario {
    let rng = &mut ChaCha8Rng::seed_from_u64(seed);
    let protocol = SHARES.choose_weighted(rng, |share| share.1).expect("positive weights").0;
    let voters = *Vec::from_iter(1..=31).choose_weighted(rng, |&voters| weight(voters)).expect("positive weights");
    let most = (voters - 1) / 3;
    let params = Params::builder(voters)
        .tolerate(if rng.random_ratio(1, 20) { rng.random_range(0..=most) } else { most })
        .observers(if protocol.has_engine() && rng.random_ratio(1, 8) { rng.random_range(1..=2) } else { 0 })
        .tuning(if rng.random_ratio(1, 4) { Tuning::Paper } else { Tuning::Default });
    let mut scenario = Scenario::varied(protocol, params.build().expect("n >= 3t + 1"), seed);
    // One toss of the real coin costs more than a whole run.
    if protocol.has_engine() && voters <= 7 && rng.random_ratio(1, 200) {
        scenario.coin = CoinKind::Threshold;
    }
    if changes > 0 && protocol.has_engine() && voters <= 7 {
        (scenario.changes, scenario.first_release) = (changes, 0);
    }
    scenario
}

fn main() -> ExitCode {
    let numbers: Result<Vec<u64>, _> = std::env::args().skip(1).map(|arg| arg.parse()).collect();
    let (runs, first, changes) = match numbers.as_deref() {
        Ok([]) => (1_000_000, 0, 0),
        Ok(&[runs]) => (runs, 0, 0),
        Ok(&[runs, first]) => (runs, first, 0),
        Ok(&[runs, first, changes]) => (runs, first, changes.min(100) as usize),
        _ => {
            eprintln!("usage: campaign [RUNS] [FIRST_SEED] [CHANGES]");
            return ExitCode::from(2);
        }
    };
    let (mut by_protocol, mut by_voters) = (BTreeMap::<_, u64>::new(), BTreeMap::<_, u64>::new());
    let (mut failed, mut frames) = (0, 0);
    for run in 1..=runs {
        let seed = first.wrapping_add(run - 1);
        let scenario = scenario(seed, changes);
        let report = if runs == 1 { scenario.narrate(seed, |line| println!("{line}")) } else { scenario.run(seed) };
        *by_protocol.entry(scenario.protocol.name()).or_default() += 1;
        *by_voters.entry(scenario.params.voters()).or_default() += 1;
        frames += report.cost.messages;
        if let Some(violation) = report.violations.first() {
            failed += 1;
            println!("{violation}\n  {}", scenario.command(seed));
        }
        if run % 50_000 == 0 {
            eprintln!("{run} runs, {failed} with a violation");
        }
    }
    println!("by protocol: {by_protocol:?}\nby voters: {by_voters:?}");
    println!("{runs} runs, {frames} honest frames, {failed} with a violation");
    ExitCode::from(u8::from(failed > 0))
}
