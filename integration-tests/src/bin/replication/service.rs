//! What both benchmarks do with the service.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::time::{Duration, Instant};

use acool_integration_tests::{Cluster, Store};

/// Members 0 to 2 run. This one is started when it has missed everything.
pub(crate) const ABSENT: usize = 3;

pub(crate) fn start() -> (Cluster, [Store; 4]) {
    let mut cluster = Cluster::init(4, "");
    let stores = Store::install(&mut cluster);
    cluster.start(0..ABSENT);
    (cluster, stores)
}

/// Sends a command for each pair, and waits until all are applied.
pub(crate) fn put(store: &Store, pairs: impl Iterator<Item = (String, String)>) {
    let lines: String = pairs.flat_map(|(key, value)| [key, "=".into(), value, "\n".into()]).collect();
    store.send("POST", "kv", lines.as_bytes()).expect(204);
}

/// Checks a member's own copy of a key.
pub(crate) fn check(store: &Store, key: &str, value: &str) {
    assert!(store.send("GET", &format!("kv/{key}?local=true"), b"").expect(200).body == value.as_bytes(), "{key}");
}

/// Starts a member, and gives the time until it has answered a linearizable query rightly.
pub(crate) fn time_start(cluster: &mut Cluster, stores: &[Store], member: usize, key: &str, value: &str) -> Duration {
    let began = Instant::now();
    cluster.start([member]);
    assert!(stores[member].send("GET", &format!("kv/{key}"), b"").expect(200).body == value.as_bytes(), "{key}");
    began.elapsed()
}

/// The blocks that a member's data takes. Files may go while they are counted.
pub(crate) fn disk(cluster: &Cluster, member: usize) -> usize {
    fn size(path: &Path) -> u64 {
        let inside = fs::read_dir(path).into_iter().flatten().flatten().map(|entry| size(&entry.path()));
        inside.sum::<u64>() + path.metadata().map_or(0, |metadata| 512 * metadata.blocks())
    }
    size(&cluster.path(&format!("node{member}/data"))) as usize
}

pub(crate) fn mib(bytes: usize) -> String {
    format!("{} MiB", bytes >> 20)
}
