//! Figures from the simulator. Its counts and its model's times are exact, and the same on every machine.

use std::time::Duration;

use acool_protocol::sim::{Adversary, CoinKind, Cost, Inputs, Links, Protocol, Scenario};
use acool_protocol::{Params, Tuning};
use anyhow::{Result, ensure};

use crate::measure::{self, MIB};
use crate::page::{Table, at_most, millis, round, size};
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

pub fn bytes() -> Result<String> {
    let mut bytes = Table::new("1 MiB, n | agreement, as printed | agreement | target | broadcast | target");
    let mut delays = Table::new(
        "agreement, n | messages per node, 1 MiB | delays, as printed | delays, 256 B | target | delays, 1 MiB | target",
    );
    for (n, agreement_target, broadcast_target) in [(4, 1.6, 2.0), (16, 5.3, 5.6), (31, 7.9, 8.1), (64, 8.3, 8.4)] {
        let paper = cost(&scenario(Protocol::Agreement, n, MIB, Tuning::Paper)?)?;
        let small = cost(&scenario(Protocol::Agreement, n, 256, Tuning::Default)?)?;
        let large = cost(&scenario(Protocol::Agreement, n, MIB, Tuning::Default)?)?;
        let broadcast = cost(&scenario(Protocol::Broadcast, n, MIB, Tuning::Default)?)?;
        let multiple = |cost, target| format!("{:.3} | {}", per_node(cost), at_most(per_node(cost), target, ""));
        let (agreement, broadcast) = (multiple(&large, agreement_target), multiple(&broadcast, broadcast_target));
        bytes.row(format!("{n} | {:.1} | {agreement} | {broadcast}", per_node(&paper)));
        let rounds = |cost: &Cost, target| format!("{} | {}", cost.rounds, at_most(cost.rounds.into(), target, ""));
        let messages = large.messages / n as u64;
        delays.row(format!("{n} | {messages} | {} | {} | {}", paper.rounds, rounds(&small, 2.0), rounds(&large, 3.0)));
    }
    Ok(format!("{bytes}\n{delays}"))
}

pub fn faults() -> Result<String> {
    let cases = [
        ("all is well", None, Inputs::Equal),
        ("t are silent", Some(Adversary::Silent), Inputs::Equal),
        ("t corrupt their symbols", Some(Adversary::CorruptByte), Inputs::Equal),
        ("t vote both ways", Some(Adversary::ConflictingVotes), Inputs::Equal),
        ("inputs split", None, Inputs::Split),
        ("inputs split, t are silent", Some(Adversary::Silent), Inputs::Split),
        ("all inputs differ", None, Inputs::Distinct),
    ];
    let mut table = Table::new("n | case | bytes per node ÷ value | message delays | time in the model, ms | CPU, ms");
    for n in [4, 16, 31] {
        for (case, adversary, inputs) in cases {
            let mut scenario = scenario(Protocol::Agreement, n, MIB, Tuning::Default)?;
            (scenario.adversary, scenario.inputs, scenario.coin) = (adversary, inputs, CoinKind::Threshold);
            let (fifo, cpu) = measure::cpu_of(|| cost(&scenario));
            scenario.links = links();
            let (fifo, time) = (fifo?, millis(cost(&scenario)?.elapsed.as_secs_f64()));
            table.row(format!(
                "{n} | {case} | {} | {} | {time} | {}",
                round(per_node(&fifo)),
                fifo.rounds,
                millis(cpu)
            ));
        }
    }
    Ok(table.to_string())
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
