//! The disk journal against the one in memory, and against damage.

mod damage;
mod equivalence;
mod files;
mod refusals;
mod script;
mod taken;
mod worker;

use std::fs;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use acool_protocol::journal::{Decision, Ending, Journal, Proposed, Record};
use acool_protocol::{InstanceId, MemberId, Verdict};
use bytes::Bytes;

use super::DiskJournal;
use crate::error::Error;

const COMMITTEE: [u8; 32] = [7; 32];
const MEMBER: MemberId = MemberId(2);

fn try_open(dir: &Path) -> Result<DiskJournal, Error> {
    DiskJournal::open(dir, COMMITTEE, MEMBER)
}

fn open(dir: &Path) -> DiskJournal {
    try_open(dir).unwrap()
}

/// Writes one batch and waits for the disk.
fn commit(journal: &mut DiskJournal, records: impl IntoIterator<Item = Record>) -> Result<(), Error> {
    records.into_iter().for_each(|record| journal.write(record));
    journal.sync().map_or(Ok(()), |durable| durable.blocking_recv().unwrap())
}

fn id(number: u64) -> InstanceId {
    InstanceId::agreement(&format!("instance {number}")).unwrap()
}

fn end(sequence: u64, value: &Bytes, pruned: bool) -> Record {
    let decision = Decision { sequence, verdict: Verdict::Value(value.len()), proposed: Proposed::TheOutcome, pruned };
    Record::End(id(sequence), Ending::Decided(decision))
}

fn decide(sequence: u64, value: &Bytes) -> [Record; 2] {
    [Record::Value(id(sequence), value.clone()), end(sequence, value, false)]
}

/// Every file under a directory, relative to it.
fn files_in(dir: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(dir).unwrap().map(Result::unwrap);
    let mut files: Vec<_> = entries
        .flat_map(|entry| match (entry.path(), PathBuf::from(entry.file_name())) {
            (path, name) if path.is_dir() => files_in(&path).iter().map(|file| name.join(file)).collect(),
            (_, name) => vec![name],
        })
        .collect();
    files.sort();
    files
}

fn golden() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("src/journal/disk/tests/golden")
}

fn restore(from: &Path, to: &Path) {
    for file in files_in(from) {
        fs::create_dir_all(to.join(&file).parent().unwrap()).unwrap();
        fs::copy(from.join(&file), to.join(&file)).unwrap();
    }
}

fn copy_of(dir: &Path) -> tempfile::TempDir {
    let copy = tempfile::tempdir().unwrap();
    restore(dir, copy.path());
    copy
}

#[track_caller]
fn wait_until(mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < Duration::from_secs(180), "gave up waiting");
        std::thread::sleep(Duration::from_millis(1));
    }
}
