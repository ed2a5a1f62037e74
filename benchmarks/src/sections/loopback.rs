//! Agreements among four members on loopback libp2p.

use std::path::Path;
use std::time::Instant;

use actix_acool::Outcome;
use actix_acool::transport::Delivery;
use anyhow::{Result, ensure};
use futures::future::try_join_all;

use crate::cluster::member::{self, MEMBERS, Settings, values};
use crate::cluster::{Cluster, Usage, bare};
use crate::measure::{self, MIB, median, percentile};
use crate::page::{Table, millis, round};

/// Each figure is the median of so many runs.
const RUNS: usize = 3;

fn settings(disk: Option<&Path>) -> Settings {
    Settings { disk: disk.map(Path::to_owned), ..Settings::default() }
}

/// Starts members, warms them up with a tenth as many instances, and measures `count` more.
fn throughput(disk: Option<&Path>, len: usize, count: u64, in_flight: usize) -> Result<Usage> {
    member::run(async {
        let (cluster, values) = (Cluster::start(MEMBERS, settings(disk)).await?, values(len, 32));
        cluster.measure(cluster.agree(count..count + count / 10, &values, in_flight)).await?;
        let ((), usage) = cluster.measure(cluster.agree(0..count, &values, in_flight)).await?;
        cluster.stop().await?;
        Ok(usage)
    })
}

/// The run in the middle, by some figure.
fn middle<T>(mut runs: Vec<T>, figure: impl Fn(&T) -> f64) -> T {
    runs.sort_by(|a, b| figure(a).total_cmp(&figure(b)));
    runs.swap_remove(runs.len() / 2)
}

pub fn large() -> Result<String> {
    const COUNT: u64 = 100;
    let run = |_| {
        let usage = throughput(None, MIB, COUNT, 4)?;
        Ok((usage, bare::cpu_per_gb()? * usage.bytes as f64 / 1e9))
    };
    let (usage, bare) = middle((0..RUNS).map(run).collect::<Result<_>>()?, |(usage, bare)| usage.cpu / bare);
    let (count, ratio) = (COUNT as f64, usage.cpu / bare);
    let mut table = Table::new("decisions/s | MiB sent per decision | CPU per decision, ms | bare stream, ms | ratio");
    table.row(format!(
        "{} | {} | {} | {} | {}×",
        round(count / usage.wall),
        round(usage.bytes as f64 / count / MIB as f64),
        millis(usage.cpu / count),
        millis(bare / count),
        round(ratio),
    ));
    Ok(table.to_string())
}

pub fn small() -> Result<String> {
    const COUNT: u64 = 6000;
    let mut many = Table::new("in flight | journal | CPU per decision, µs | decisions/s");
    for in_flight in [64, 512] {
        let (mut in_memory, mut synced) = (Vec::new(), Vec::new());
        for _ in 0..RUNS {
            in_memory.push(throughput(None, 256, COUNT, in_flight)?);
            synced.push(throughput(Some(measure::scratch()?.path()), 256, COUNT, in_flight)?);
        }
        let [in_memory, synced] = [in_memory, synced].map(|runs| middle(runs, |usage| usage.wall));
        for (journal, usage) in [("in memory", in_memory), ("synced", synced)] {
            let (cpu, rate) = (round(usage.cpu * 1e6 / COUNT as f64), round(COUNT as f64 / usage.wall));
            many.row(format!("{in_flight} | {journal} | {cpu} | {rate}"));
        }
    }

    let mut single = Table::new("one at a time | median, ms | 99th percentile, ms");
    let cells = |times: &[f64]| format!("{} | {}", millis(median(times)), millis(percentile(times, 99)));
    single.row(format!("in memory | {}", cells(&latencies(None, 3000)?)));
    single.row(format!("journal synced | {}", cells(&latencies(Some(measure::scratch()?.path()), 500)?)));
    Ok(format!("{many}\n{single}"))
}

/// The seconds from the proposals until the last member has the outcome. The next instance starts at once.
fn latencies(disk: Option<&Path>, count: u64) -> Result<Vec<f64>> {
    member::run(async {
        let (cluster, values) = (Cluster::start(MEMBERS, settings(disk)).await?, values(256, 32));
        let mut times = Vec::new();
        for number in 0..count {
            let start = Instant::now();
            cluster.agree(number..number + 1, &values, 1).await?;
            times.push(start.elapsed().as_secs_f64());
        }
        cluster.stop().await?;
        Ok(times)
    })
}

pub fn trouble() -> Result<String> {
    let cases = [
        ("all is well", MEMBERS, 1, Delivery::default()),
        ("one member is down", MEMBERS - 1, 1, Delivery::default()),
        ("inputs split two against two", MEMBERS, 2, Delivery::default()),
        ("gossip delivery", MEMBERS, 1, Delivery::Gossip),
    ];
    let mut table = Table::new("case | 256 B: time, ms | CPU, ms | 1 MiB: time, ms | CPU, ms");
    for (case, up, camps, delivery) in cases {
        let mut cells = vec![case.to_owned()];
        for (len, count) in [(256, 101), (MIB, 11)] {
            let runs = member::run(one_by_one(up, delivery, values(len, camps), count))?;
            let of = |figure: fn(&Usage) -> f64| millis(median(&runs.iter().map(figure).collect::<Vec<_>>()));
            cells.extend([of(|usage| usage.wall), of(|usage| usage.cpu)]);
        }
        table.row(cells.join(" | "));
    }
    Ok(table.to_string())
}

/// The members take the `inputs` in turn.
async fn one_by_one(up: usize, delivery: Delivery, inputs: Vec<bytes::Bytes>, count: u64) -> Result<Vec<Usage>> {
    let cluster = Cluster::start(up, Settings { delivery, ..Settings::default() }).await?;
    let mut runs = Vec::new();
    for number in 0..count {
        let proposals = cluster.members.iter().zip(inputs.iter().cycle());
        let proposals = proposals.map(|(member, input)| member.propose(number, input.clone()));
        let (outcomes, usage) = cluster.measure(try_join_all(proposals)).await?;
        let valid = match &outcomes[0] {
            Outcome::Value(value) => inputs.contains(value),
            Outcome::NoValue => inputs.len() > 1,
        };
        ensure!(valid && outcomes.iter().all(|outcome| *outcome == outcomes[0]), "instance {number} went wrong");
        runs.push(usage);
    }
    cluster.stop().await?;
    Ok(runs)
}
