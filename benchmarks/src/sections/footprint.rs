//! The memory of a member in a process of its own, with a data directory. Each figure is that of the largest of four.

use std::thread::sleep;
use std::time::{Duration, Instant};

use anyhow::Result;

use crate::cluster::process::Process;
use crate::measure::{self, MIB, Memory, disk_use};
use crate::page::{Table, round};
use crate::plot::Plot;

/// Long enough for the last instances to retire.
const SETTLE: Duration = Duration::from_millis(500);

fn largest(members: &[Process], figure: fn(Memory) -> f64) -> Result<f64> {
    sleep(SETTLE);
    members.iter().try_fold(0.0, |most, member| Ok(figure(member.memory()?).max(most)))
}

pub fn memory() -> Result<String> {
    let disk = measure::scratch()?;
    let mut members = Process::start_all(disk.path())?;
    sleep(Duration::from_secs(2));
    let idle = largest(&members, |memory| memory.now)?;
    Process::agree(&mut members, 0, 1, 64 * MIB)?;
    let (peak, after) = (largest(&members, |memory| memory.peak)?, largest(&members, |memory| memory.now)?);

    let mut table = Table::new("a member | resident, MiB");
    table.row(format!("connected and idle | {}", round(idle)));
    table.row(format!("at the peak of an agreement on 64 MiB | {}", round(peak)));
    table.row(format!("after it | {}", round(after)));
    Ok(table.to_string())
}

pub fn history() -> Result<String> {
    const STEP: u64 = 50_000;
    const ALL: u64 = 200_000;
    let disk = measure::scratch()?;
    let mut members = Process::start_all(disk.path())?;
    let mut points = vec![(0.0, largest(&members, |memory| memory.now)?)];
    let mut busy = Duration::ZERO;
    for from in (0..ALL).step_by(STEP as usize) {
        let start = Instant::now();
        Process::agree(&mut members, from, from + STEP, 256)?;
        busy += start.elapsed();
        points.push(((from + STEP) as f64 / 1e3, largest(&members, |memory| memory.now)?));
    }
    let (early, late) = (points[1].1, points[points.len() - 1].1);

    drop(members.pop());
    let start = Instant::now();
    let mut restarted = [Process::start(members.len(), disk.path(), Some(&members[0].address))?];
    Process::agree(&mut restarted, 0, 1, 256)?;
    let restart = start.elapsed().as_secs_f64();
    Process::agree(&mut restarted, ALL - 1000, ALL, 256)?;
    members.extend(restarted);
    Process::agree(&mut members, ALL, ALL + 1000, 256)?;

    let mut table = Table::new("figure | measured");
    table.row(format!("resident after 50,000 decisions | {} MiB", round(early)));
    table.row(format!("resident after 200,000 | {} MiB", round(late)));
    table.row(format!("restart after `kill -9` | {} s", round(restart)));
    table.row(format!("decisions/s over the whole run | {}", round(ALL as f64 / busy.as_secs_f64())));
    table.row(format!("data directory | {} MiB", round(disk_use(&disk.path().join("0"))? as f64 / MIB as f64)));
    let (title, x, lines) =
        ("Memory as decisions add up", "thousands of decisions", vec![("largest member".into(), points)]);
    let plot = Plot { file: "memory", title, x, y: "resident MiB", logarithmic: false, lines }.save()?;
    Ok(format!("{table}\n{plot}"))
}
