//! Figures from the simulator. Its counts and its model's times are exact, and the same on every machine.

use std::time::Duration;

use acool_protocol::sim::{Adversary, Cost, Inputs, Links, Protocol, Scenario, Simulation};
use acool_protocol::{Params, Tuning};
use anyhow::{Result, ensure};

use crate::measure::{self, MIB};
use crate::page::{Table, millis, round, size};
use crate::plot::Plot;

fn scenario(protocol: Protocol, n: usize, size: usize, tuning: Tuning) -> Result<Scenario> {
    let mut scenario = Scenario::new(protocol, Params::builder(n).tuning(tuning).build()?);
    scenario.size = size;
    Ok(scenario)
}

fn links() -> Option<Links> {
    Some(Links::new(Duration::from_millis(50), 100_000_000))
}

fn cost(scenario: &Scenario) -> Result<Cost> {
    let report = scenario.run(0);
    ensure!(report.violations.is_empty(), "{}: {:?}", scenario.command(0), report.violations);
    Ok(report.cost)
}

/// The bytes that an honest member sends, as a multiple of the value.
fn per_node(cost: &Cost) -> f64 {
    cost.bytes_per_node as f64 / MIB as f64
}

const COMMITTEES: [usize; 4] = [4, 16, 31, 64];

/// A table with a column for each of [`COMMITTEES`].
fn by_committee(title: &str) -> Table {
    Table::new(&format!("{title} | n = {}", COMMITTEES.map(|n| n.to_string()).join(" | ")))
}

fn cells(cell: impl Fn(usize) -> Result<String>) -> Result<String> {
    Ok(COMMITTEES.into_iter().map(cell).collect::<Result<Vec<_>>>()?.join(" | "))
}

pub fn counts() -> Result<String> {
    Ok(format!("{}\n{}\n{}", bytes()?, delays()?, messages()?))
}

fn bytes() -> Result<Table> {
    let silent = Some(Adversary::Silent);
    let cases = [
        ("agreement", Protocol::Agreement, Tuning::Default, None, Inputs::Equal),
        ("agreement, t silent", Protocol::Agreement, Tuning::Default, silent, Inputs::Equal),
        ("agreement, inputs split", Protocol::Agreement, Tuning::Default, None, Inputs::Split),
        ("agreement, as printed", Protocol::Agreement, Tuning::Paper, None, Inputs::Equal),
    ];
    let mut table = by_committee("1 MiB: bytes per member ÷ value");
    for (case, protocol, tuning, adversary, inputs) in cases {
        let multiples = cells(|n| {
            let mut scenario = scenario(protocol, n, MIB, tuning)?;
            (scenario.adversary, scenario.inputs) = (adversary, inputs);
            Ok(round(per_node(&cost(&scenario)?)))
        })?;
        table.row(format!("{case} | {multiples}"));
    }
    Ok(table)
}

/// The cost of one request, whose leader is member 0, with so many of the last members silent.
fn lone(protocol: Protocol, n: usize, len: usize, silent: usize) -> Result<Cost> {
    let honest = (n - silent) as u16;
    let mut net = Simulation::of(n).faulty(honest..n as u16, Adversary::Silent);
    let value = measure::value(len, 0);
    let refusal = match protocol {
        Protocol::Log => net.append(0, value),
        Protocol::Broadcast => net.broadcast(0, value, None),
        _ => net.propose(0..honest, value),
    };
    net.run();
    ensure!(refusal.is_none() && net.violations().is_empty(), "{protocol}: {refusal:?} {:?}", net.violations());
    Ok(net.cost())
}

fn delays() -> Result<Table> {
    let mut table = by_committee("message delays: all up / t silent");
    let cases =
        [(Protocol::Agreement, 32), (Protocol::Agreement, MIB), (Protocol::Broadcast, 32), (Protocol::Log, 256)];
    for (protocol, len) in cases {
        let rounds = |n, silent| lone(protocol, n, len, silent).map(|cost| cost.rounds);
        let both = cells(|n| Ok(format!("{} / {}", rounds(n, 0)?, rounds(n, (n - 1) / 3)?)))?;
        table.row(format!("{protocol}, {} | {both}", size(len)));
    }
    Ok(table)
}

fn messages() -> Result<Table> {
    let mut table = Table::new("messages of all members, n | agreement, 256 B | a lone log entry | a busy log");
    for n in [4, 16, 31] {
        let busy = cost(&scenario(Protocol::Log, n, 256, Tuning::Default)?)?;
        let costs = [lone(Protocol::Agreement, n, 256, 0)?, lone(Protocol::Log, n, 256, 0)?, busy];
        table.row(format!("{n} | {}", costs.map(|cost| round(cost.messages as f64)).join(" | ")));
    }
    Ok(table)
}

pub fn model() -> Result<String> {
    let cases = [
        (Protocol::Agreement, 256, None),
        (Protocol::Agreement, 256, Some(Adversary::Silent)),
        (Protocol::Agreement, MIB, None),
        (Protocol::Broadcast, MIB, None),
    ];
    let mut lines = Vec::from(cases.map(|(protocol, len, adversary)| {
        (format!("{protocol}, {}{}", size(len), adversary.map_or("", |_| ", t silent")), Vec::new())
    }));
    let labels: Vec<_> = lines.iter().map(|(label, _)| label.as_str()).collect();
    let mut table = Table::new(&format!("voters | {}", labels.join(" | ")));
    for n in [4, 16, 31, 64, 128, 256] {
        let mut cells = vec![n.to_string()];
        for ((protocol, len, adversary), (_, points)) in cases.into_iter().zip(&mut lines) {
            let mut scenario = scenario(protocol, n, len, Tuning::Default)?;
            (scenario.adversary, scenario.links) = (adversary, links());
            let time = cost(&scenario)?.elapsed.as_secs_f64();
            cells.push(format!("{} ms", millis(time)));
            points.push((n as f64, time * 1e3));
        }
        table.row(cells.join(" | "));
    }
    let title = "Time to decide at 50 ms and 100 Mbit/s";
    let plot = Plot { file: "model", title, x: "voters", y: "ms", logarithmic: false, lines }.save()?;
    Ok(format!("{table}\n{plot}"))
}
