//! Benchmarks of the key-value example, as four processes on loopback. Each prints a Markdown table.
//!
//! ```sh
//! cargo build --release --workspace --bins
//! target/release/replication writes 10000000 state 1024
//! ```
//!
//! `writes N` sends N commands to a fixed set of keys. `state MIB` snapshots and fetches a state of that size.

#[cfg(target_os = "linux")]
mod service;
#[cfg(target_os = "linux")]
mod state;
#[cfg(target_os = "linux")]
mod writes;

use std::process::ExitCode;

#[cfg(target_os = "linux")]
fn main() -> ExitCode {
    let args: Vec<_> = std::env::args().skip(1).collect();
    let parse = |pair: &[String]| {
        let size = pair.get(1)?.parse().ok().filter(|&size| size > 0)?;
        let benchmarks = [("writes", writes::run as fn(usize)), ("state", state::run)];
        benchmarks.into_iter().find(|(name, _)| *name == pair[0]).map(|(_, run)| (run, size))
    };
    let Some(runs) = args.chunks(2).map(parse).collect::<Option<Vec<_>>>().filter(|runs| !runs.is_empty()) else {
        eprintln!("usage: replication [writes COUNT] [state MIB]");
        return ExitCode::from(2);
    };
    runs.into_iter().for_each(|(run, size)| run(size));
    ExitCode::SUCCESS
}

#[cfg(not(target_os = "linux"))]
fn main() -> ExitCode {
    eprintln!("error: it reads the members' memory from /proc, so it needs Linux");
    ExitCode::FAILURE
}
