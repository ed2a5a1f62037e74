//! Whether time and memory grow in step with the work.

use actix_acool::Limits;
use anyhow::{Context, Result, ensure};

use crate::cluster::Cluster;
use crate::cluster::member::{self, MEMBERS, Settings};
use crate::measure::{self, MIB, Memory, median};
use crate::page::{Table, millis, round, size};

const RUNS: usize = 3;

pub fn run() -> Result<String> {
    let mut table = Table::new("work | time, ms | CPU, ms | memory, MiB");
    for (growth, pair) in [("value", [(4 * MIB, 1), (40 * MIB, 1)]), ("instances", [(256, 1000), (256, 10_000)])] {
        let mut figures = Vec::new();
        for (len, count) in pair {
            let runs = (0..RUNS).map(|_| in_a_new_process(len, count)).collect::<Result<Vec<_>>>()?;
            let [wall, cpu, memory] = [0, 1, 2].map(|at| median(&runs.iter().map(|run| run[at]).collect::<Vec<_>>()));
            let work = format!("{} × {}", round(count as f64), size(len));
            table.row(format!("{work} | {} | {} | {}", millis(wall), millis(cpu), round(memory)));
            figures.push([wall, cpu, memory]);
        }
        let ratios = [0, 1, 2].map(|at| figures[1][at] / figures[0][at]);
        table.row(format!("ten times the {growth} | {}×", ratios.map(round).join("× | ")));
    }
    Ok(table.to_string())
}

/// A process's peak memory cannot be reset, so each run needs its own.
fn in_a_new_process(len: usize, count: usize) -> Result<[f64; 3]> {
    let output = measure::myself()?.args(["--scaling", &len.to_string(), &count.to_string()]).output()?;
    ensure!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let figures =
        String::from_utf8(output.stdout)?.split_whitespace().map(str::parse).collect::<Result<Vec<_>, _>>()?;
    figures.try_into().ok().context("the run did not print three figures")
}

/// Runs `count` instances at once, and prints the time, the CPU and the memory that they added at the peak.
pub fn probe(len: &str, count: &str) -> Result<()> {
    let (values, count) = (member::values(len.parse()?, 1), count.parse()?);
    let mut limits = Limits::default();
    limits.open_proposals = limits.open_proposals.max(count);
    member::run(async {
        let cluster = Cluster::start(MEMBERS, Settings { limits, ..Settings::default() }).await?;
        let before = Memory::of(std::process::id())?.now;
        let ((), usage) = cluster.measure(cluster.agree(0..count as u64, &values, count)).await?;
        println!("{} {} {}", usage.wall, usage.cpu, Memory::of(std::process::id())?.peak - before);
        cluster.stop().await
    })
}
