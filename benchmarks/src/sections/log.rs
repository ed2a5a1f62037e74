//! The log among four members on loopback, with their journals synced.

use std::time::Instant;

use actix_acool::{Append, ReadLog};
use anyhow::{Result, ensure};
use bytes::Bytes;
use futures::future::try_join_all;
use futures::{StreamExt, TryStreamExt, stream};

use crate::cluster::Cluster;
use crate::cluster::member::{self, MEMBERS, Member, Settings};
use crate::measure::{self, median, percentile};
use crate::page::{Table, at_least, millis, round};

const ENTRY: usize = 256;

/// An entry, the index that its append returned, and the seconds that this took.
struct Appended {
    entry: Bytes,
    index: u64,
    latency: f64,
}

pub fn run() -> Result<String> {
    let mut table = Table::new("load | entries/s | target | CPU per entry, µs | median, ms | 99th percentile, ms");
    let loads = [
        ("light: one append at a time, at one member", 1, 1, 300, None),
        ("64 in flight at each member", MEMBERS, 64, 10_000, None),
        ("full: 4,096 in flight at each member", MEMBERS, 4096, 150_000, Some(50_000.0)),
    ];
    for (name, writers, in_flight, each, target) in loads {
        table.row(format!("{name} | {}", load(writers, in_flight, each, target)?));
    }
    Ok(table.to_string())
}

/// Has so many members append `each` entries, and returns the figures as cells.
fn load(writers: usize, in_flight: usize, each: usize, target: Option<f64>) -> Result<String> {
    let disk = measure::scratch()?;
    let entries = measure::value(writers * each * ENTRY, 0);
    let (appended, usage) = member::run(async {
        let settings = Settings { disk: Some(disk.path().to_owned()), ..Settings::default() };
        let cluster = Cluster::start(MEMBERS, settings).await?;
        let shares = cluster.members.iter().zip(entries.chunks(each * ENTRY));
        let work = shares.map(|(member, share)| append(member, entries.slice_ref(share), in_flight));
        let (appended, usage) = cluster.measure(try_join_all(work)).await?;
        let mut appended: Vec<_> = appended.into_iter().flatten().collect();
        appended.sort_by_key(|appended| appended.index);
        try_join_all(cluster.members.iter().map(|member| check(member, &appended))).await?;
        cluster.stop().await?;
        Ok((appended, usage))
    })?;
    let latencies: Vec<_> = appended.iter().map(|appended| appended.latency).collect();
    let rate = latencies.len() as f64 / usage.wall;
    Ok(format!(
        "{} | {} | {} | {} | {}",
        round(rate),
        target.map(|target| at_least(rate, target, "")).unwrap_or_default(),
        round(usage.cpu * 1e6 / latencies.len() as f64),
        millis(median(&latencies)),
        millis(percentile(&latencies, 99)),
    ))
}

/// Appends each entry with a message of its own.
async fn append(member: &Member, entries: Bytes, in_flight: usize) -> Result<Vec<Appended>> {
    let appends = stream::iter(entries.chunks(ENTRY)).map(async |entry| {
        let (entry, start) = (entries.slice_ref(entry), Instant::now());
        let index = member.node.send(Append::new(entry.clone())).await??;
        Ok(Appended { entry, index, latency: start.elapsed().as_secs_f64() })
    });
    appends.buffer_unordered(in_flight).try_collect().await
}

/// Checks that a member's log holds every entry, at the index that was acknowledged, and nothing else.
async fn check(member: &Member, appended: &[Appended]) -> Result<()> {
    let mut next = 0;
    while next < appended.len() {
        for entry in member.node.send(ReadLog::from_index(next as u64).wait()).await?? {
            let right = appended.get(next).is_some_and(|it| it.index == entry.index && it.entry == entry.bytes);
            ensure!(right, "entry {next} of the log is wrong");
            next += 1;
        }
    }
    Ok(())
}
