//! The long run: many schedules over all protocols and committees of 1 to 31 voters.
//!
//! `cargo run -p acool-protocol --example campaign -- [RUNS] [FIRST_SEED] [CHANGES] [PROTOCOL]...`
//!
//! Each seed picks its own scenario. A violation is printed with the command that replays it, and the exit code is 1.
//! A single run is told frame by frame. With CHANGES, every run of an engine with up to 7 voters has so many changes of members.
//! With protocols, the seeds that pick another are passed over.

use std::collections::BTreeMap;
use std::process::ExitCode;

use acool_protocol::sim::{Adversary, CoinKind, Protocol, Report, Scenario};
use acool_protocol::{Params, Tuning};
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// How many runs in a thousand each protocol gets. A subset is 2n instances, and a log several subsets.
const SHARES: [(Protocol, u32); 10] = [
    (Protocol::Agreement, 215),
    (Protocol::ReliableAgreement, 130),
    (Protocol::Broadcast, 160),
    (Protocol::Binary, 120),
    (Protocol::Subset, 10),
    (Protocol::Log, 35),
    (Protocol::StateMachine, 100),
    (Protocol::Cool, 70),
    (Protocol::Unique, 110),
    (Protocol::Multicast, 50),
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
    // One log of many voters costs as much as hundreds of small ones.
    let is_small = matches!(protocol, Protocol::Log | Protocol::StateMachine) && rng.random_ratio(9, 10);
    let voters = *Vec::from_iter(1..=if is_small { 7 } else { 31 })
        .choose_weighted(rng, |&voters| weight(voters))
        .expect("positive weights");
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
    // Beside one instance, a change of members or the making of a key is nearly all of the run, and the logs have those too.
    if !matches!(protocol, Protocol::Log | Protocol::StateMachine) && !scenario.operators && rng.random_ratio(3, 4) {
        scenario.changes = 0;
        scenario.coin = if scenario.coin == CoinKind::Made { CoinKind::Threshold } else { scenario.coin };
    }
    // Its frames grow as n⁴.
    if voters > 10 && scenario.adversary == Some(Adversary::Scatter) {
        scenario.adversary = Some(Adversary::Mixed);
    }
    if changes > 0 && protocol.has_engine() && voters <= 7 {
        scenario.changes = changes;
    }
    scenario
}

/// What the runs have had in them.
#[derive(Default)]
struct Tally {
    by_protocol: BTreeMap<&'static str, u64>,
    by_voters: BTreeMap<usize, u64>,
    with: BTreeMap<&'static str, u64>,
    runs: u64,
    frames: u64,
    failed: u64,
}

impl Tally {
    fn add(&mut self, scenario: &Scenario, report: &Report) {
        *self.by_protocol.entry(scenario.protocol.name()).or_default() += 1;
        *self.by_voters.entry(scenario.params.voters()).or_default() += 1;
        let features = [
            ("7 voters or more", scenario.params.voters() >= 7),
            ("a threshold coin", matches!(scenario.coin, CoinKind::Threshold | CoinKind::Made)),
            ("changes of members", scenario.changes > 0),
            ("operators", scenario.operators),
            ("a snapshot", report.has_snapshot),
        ];
        features.into_iter().for_each(|(name, has)| *self.with.entry(name).or_default() += u64::from(has));
        self.runs += 1;
        self.frames += report.cost.messages;
        self.failed += u64::from(!report.violations.is_empty());
    }
}

fn main() -> ExitCode {
    let (numbers, names): (Vec<_>, Vec<_>) = std::env::args().skip(1).partition(|arg| arg.parse::<u64>().is_ok());
    let numbers: Vec<u64> = numbers.iter().filter_map(|number| number.parse().ok()).collect();
    let Ok(protocols) = names.iter().map(|name| name.parse()).collect::<Result<Vec<Protocol>, _>>() else {
        return usage();
    };
    let (runs, first, changes) = match numbers[..] {
        [] => (1_000_000, 0, 0),
        [runs] => (runs, 0, 0),
        [runs, first] => (runs, first, 0),
        [runs, first, changes] => (runs, first, changes.min(100) as usize),
        _ => return usage(),
    };
    let mut tally = Tally::default();
    let scenarios = (0..).map(|number| first.wrapping_add(number)).map(|seed| (seed, scenario(seed, changes)));
    for (seed, scenario) in scenarios.filter(|(_, it)| protocols.is_empty() || protocols.contains(&it.protocol)) {
        if tally.runs == runs {
            break;
        }
        let report = if runs == 1 { scenario.narrate(seed, |line| println!("{line}")) } else { scenario.run(seed) };
        tally.add(&scenario, &report);
        if let Some(violation) = report.violations.first() {
            println!("seed {seed}: {violation}\n  {}", scenario.command(seed));
        }
        if tally.runs % 50_000 == 0 {
            eprintln!("{} runs, {} with a violation", tally.runs, tally.failed);
        }
    }
    let Tally { by_protocol, by_voters, with, runs, frames, failed } = tally;
    println!("by protocol: {by_protocol:?}\nby voters: {by_voters:?}\nwith: {with:?}");
    println!("{runs} runs, {frames} honest frames, {failed} with a violation");
    ExitCode::from(u8::from(failed > 0))
}

fn usage() -> ExitCode {
    eprintln!("usage: campaign [RUNS] [FIRST_SEED] [CHANGES] [PROTOCOL]...");
    ExitCode::from(2)
}
