//! The disk journal against the one in memory, and against damage.

mod cleaning;
mod damage;
mod equivalence;
mod files;
mod migration;
mod refusals;
mod script;
mod strays;
mod taken;
mod worker;

use std::fs;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use acool_protocol::MemberId;
use acool_protocol::store::Journal;
use bytes::Bytes;

use super::DiskJournal;
use super::directory::Owner;
use super::store::{FILE_BYTES, place_of};
use crate::error::Error;

const COMMITTEE: [u8; 32] = [7; 32];
const MEMBER: MemberId = MemberId(2);
const OWNER: Owner = Owner { committee: COMMITTEE, member: MEMBER };

// The places of the keyspaces.
const LIVE: usize = 0;
const INDEX: usize = 1;
const PAYLOADS: usize = 2;

/// A key, and the value to write under it.
type Write = (Vec<u8>, Option<Bytes>);

fn try_open(dir: &Path) -> Result<DiskJournal, Error> {
    DiskJournal::open(dir, COMMITTEE, MEMBER)
}

fn open(dir: &Path) -> DiskJournal {
    try_open(dir).unwrap()
}

/// Writes one batch and waits for the disk.
fn commit(journal: &mut DiskJournal, writes: impl IntoIterator<Item = Write>) -> Result<(), Error> {
    writes.into_iter().for_each(|(key, value)| journal.write(&key, value));
    journal.sync().map_or(Ok(()), |durable| durable.blocking_recv().unwrap())
}

/// A key in the first table that a keyspace holds.
fn key(place: usize, number: u64) -> Vec<u8> {
    let table = (0..=u8::MAX).find(|&table| place_of(&[table]) == place).unwrap();
    [&[table][..], &number.to_be_bytes()].concat()
}

/// A payload, and a small row that stands for whatever refers to it.
fn put(number: u64, value: &Bytes) -> [Write; 2] {
    [(key(PAYLOADS, number), Some(value.clone())), (key(INDEX, number), Some("row".into()))]
}

fn delete(number: u64) -> [Write; 2] {
    [(key(PAYLOADS, number), None), (key(INDEX, number), None)]
}

fn payload(journal: &DiskJournal, number: u64) -> Option<Bytes> {
    journal.get(&key(PAYLOADS, number)).unwrap()
}

/// How many of the small rows of [`put`] there are.
fn count(journal: &DiskJournal) -> usize {
    journal.range(&key(INDEX, 0), &key(INDEX, u64::MAX), usize::MAX).unwrap().len()
}

fn large(fill: u8) -> Bytes {
    vec![fill; FILE_BYTES].into()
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

fn contents(dir: &Path) -> Vec<(PathBuf, Vec<u8>)> {
    files_in(dir).into_iter().map(|file| (file.clone(), fs::read(dir.join(file)).unwrap())).collect()
}

/// A directory in this format, with a file of every kind. It is never rewritten: a new format gets another.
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

/// Opens a directory, which must be unchanged if it is refused.
#[track_caller]
fn open_or_keep(dir: &Path) -> Result<DiskJournal, Error> {
    let before = contents(dir);
    let opened = try_open(dir);
    if let Err(error) = &opened {
        assert!(contents(dir) == before, "the directory was changed and then refused: {error}");
    }
    opened
}

#[track_caller]
fn assert_corrupt<T>(result: Result<T, Error>) {
    let error = result.err().expect("the damage went unnoticed");
    assert!(error.to_string().contains("\" is corrupt: "), "{error}");
}

#[track_caller]
fn wait_until(mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < Duration::from_secs(180), "gave up waiting");
        std::thread::sleep(Duration::from_millis(1));
    }
}
