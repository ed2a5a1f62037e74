//! Many writes to a fixed set of keys: disk and memory, a restart, and a member that missed them all.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use crate::service::{self, ABSENT, mib};

/// Each lane has keys of its own, and writes all of them in one request.
const LANES: usize = 6;
const KEYS_PER_LANE: usize = 4000;
const ROWS: usize = 5;

fn pair(lane: usize, key: usize, round: usize) -> (String, String) {
    (format!("{lane}-{key:04}"), format!("{lane}-{key:04}-{round:025}"))
}

/// The largest at any member, during one part of the run.
#[derive(Clone, Copy, Default)]
struct Peaks {
    disk: usize,
    memory: usize,
}

pub(crate) fn run(writes: usize) {
    let (mut cluster, stores) = service::start();
    let rounds = writes.div_ceil(LANES * KEYS_PER_LANE);
    let (total, done, mut peaks) = (rounds * LANES * KEYS_PER_LANE, AtomicUsize::new(0), [Peaks::default(); ROWS]);
    let began = Instant::now();
    thread::scope(|scope| {
        let (stores, done) = (&stores, &done);
        let write = move |lane: usize| {
            for round in 0..rounds {
                service::put(&stores[lane % ABSENT], (0..KEYS_PER_LANE).map(|key| pair(lane, key, round)));
                done.fetch_add(KEYS_PER_LANE, Relaxed);
            }
        };
        let lanes: Vec<_> = (0..LANES).map(|lane| scope.spawn(move || write(lane))).collect();
        while !lanes.iter().all(|lane| lane.is_finished()) {
            let peaks = &mut peaks[(done.load(Relaxed) * ROWS / total).min(ROWS - 1)];
            thread::sleep(Duration::from_millis(200));
            for member in 0..ABSENT {
                peaks.disk = peaks.disk.max(service::disk(&cluster, member));
                peaks.memory = peaks.memory.max(cluster.process(member).peak_memory());
                cluster.process(member).reset_peak_memory();
            }
        }
    });
    let rate = total as f64 / began.elapsed().as_secs_f64();
    let applied = cluster.client(0).status().log_length;
    assert!(applied >= total, "the log has only {applied} entries");

    println!("{total} writes of 32 B to {} keys, {rate:.0} a second, with one member down:\n", LANES * KEYS_PER_LANE);
    println!("| writes up to | most disk at a member | most memory |\n|---|---|---|");
    for (row, Peaks { disk, memory }) in (1..).zip(peaks) {
        println!("| {} | {} | {} |", total * row / ROWS, mib(disk), mib(memory));
    }

    let (key, value) = pair(0, 0, rounds - 1);
    println!("\n| until a linearizable query is answered by | time |\n|---|---|");
    let time = service::time_start(&mut cluster, &stores, ABSENT, &key, &value);
    println!("| the member that missed them all | {:.2} s |", time.as_secs_f64());
    cluster.kill([0]);
    let time = service::time_start(&mut cluster, &stores, 0, &key, &value);
    println!("| a member that restarts after `kill -9` | {:.2} s |\n", time.as_secs_f64());

    for store in [&stores[0], &stores[ABSENT]] {
        for (key, value) in (0..LANES).flat_map(|lane| (0..KEYS_PER_LANE).map(move |key| pair(lane, key, rounds - 1))) {
            service::check(store, &key, &value);
        }
    }
}
