//! A torn last write is recovered from. Any other damage is noticed.

use std::ops::Range;

use super::super::directory::{HEADER, STORE, WATERMARK};
use super::super::store::{FILE_BYTES, write_ahead_file};
use super::*;

fn value(sequence: u64) -> Bytes {
    vec![b'a' + sequence as u8; 2000].into()
}

/// A closed journal of three decisions, each in a commit of its own.
struct Written {
    dir: tempfile::TempDir,
    /// The write-ahead file, without the zeros that pad it.
    log: Vec<u8>,
    /// Where in it the last commit lies.
    last: Range<usize>,
    /// The watermark as it was while the last commit was under way.
    earlier_watermark: Vec<u8>,
}

impl Written {
    fn new() -> Self {
        let dir = tempfile::tempdir().unwrap();
        // Reopening cuts the padding off.
        open(dir.path()).close();
        let mut disk = open(dir.path());
        let log = || fs::read(write_ahead_file(&dir.path().join(STORE)).unwrap()).unwrap();
        commit(&mut disk, decide(0, &value(0))).unwrap();
        commit(&mut disk, decide(1, &value(1))).unwrap();
        let (start, earlier_watermark) = (log().len(), fs::read(dir.path().join(WATERMARK)).unwrap());
        commit(&mut disk, decide(2, &value(2))).unwrap();
        disk.close();
        let log = log();
        Self { last: start..log.len(), log, earlier_watermark, dir }
    }

    fn with_log(&self, log: &[u8]) -> tempfile::TempDir {
        let copy = copy_of(self.dir.path());
        fs::write(write_ahead_file(&copy.path().join(STORE)).unwrap(), log).unwrap();
        copy
    }

    /// The last commit cut short in several places, and with a sector missing from its middle.
    fn tears(&self) -> Vec<Vec<u8>> {
        let Range { start, end } = self.last;
        let mut holed = self.log.clone();
        holed[start + 512..start + 1024].fill(0);
        [start, start + 1, start + 40, end - 500, end - 1]
            .map(|len| self.log[..len].to_vec())
            .into_iter()
            .chain([holed])
            .collect()
    }
}

#[test]
fn a_torn_write_that_was_never_reported_is_dropped() {
    let written = Written::new();
    for log in written.tears() {
        let dir = written.with_log(&log);
        fs::write(dir.path().join(WATERMARK), &written.earlier_watermark).unwrap();
        let mut disk = open(dir.path());
        assert_eq!((disk.recover().decisions, disk.value(&id(1)), disk.ending(&id(2))), (2, Some(value(1)), None));
        commit(&mut disk, decide(2, &value(3))).unwrap();
        disk.close();
        assert_eq!(open(dir.path()).value(&id(2)), Some(value(3)));
    }
}

#[test]
fn the_same_tear_in_a_write_that_was_reported_is_corruption() {
    let written = Written::new();
    for log in written.tears() {
        let dir = written.with_log(&log);
        assert_corrupt(try_open(dir.path()));
        assert_corrupt(try_open(dir.path()));
    }
}

#[test]
fn a_write_missing_from_the_middle_is_corruption() {
    let written = Written::new();
    let Range { start, end } = written.last;
    let without_the_second = [&written.log[..start - (end - start)], &written.log[start..]].concat();
    let error = try_open(written.with_log(&without_the_second).path()).err().unwrap();
    assert!(error.to_string().contains("some of the writes that were durable are missing"), "{error}");
}

#[test]
fn a_missing_part_is_corruption() {
    let written = Written::new();
    for part in [HEADER, WATERMARK, STORE] {
        let dir = copy_of(written.dir.path());
        fs::rename(dir.path().join(part), dir.path().join("elsewhere")).unwrap();
        assert_corrupt(try_open(dir.path()));
    }
}

#[test]
fn a_crash_while_the_directory_was_being_made_does_no_harm() {
    let dir = tempfile::tempdir().unwrap();
    super::super::directory::claim(dir.path(), COMMITTEE, MEMBER).unwrap();
    super::super::watermark::Watermark::open(dir.path()).unwrap();
    fs::create_dir(dir.path().join(STORE)).unwrap();
    fs::write(dir.path().join(STORE).join("0.jnl"), "").unwrap();
    commit(&mut open(dir.path()), decide(0, &value(0))).unwrap();
    assert_eq!(open(dir.path()).value(&id(0)), Some(value(0)));
}

#[test]
fn no_damaged_or_missing_file_gives_a_wrong_answer() {
    let written = Written::new();
    let values = [value(0), value(1), value(2), vec![1; FILE_BYTES].into(), value(4)];
    let mut disk = open(written.dir.path());
    commit(&mut disk, decide(3, &values[3])).unwrap();
    for keyspace in [&disk.store.live, &disk.store.index, &disk.store.payloads] {
        keyspace.rotate_memtable_and_wait().unwrap();
    }
    commit(&mut disk, decide(4, &values[4])).unwrap();
    disk.close();

    let mut noticed = 0;
    for file in files_in(written.dir.path()) {
        let bytes = fs::read(written.dir.path().join(&file)).unwrap();
        for flipped in [None, Some(bytes.len() / 7), Some(bytes.len() / 2)] {
            let dir = copy_of(written.dir.path());
            let mut bytes = bytes.clone();
            match flipped.and_then(|at| bytes.get_mut(at)) {
                Some(byte) => {
                    *byte ^= 0x10;
                    fs::write(dir.path().join(&file), bytes).unwrap();
                }
                None => fs::remove_file(dir.path().join(&file)).unwrap(),
            }
            let read = try_open(dir.path()).and_then(|mut disk| {
                let values: Vec<_> = (0..5).filter_map(|sequence| disk.value(&id(sequence))).collect();
                let counts = (disk.recover().decisions, disk.decisions(0, 9).len());
                commit(&mut disk, []).map(|()| (values, counts))
            });
            match read {
                Ok(read) => assert!(read == (values.to_vec(), (5, 5)), "{file:?} damaged at {flipped:?}"),
                error => {
                    assert_corrupt(error);
                    noticed += 1;
                }
            }
        }
    }
    assert!(noticed >= 15, "only {noticed} kinds of damage mattered");
}
