//! Clients that append to a log, and the check of what its members then hold.

use std::cell::RefCell;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use bytes::Bytes;
use futures::future::try_join_all;

use crate::measure::{self, median, percentile};

/// The bytes of an entry. They are random, so no two entries are alike.
pub const ENTRY: usize = 256;

/// No run takes this long unless it is stuck.
pub const PATIENCE: Duration = Duration::from_secs(90);

pub trait Log {
    /// Appends at a member, and returns the entry's index once that member has it in its log.
    async fn append(&self, member: usize, entry: Bytes) -> Result<u64>;

    /// Waits until a member's log is longer than `from`, and returns some of it from there on.
    async fn read(&self, member: usize, from: usize) -> Result<Vec<Bytes>>;
}

/// Clients that each append one entry after another, until the time is up or the entries are.
#[derive(Clone, Copy)]
pub struct Load {
    pub clients: usize,
    /// The clients are spread over so many members, from member 0 on.
    pub members: usize,
    /// Whether each goes on to the next of those members after every append.
    pub roams: bool,
    /// After an append, each waits for a random part of this time, and for at least half of it if it is alone.
    pub pause: Duration,
    pub time: Duration,
    pub entries: usize,
}

impl Load {
    /// Clients that stay at their members, and never pause.
    pub fn steady(clients: usize, members: usize, time: Duration, entries: usize) -> Self {
        Self { clients, members, roams: false, pause: Duration::ZERO, time, entries }
    }
}

pub struct Figures {
    pub per_second: f64,
    /// The seconds from an append to its index.
    pub median: f64,
    pub p99: f64,
    /// The seconds of CPU that this process used for each entry.
    pub cpu: f64,
}

struct Appended {
    entry: Bytes,
    index: u64,
    latency: f64,
}

/// Warms up a log of `n` members, measures it under each load, and checks every member's log.
pub async fn measure(log: &impl Log, n: usize, loads: &[Load]) -> Result<Vec<Figures>> {
    let run = async {
        let warm_up = Load::steady(64, n, Duration::from_millis(300), 1000);
        // The first appends wait for whatever a system needs to start, or to notice that a member is down.
        let mut all = drive(log, warm_up, 0).await?.0;
        all.extend(drive(log, warm_up, u64::MAX).await?.0);
        let mut measured = Vec::new();
        for (load, seed) in loads.iter().zip(1..) {
            let (appended, figures) = drive(log, *load, seed).await?;
            all.extend(appended);
            measured.push(figures);
        }
        all.sort_by_key(|appended| appended.index);
        try_join_all((0..n).map(|member| check(log, member, &all))).await?;
        Ok(measured)
    };
    tokio::time::timeout(PATIENCE, run).await.context("the log is stuck")?
}

async fn drive(log: &impl Log, load: Load, seed: u64) -> Result<(Vec<Appended>, Figures)> {
    let entries = measure::value(load.entries * ENTRY, seed);
    let unsent = RefCell::new(entries.chunks(ENTRY));
    let (cpu, start) = (measure::cpu(), Instant::now());
    let next = || unsent.borrow_mut().next().filter(|_| start.elapsed() < load.time);
    let clients = (0..load.clients).map(async |client| {
        let mut appended = Vec::new();
        while let Some(entry) = next() {
            let (entry, sent) = (entries.slice_ref(entry), Instant::now());
            let member = (client + if load.roams { appended.len() } else { 0 }) % load.members;
            let (index, luck) = (log.append(member, entry.clone()).await?, entry[0] | u8::from(load.clients == 1) << 7);
            appended.push(Appended { entry, index, latency: sent.elapsed().as_secs_f64() });
            if !load.pause.is_zero() {
                tokio::time::sleep(load.pause * luck.into() / 256).await;
            }
        }
        anyhow::Ok(appended)
    });
    // With tokio's budget, each poll would go over all the clients that have an answer, and serve only 128.
    let appended = tokio::task::coop::unconstrained(try_join_all(clients)).await?;
    let (wall, cpu) = (start.elapsed().as_secs_f64(), measure::cpu() - cpu);
    let appended: Vec<_> = appended.into_iter().flatten().collect();
    let latencies: Vec<_> = appended.iter().map(|appended| appended.latency).collect();
    let (count, median, p99) = (appended.len() as f64, median(&latencies), percentile(&latencies, 99));
    Ok((appended, Figures { per_second: count / wall, median, p99, cpu: cpu / count }))
}

/// Checks that a member's log holds every entry, at the index that was acknowledged, and nothing between them.
async fn check(log: &impl Log, member: usize, appended: &[Appended]) -> Result<()> {
    let mut next = 0;
    while next < appended.len() {
        for entry in log.read(member, next).await? {
            let is_right = appended.get(next).is_some_and(|it| it.index == next as u64 && it.entry == entry);
            ensure!(is_right, "entry {next} of member {member}'s log is wrong");
            next += 1;
        }
    }
    Ok(())
}
