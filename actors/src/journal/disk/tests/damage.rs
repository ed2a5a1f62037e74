//! A torn last write is recovered from. Any other damage is noticed, and a directory that is refused keeps every byte.

use std::ops::Range;

use super::super::directory::{FILES, HEADER, SCRATCH, STORE, WATERMARK};
use super::*;

const WRITE_AHEAD: &str = "store/0.jnl";

fn value(sequence: u64) -> Bytes {
    vec![b'a' + sequence as u8; 2000].into()
}

/// A closed journal of three payloads, each in a commit of its own.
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
        drop(open(dir.path()));
        let mut disk = open(dir.path());
        let log = || fs::read(dir.path().join(WRITE_AHEAD)).unwrap();
        commit(&mut disk, put(0, &value(0))).unwrap();
        commit(&mut disk, put(1, &value(1))).unwrap();
        let (start, earlier_watermark) = (log().len(), fs::read(dir.path().join(WATERMARK)).unwrap());
        commit(&mut disk, put(2, &value(2))).unwrap();
        drop(disk);
        let log = log();
        Self { last: start..log.len(), log, earlier_watermark, dir }
    }

    fn with_log(&self, log: &[u8]) -> tempfile::TempDir {
        let copy = copy_of(self.dir.path());
        fs::write(copy.path().join(WRITE_AHEAD), log).unwrap();
        copy
    }

    /// The last commit cut short in several places, and with a sector missing from its start or its middle.
    fn tears(&self) -> Vec<Vec<u8>> {
        let Range { start, end } = self.last;
        let holed = |from: usize| {
            let mut log = self.log.clone();
            log[from..from + 512].fill(0);
            log
        };
        let cut = [start, start + 1, start + 40, end - 500, end - 1].map(|len| self.log[..len].to_vec());
        let padded = [&cut[3][..], &[0; 100_000]].concat();
        // The second hole begins between the two lengths of the first item's value.
        cut.into_iter().chain([padded, holed(start), holed(start + 30), holed(start + 512)]).collect()
    }
}

#[test]
fn a_torn_write_that_was_never_reported_is_dropped() {
    let written = Written::new();
    for log in written.tears() {
        let dir = written.with_log(&log);
        fs::write(dir.path().join(WATERMARK), &written.earlier_watermark).unwrap();
        let mut disk = open(dir.path());
        assert_eq!((count(&disk), payload(&disk, 1), payload(&disk, 2)), (2, Some(value(1)), None));
        commit(&mut disk, put(2, &value(3))).unwrap();
        drop(disk);
        assert_eq!(payload(&open(dir.path()), 2), Some(value(3)));
    }
}

#[test]
fn the_same_tear_in_a_write_that_was_reported_is_corruption() {
    let written = Written::new();
    for log in written.tears() {
        let dir = written.with_log(&log);
        assert_corrupt(open_or_keep(dir.path()));
    }
}

#[test]
fn a_write_missing_from_the_middle_is_corruption() {
    let written = Written::new();
    let Range { start, end } = written.last;
    let without_the_second = [&written.log[..start - (end - start)], &written.log[start..]].concat();
    let error = open_or_keep(written.with_log(&without_the_second).path()).err().unwrap();
    assert!(error.to_string().contains("some of the writes that were durable are missing"), "{error}");
}

#[test]
fn a_missing_part_is_corruption() {
    let keyspaces = ["", "0", "1", "2", "3", "3/tables"].map(|name| format!("{STORE}/keyspaces/{name}"));
    let single = [HEADER, WATERMARK, STORE].into_iter().chain(keyspaces.iter().map(String::as_str));
    for parts in single.map(|part| vec![part]).chain([vec![WATERMARK, STORE], vec![HEADER, WATERMARK, STORE]]) {
        let dir = copy_of(&golden());
        for path in parts.iter().map(|part| dir.path().join(part)) {
            fs::remove_file(&path).or_else(|_| fs::remove_dir_all(&path)).unwrap();
        }
        assert_corrupt(open_or_keep(dir.path()));
    }
}

#[test]
fn a_cut_that_the_tables_hide_is_corruption() {
    let written = Written::new();
    let disk = open(written.dir.path());
    // These two count the commits. The payloads are in the write-ahead file alone.
    disk.store.live.rotate_memtable_and_wait().unwrap();
    disk.store.index.rotate_memtable_and_wait().unwrap();
    drop(disk);
    assert_corrupt(open_or_keep(written.with_log(&written.log[..written.last.end - 1]).path()));
}

#[test]
fn write_ahead_files_are_read_in_turn_and_only_the_last_write_may_be_torn() {
    let written = Written::new();
    let (earlier, last) = written.log.split_at(written.last.start);
    let split = |earlier: &[u8], name: &str| {
        let dir = written.with_log(earlier);
        fs::write(dir.path().join(STORE).join(name), last).unwrap();
        open_or_keep(dir.path()).map(|disk| [1, 2].map(|sequence| payload(&disk, sequence)))
    };
    assert_eq!(split(earlier, "1.jnl"), Ok([Some(value(1)), Some(value(2))]));
    assert_corrupt(split(earlier, "2.jnl"));
    assert_corrupt(split(&[earlier, &last[..40]].concat(), "1.jnl"));
}

#[test]
fn a_watermark_from_before_the_first_commit_does_not_wipe_the_store() {
    let (written, unfinished) = (Written::new(), tempfile::tempdir().unwrap());
    super::super::watermark::Watermark::open(unfinished.path()).unwrap();
    fs::copy(unfinished.path().join(WATERMARK), written.dir.path().join(WATERMARK)).unwrap();
    assert_eq!(payload(&open(written.dir.path()), 2), Some(value(2)));
}

#[test]
fn a_crash_during_the_inspection_does_no_harm() {
    let dir = copy_of(&golden());
    restore(&golden().join(STORE), &dir.path().join(SCRATCH));
    assert!(payload(&open(dir.path()), 1000).is_some());
    assert!(!dir.path().join(SCRATCH).exists());
}

#[test]
fn a_crash_while_the_directory_was_being_made_does_no_harm() {
    let dir = tempfile::tempdir().unwrap();
    super::super::directory::claim(dir.path(), OWNER).unwrap();
    super::super::watermark::Watermark::open(dir.path()).unwrap();
    fs::create_dir(dir.path().join(STORE)).unwrap();
    fs::write(dir.path().join(STORE).join("0.jnl"), "").unwrap();
    commit(&mut open(dir.path()), put(0, &value(0))).unwrap();
    assert_eq!(payload(&open(dir.path()), 0), Some(value(0)));
}

#[test]
fn no_damaged_or_missing_file_gives_a_wrong_answer() {
    let written = Written::new();
    let values = [value(0), value(1), value(2), vec![1; FILE_BYTES].into(), value(4)];
    let mut disk = open(written.dir.path());
    commit(&mut disk, put(3, &values[3])).unwrap();
    for keyspace in disk.store.keyspaces() {
        keyspace.rotate_memtable_and_wait().unwrap();
    }
    commit(&mut disk, put(4, &values[4])).unwrap();
    drop(disk);

    let mut noticed = 0;
    for file in files_in(written.dir.path()) {
        let bytes = fs::read(written.dir.path().join(&file)).unwrap();
        let flipped = |at: usize| bytes.iter().enumerate().map(|(i, byte)| byte ^ (u8::from(i == at) << 4)).collect();
        let (half, seventh) = (bytes.len() / 2, bytes.len() / 7);
        let damages = [None, Some(flipped(seventh)), Some(flipped(half)), Some(bytes[..half].into()), Some(Vec::new())];
        for (damage, bytes) in damages.into_iter().enumerate() {
            let dir = copy_of(written.dir.path());
            match bytes {
                Some(bytes) => fs::write(dir.path().join(&file), bytes).unwrap(),
                None => fs::remove_file(dir.path().join(&file)).unwrap(),
            }
            let opened = open_or_keep(dir.path());
            let was_refused = opened.is_err();
            let read = opened.and_then(|mut disk| {
                let values: Vec<_> = (0..5).filter_map(|number| disk.get(&key(PAYLOADS, number)).ok()?).collect();
                let rows = disk.range(&[], &[u8::MAX], usize::MAX).map_or(0, |rows| rows.len());
                commit(&mut disk, []).map(|()| (values, rows))
            });
            match read {
                Ok(read) => assert!(read == (values.to_vec(), 10), "{file:?} with damage {damage}"),
                error => {
                    assert_corrupt(error);
                    assert!(was_refused || file.starts_with(FILES), "{file:?} with damage {damage} was opened");
                    noticed += 1;
                }
            }
        }
    }
    assert!(noticed >= 60, "only {noticed} kinds of damage mattered");
}
