//! A large state is snapshotted and fetched while writes go on.

use std::sync::mpsc::{self, TryRecvError};
use std::thread;
use std::time::{Duration, Instant};

use acool_integration_tests::{Cluster, Store};

use crate::service::{self, ABSENT, mib};

const VALUE: usize = 64 << 10;
const KEYS_PER_MIB: usize = (1 << 20) / VALUE;

fn pair(key: usize) -> (String, String) {
    (format!("large-{key}"), format!("{key:015} ").repeat(VALUE / 16))
}

pub(crate) fn run(size: usize) {
    let (mut cluster, stores) = service::start();
    thread::scope(|scope| {
        for (member, store) in stores[..ABSENT].iter().enumerate() {
            let put = |mib: usize| service::put(store, (mib * KEYS_PER_MIB..).take(KEYS_PER_MIB).map(pair));
            scope.spawn(move || (member..size).step_by(ABSENT).for_each(put));
        }
    });
    println!("A state of {size} MiB, in values of 64 KiB, while one client writes:\n");
    println!("| step | time | most memory beyond the state | writes meanwhile | the slowest |\n|---|---|---|---|---|");

    let state = size << 20;
    measure("three members take a snapshot", &mut cluster, &stores[0], state, |cluster| {
        Store::snapshot(&stores[..ABSENT], cluster);
    });
    let (key, value) = pair(0);
    measure("the fourth fetches it, and answers", &mut cluster, &stores[0], state, |cluster| {
        service::time_start(cluster, &stores, ABSENT, &key, &value);
    });
    println!();
    (0..size * KEYS_PER_MIB).map(pair).for_each(|(key, value)| service::check(&stores[ABSENT], &key, &value));
}

/// Prints the row of one step. The memory is all that the largest process has resident, less the state's values.
fn measure(name: &str, cluster: &mut Cluster, store: &Store, state: usize, step: impl FnOnce(&mut Cluster)) {
    cluster.running().into_iter().for_each(|member| cluster.process(member).reset_peak_memory());
    let (time, latencies) = thread::scope(|scope| {
        // Dropping the sender ends the writer, also if the step fails.
        let (stepping, stepped) = mpsc::channel::<()>();
        let writer = scope.spawn(move || {
            let mut latencies = Vec::new();
            while latencies.is_empty() || stepped.try_recv() == Err(TryRecvError::Empty) {
                let (began, number) = (Instant::now(), latencies.len());
                let before = store.send("PUT", "kv/counter", number.to_string().as_bytes()).outcome();
                assert!(number == 0 || before == Some((number - 1).to_string().into()), "a write was lost");
                latencies.push(began.elapsed());
            }
            latencies
        });
        let began = Instant::now();
        step(cluster);
        let time = began.elapsed();
        drop(stepping);
        (time, writer.join().unwrap())
    });
    let peak = cluster.running().into_iter().map(|member| cluster.process(member).peak_memory()).max().unwrap_or(0);
    let (extra, slowest) = (mib(peak.saturating_sub(state)), latencies.iter().max().unwrap_or(&Duration::ZERO));
    println!("| {name} | {:.1} s | {extra} | {} | {} ms |", time.as_secs_f64(), latencies.len(), slowest.as_millis());
}
