//! What the figures were measured on.

use std::io::Write;
use std::process::Command;
use std::time::Instant;

use anyhow::Result;

use crate::measure::{self, proc_field};
use crate::page::{Table, millis};

pub fn run() -> Result<String> {
    let processor = proc_field("/proc/cpuinfo", "model name").unwrap_or_else(|_| std::env::consts::ARCH.into());
    let flags = proc_field("/proc/cpuinfo", "flags").or_else(|_| proc_field("/proc/cpuinfo", "Features"))?;
    let vectors: Vec<_> = flags.split(' ').filter(|flag| ["avx2", "avx512f", "gfni", "asimd"].contains(flag)).collect();
    let memory: f64 = proc_field("/proc/meminfo", "MemTotal")?.trim_end_matches(" kB").parse()?;
    let kernel = std::fs::read_to_string("/proc/sys/kernel/osrelease")?;
    let compiler = String::from_utf8(Command::new("rustc").arg("--version").output()?.stdout)?;

    let mut table = Table::new("part | what");
    table.row(format!(
        "processor | {processor}, {} cores ({})",
        std::thread::available_parallelism()?,
        vectors.join(", ")
    ));
    table.row(format!("memory | {:.0} GiB", memory / f64::from(1 << 20)));
    table.row(format!("disk | appending 4 KiB and syncing takes {} ms", millis(sync_time()?)));
    table.row(format!("system | Linux {}", kernel.split('-').next().unwrap_or_default().trim()));
    table.row(format!("compiler | {}, release profile", compiler.trim()));
    Ok(table.to_string())
}

fn sync_time() -> Result<f64> {
    let dir = measure::scratch()?;
    let mut file = std::fs::File::create(dir.path().join("synced"))?;
    let mut times = Vec::new();
    for _ in 0..200 {
        let start = Instant::now();
        file.write_all(&[1; 4096])?;
        file.sync_data()?;
        times.push(start.elapsed().as_secs_f64());
    }
    Ok(measure::median(&times))
}
