//! The tests that need root: partitions and packet loss between network namespaces, and a full disk.
//!
//! `.ci/partitions` runs this in namespaces of its own. An argument selects the tests whose names contain it.

#[cfg(target_os = "linux")]
mod disk;
#[cfg(target_os = "linux")]
mod key_value;
#[cfg(target_os = "linux")]
mod links;
#[cfg(target_os = "linux")]
mod network;
#[cfg(target_os = "linux")]
mod tool;

use std::process::ExitCode;

#[cfg(target_os = "linux")]
fn main() -> ExitCode {
    use std::{env, thread, time::Instant};

    const TESTS: [(&str, fn()); 8] = [
        ("agreement under partitions", links::agreement_under_partitions),
        ("a link that is cut under load", links::a_link_is_cut_under_load),
        ("agreement under 20% loss", links::agreement_under_loss),
        ("the log under partitions and kills", links::log_under_partitions_and_kills),
        ("the key-value service is linearizable", key_value::histories_are_linearizable),
        ("the key-value service with local queries is not", key_value::the_checker_refuses_local_queries),
        ("a disk that fills with small values", || disk::a_full_disk_stops_a_member(20_000)),
        ("a disk that fills with large values", || disk::a_full_disk_stops_a_member(300_000)),
    ];

    if !tool::run("ip route show").is_empty() {
        eprintln!("error: this makes bridges and mounts, so it needs namespaces of its own; run .ci/partitions");
        return ExitCode::FAILURE;
    }
    tool::run("ip link set lo up");
    let filter = env::args().nth(1).unwrap_or_default();
    // They run side by side, since most of their time goes in waiting for TCP.
    let start = |(name, test): (&'static str, fn())| {
        let timed = move || {
            let start = Instant::now();
            test();
            println!("test {name} ... ok in {:.0?}", start.elapsed());
        };
        thread::Builder::new().name(name.into()).spawn(timed).unwrap()
    };
    let tests: Vec<_> = TESTS.into_iter().filter(|(name, _)| name.contains(&filter)).map(start).collect();
    let (passed, failed): (Vec<_>, Vec<_>) = tests.into_iter().map(|test| test.join()).partition(Result::is_ok);
    println!("partitions: {} passed, {} failed", passed.len(), failed.len());
    if failed.is_empty() && !passed.is_empty() { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

#[cfg(not(target_os = "linux"))]
fn main() -> ExitCode {
    eprintln!("error: network namespaces need Linux");
    ExitCode::FAILURE
}
