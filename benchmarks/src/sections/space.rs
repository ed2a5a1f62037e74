//! The data directory of a member that keeps a window of its log, while ten times that window is appended.

use std::path::Path;
use std::time::Duration;

use actix_acool::{Append, AppendAll, ReadLog, Shutdown, TrimLog};
use anyhow::{Result, ensure};

use crate::cluster::member::{self, Member, Settings};
use crate::measure::{self, MIB, disk_use};
use crate::page::{Table, round};

const WINDOW: usize = 128 * MIB;
const BOUND: usize = WINDOW * 3 / 2 + 128 * MIB;
/// The directory has settled when it has not shrunk for so long.
const SETTLE: Duration = Duration::from_secs(3);

pub fn run() -> Result<String> {
    let mut table = Table::new("entries | largest directory, MiB | at the end | after trimming all and a restart");
    // The first two are stored in the tables, and the third in files of their own.
    for (len, at_once) in [(256, 128), (200_000, 1), (300_000, 1)] {
        let disk = measure::scratch()?;
        let sizes = member::run(slide(disk.path(), len, at_once))?;
        ensure!(sizes[0] < BOUND as u64, "entries of {len} B took {} MiB", sizes[0] / MIB as u64);
        let [largest, last, trimmed] = sizes.map(|size| round(size as f64 / MIB as f64));
        table.row(format!("{} B, {at_once} at a time | {largest} | {last} | {trimmed}", round(len as f64)));
    }
    Ok(table.to_string())
}

async fn slide(disk: &Path, len: usize, at_once: usize) -> Result<[u64; 3]> {
    let mut settings = Settings { voters: 1, disk: Some(disk.into()), ..Settings::default() };
    settings.limits.keep_log_bytes = Some(WINDOW as u64);
    let (member, entries) = (Member::start(0, &settings).await?, member::values(len, at_once as u64));
    let (requests, mut largest) = (10 * WINDOW / (len * at_once), 0);
    for request in 0..requests {
        member.node.send(AppendAll::new(entries.iter().cloned().map(Append::new))).await??;
        if request.is_multiple_of(MIB / (len * at_once)) {
            largest = largest.max(disk_use(disk)?);
        }
    }
    let last = settled(disk).await?;
    let (start, end) = (member.status().await?.log_start, (requests * at_once) as u64);
    let oldest = member.node.send(ReadLog::from_index(start)).await??;
    ensure!(oldest[0].bytes == entries[start as usize % at_once], "the oldest entry has changed");
    // A batch's header of four bytes for each entry counts toward the window.
    ensure!((end - start) as usize * (len + 4) >= WINDOW, "less than the window is kept");

    member.node.send(TrimLog::before(end)).await??;
    member.node.send(Shutdown).await??;
    let member = Member::start(0, &settings).await?;
    let trimmed = settled(disk).await?;
    member.node.send(Shutdown).await??;
    Ok([largest.max(last), last, trimmed])
}

async fn settled(disk: &Path) -> Result<u64> {
    let mut before = disk_use(disk)?;
    loop {
        tokio::time::sleep(SETTLE).await;
        let now = disk_use(disk)?;
        if now >= std::mem::replace(&mut before, now) {
            return Ok(now);
        }
    }
}
