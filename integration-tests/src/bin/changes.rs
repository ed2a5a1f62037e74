//! Measures changes of members on real processes, and prints a Markdown table.
//!
//! ```sh
//! cargo build --release --workspace --bins && target/release/changes
//! ```

#[cfg(target_os = "linux")]
fn main() {
    println!("| what | measured |\n|---|---|");
    measure::pauses();
    measure::memory();
    measure::key();
}

#[cfg(not(target_os = "linux"))]
fn main() {
    eprintln!("this benchmark needs Linux");
}

#[cfg(target_os = "linux")]
mod measure {
    use std::sync::atomic::{AtomicBool, Ordering};
    use std::thread;
    use std::time::{Duration, Instant};

    use acool_integration_tests::{BINARY, Cluster, wait_until};

    /// The first 600 fill the journal's buffers, and the list of the last 256 members to leave.
    const CHANGES: [usize; 6] = [10, 100, 490, 100, 100, 100];

    fn await_key(cluster: &Cluster, era: u64) {
        for member in cluster.running() {
            wait_until(&format!("member {member} has the key of era {era}"), || {
                let committee = cluster.client(member).status().committee;
                committee.era == era && committee.coin == "threshold"
            });
        }
    }

    /// Prints the longest that an append at member 0 took while `work` ran. One follows another.
    fn longest_append(cluster: &mut Cluster, what: &str, work: impl FnOnce(&mut Cluster)) {
        let (client, is_over) = (cluster.client(0).clone(), AtomicBool::new(false));
        let append = || {
            let start = Instant::now();
            client.send("POST", "log?wait=20s", b"entry").expect(200);
            start.elapsed()
        };
        append();
        let longest = thread::scope(|scope| {
            let appends = scope.spawn(|| (0..).map_while(|_| (!is_over.load(Ordering::Relaxed)).then(append)).max());
            work(cluster);
            thread::sleep(Duration::from_millis(500));
            is_over.store(true, Ordering::Relaxed);
            appends.join().unwrap().unwrap_or_default()
        });
        println!("| longest append {what} | {} ms |", longest.as_millis());
    }

    pub(super) fn pauses() {
        let mut cluster = Cluster::of_four();
        longest_append(&mut cluster, "with no change, n = 4", |_| {});
        longest_append(&mut cluster, "while a fifth voter is added", |cluster| {
            let key = cluster.keygen();
            cluster.change(0..4, &format!("add {key}"));
            cluster.export(0, 4);
            cluster.start([4]);
            cluster.await_voters(&[0, 1, 2, 3, 4]);
        });
        longest_append(&mut cluster, "while a running voter is removed", |cluster| cluster.change(0..5, "remove 1"));
        cluster.kill([1, 2]);
        longest_append(&mut cluster, "while a dead voter is replaced", |cluster| {
            let key = cluster.keygen();
            cluster.change([0, 3, 4], &format!("replace 2 {key}"));
            cluster.export(0, 5);
            cluster.start([5]);
            cluster.await_voters(&[0, 3, 4, 5]);
        });
    }

    /// Observers with new keys come and go.
    pub(super) fn memory() {
        let (cluster, mut era) = (Cluster::of_four(), 0);
        let after = |changes| {
            for _ in 0..changes / 2 {
                cluster.tool(&BINARY, &format!("keygen observer{era}")).succeeds();
                cluster.change(0..4, &format!("add observer{era}/identity.pub --observer"));
                cluster.change(0..4, &format!("remove {}", 4 + era / 2));
                era += 2;
            }
            await_key(&cluster, era);
            // The leavers' links linger.
            thread::sleep(Duration::from_secs(5));
            let size = cluster.process(0).memory() as f64 / f64::from(1 << 20);
            println!("| a voter's memory after {era} changes | {size:.1} MiB |");
        };
        CHANGES.into_iter().for_each(after);
    }

    pub(super) fn key() {
        let mut cluster = Cluster::init(16, "--coin local");
        let start = Instant::now();
        cluster.start(0..16);
        await_key(&cluster, 0);
        println!("| starting 16 voters and making their key | {:.2} s |", start.elapsed().as_secs_f64());
        let start = Instant::now();
        cluster.change(0..11, "readmit 15");
        await_key(&cluster, 1);
        println!("| a change and its new key, n = 16 | {:.2} s |", start.elapsed().as_secs_f64());
    }
}
