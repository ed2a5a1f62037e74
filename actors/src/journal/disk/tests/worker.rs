//! fjall's thread is slow, or fails.

use lsm_tree::AbstractTree;

use super::super::worker::MAX_UNFLUSHED;
use super::*;

const VALUE_BYTES: usize = 100 << 10;

#[test]
fn commits_wait_for_a_slow_flush_and_then_go_on() {
    let dir = tempfile::tempdir().unwrap();
    let (mut disk, value) = (open(dir.path()), Bytes::from(vec![1; VALUE_BYTES]));
    let payloads = disk.store.payloads.clone();
    let slow_flush = payloads.tree.get_flush_lock();
    let mut count = 0;
    let held = loop {
        put(count, &value).into_iter().for_each(|(key, value)| disk.write(&key, value));
        count += 1;
        let durable = disk.sync().unwrap();
        wait_until(|| !durable.is_empty() || payloads.sealed_memtable_count() >= MAX_UNFLUSHED);
        // Each commit on an over-full memtable would take a place in the queue of fjall's thread.
        assert!(payloads.tree.active_memtable().size() < (2 << 20) + 2 * VALUE_BYTES as u64);
        if durable.is_empty() {
            break durable;
        }
    };
    drop(slow_flush);
    held.blocking_recv().unwrap().unwrap();
    assert!((0..count).all(|sequence| payload(&disk, sequence).as_ref() == Some(&value)));
}

/// The error that ends a stream of commits, once `obstruct` has had the folder of the keyspace that they fill.
fn failure_of_a_flush(obstruct: impl FnOnce(&Path)) -> Error {
    let dir = tempfile::tempdir().unwrap();
    let (mut disk, value) = (open(dir.path()), Bytes::from(vec![1; VALUE_BYTES]));
    obstruct(disk.store.payloads.path());
    (0..200).find_map(|sequence| commit(&mut disk, put(sequence, &value)).err()).expect("no commit failed")
}

#[cfg(target_os = "linux")]
#[test]
fn a_flush_that_fails_is_reported_with_its_own_cause() {
    use std::os::unix::fs::symlink;

    let error = failure_of_a_flush(|keyspace| symlink("/dev/full", keyspace.join("v1")).unwrap());
    assert!(error.to_string().contains("the disk is full"), "{error}");
    let error = failure_of_a_flush(|keyspace| fs::create_dir(keyspace.join("v1")).unwrap());
    assert!(error.to_string().contains("Is a directory"), "{error}");
}
