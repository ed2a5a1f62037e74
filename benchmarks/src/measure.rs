//! Clocks, memory gauges and inputs.

use std::path::Path;
use std::process::Command;
use std::time::Duration;

use anyhow::{Context, Result};
use bytes::Bytes;
use rand08::rngs::StdRng;
use rand08::{RngCore, SeedableRng};
use rustix::time::{ClockId, clock_gettime};

pub const KIB: usize = 1 << 10;
pub const MIB: usize = 1 << 20;

/// The seconds of CPU that all threads of this process have used, in the kernel too.
pub fn cpu() -> f64 {
    let time = clock_gettime(ClockId::ProcessCPUTime);
    Duration::new(time.tv_sec as u64, time.tv_nsec as u32).as_secs_f64()
}

/// The result of some work, and the seconds of CPU that it took.
pub fn cpu_of<T>(work: impl FnOnce() -> T) -> (T, f64) {
    let start = cpu();
    let result = work();
    (result, cpu() - start)
}

pub fn percentile(samples: &[f64], percent: usize) -> f64 {
    let mut sorted = samples.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted[sorted.len() * percent / 100]
}

pub fn median(samples: &[f64]) -> f64 {
    percentile(samples, 50)
}

/// A process's resident memory, in MiB.
pub struct Memory {
    pub now: f64,
    pub peak: f64,
}

impl Memory {
    pub fn of(process: u32) -> Result<Self> {
        let path = format!("/proc/{process}/status");
        let mib = |name| anyhow::Ok(proc_field(&path, name)?.trim_end_matches(" kB").parse::<f64>()? / 1024.0);
        Ok(Self { now: mib("VmRSS")?, peak: mib("VmHWM")? })
    }
}

/// The first `name: value` in a file of Linux's `/proc`.
pub fn proc_field(path: &str, name: &str) -> Result<String> {
    let text =
        std::fs::read_to_string(path).with_context(|| format!("cannot read {path}; the benchmarks need Linux"))?;
    let mut fields = text.lines().filter_map(|line| line.split_once(':'));
    Ok(fields.find(|(key, _)| key.trim() == name).with_context(|| format!("{path} has no {name}"))?.1.trim().to_owned())
}

/// Random bytes, the same for the same seed.
pub fn value(len: usize, seed: u64) -> Bytes {
    let mut bytes = vec![0; len];
    StdRng::seed_from_u64(seed).fill_bytes(&mut bytes);
    bytes.into()
}

/// A command that starts this program.
pub fn myself() -> Result<Command> {
    Ok(Command::new(std::env::current_exe()?))
}

/// A directory beside the program, and so on a real disk, where the system's temporary directory may be in memory.
pub fn scratch() -> Result<tempfile::TempDir> {
    Ok(tempfile::tempdir_in(std::env::current_exe()?.parent().context("the program is in no directory")?)?)
}

/// The bytes that a directory takes on its disk. A file that the store deletes meanwhile counts as empty.
pub fn disk_use(dir: &Path) -> Result<u64> {
    std::fs::read_dir(dir)?.try_fold(0, |sum, entry| {
        let path = entry?.path();
        let blocks = || path.metadata().map_or(0, |metadata| std::os::unix::fs::MetadataExt::blocks(&metadata));
        Ok(sum + if path.is_dir() { disk_use(&path)? } else { 512 * blocks() })
    })
}
