//! What is deleted gives its space back.

use lsm_tree::AbstractTree;

use super::super::rows::Cursor;
use super::*;

const MIB: u64 = 1 << 20;

/// The bytes of the files that are not write-ahead files. Those take 64 MiB, whatever is kept.
fn size(folder: &Path) -> u64 {
    let entries = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    // A file can go while this looks at it.
    let len = |file: &Path| fs::metadata(file).map_or(0, |file| file.len());
    let entries = entries.filter(|path| path.extension().is_none_or(|extension| extension != "jnl"));
    entries.map(|path| if path.is_dir() { size(&path) } else { len(&path) }).sum()
}

/// Waits until a directory is about as small as the `kept` bytes allow, with only one write-ahead file.
#[track_caller]
fn assert_shrinks(disk: &DiskJournal, dir: &Path, kept: u64) {
    wait_until(|| size(dir) < kept * 5 / 4 + 16 * MIB && disk.store.database.journal_count() == 1);
}

fn numbered(number: u64, len: u64) -> Bytes {
    number.to_be_bytes().repeat(len as usize / 8).into()
}

/// Writes `windows` times a window of rows under rising keys, and deletes those that leave it, but for each hundredth.
fn slide(place: usize, len: u64, window_bytes: u64, windows: u64) -> Cursor {
    let dir = tempfile::tempdir().unwrap();
    let (window, per_commit) = (window_bytes / len, MIB / len);
    let (end, stays) = (windows * window / per_commit * per_commit, |number: u64| number.is_multiple_of(100));
    let kept = (window + end / 100) * len;
    let mut disk = open(dir.path());
    for first in (0..end).step_by(per_commit as usize) {
        let numbers = first..first + per_commit;
        let old = numbers.clone().filter_map(|number| number.checked_sub(window)).filter(|&old| !stays(old));
        let new = numbers.map(|number| (key(place, number), Some(numbered(number, len))));
        commit(&mut disk, new.chain(old.map(|old| (key(place, old), None)))).unwrap();
        let size = size(dir.path());
        assert!(size < kept * 3 / 2 + 64 * MIB, "{size} bytes for {kept}, at row {first}");
    }
    assert_shrinks(&disk, dir.path(), kept);
    drop(disk);

    let disk = open(dir.path());
    let expected = (0..end).filter(|&number| stays(number) || number >= end - window);
    let rows = disk.range(&key(place, 0), &key(place, end), usize::MAX).unwrap();
    assert!(rows.into_iter().eq(expected.map(|number| (key(place, number).into(), numbered(number, len)))));
    disk.shared.lock().cursors[place].clone()
}

#[test]
fn a_window_of_payloads_takes_little_more_than_its_size_and_is_not_copied() {
    let cursor = slide(PAYLOADS, 200_000, 48 * MIB, 10);
    assert!(cursor.lap <= 1 && !cursor.key.is_empty(), "{} laps", cursor.lap);
}

#[test]
fn so_does_one_of_small_rows_in_each_keyspace() {
    for place in [LIVE, INDEX, PAYLOADS] {
        slide(place, 2000, 20 * MIB, 4);
    }
}

#[test]
fn so_does_one_of_values_in_files() {
    slide(PAYLOADS, 300_000, 12 * MIB, 10);
}

fn filled(dir: &Path, rows: u64) -> DiskJournal {
    let mut disk = open(dir);
    for first in (0..rows).step_by(10) {
        commit(&mut disk, (first..first + 10).flat_map(|number| put(number, &numbered(number, 100_000)))).unwrap();
    }
    disk
}

#[test]
fn deletions_all_over_or_at_the_new_end_are_freed_with_no_further_write() {
    let patterns: [fn(&u64) -> bool; 2] = [|number| number % 10 == 3, |&number| number < 100];
    for stays in patterns {
        let dir = tempfile::tempdir().unwrap();
        let mut disk = filled(dir.path(), 1000);
        commit(&mut disk, (0..1000).filter(|number| !stays(number)).flat_map(delete)).unwrap();
        assert_shrinks(&disk, dir.path(), 100 * 100_000);
        assert!((0..1000).all(|number| payload(&disk, number) == stays(&number).then(|| numbered(number, 100_000))));
    }
}

#[test]
fn the_cleaner_goes_on_after_each_restart() {
    let dir = tempfile::tempdir().unwrap();
    let mut disk = filled(dir.path(), 1000);
    (0..1000).filter(|number| number % 10 > 0).flat_map(delete).for_each(|(key, value)| disk.write(&key, value));
    drop(disk.sync());
    drop(disk);
    assert!(size(dir.path()) > 80 * MIB, "a journal that is closing does not clean");
    for _ in 0..3 {
        let disk = open(dir.path());
        let start = disk.shared.lock().cursors[PAYLOADS].key.clone();
        wait_until(|| disk.shared.lock().cursors[PAYLOADS].key != start || size(dir.path()) < 30 * MIB);
    }
    let disk = open(dir.path());
    assert_shrinks(&disk, dir.path(), 100 * 100_000);
    assert!((0..1000).all(|number| payload(&disk, number) == (number % 10 == 0).then(|| numbered(number, 100_000))));
}

#[test]
fn a_write_ahead_file_goes_although_its_last_payloads_have_left_no_table() {
    let dir = tempfile::tempdir().unwrap();
    let mut disk = filled(dir.path(), 600);
    commit(&mut disk, (0..600).flat_map(delete)).unwrap();
    // The file is nearly full, so fjall begins another when it is asked to flush the index.
    let index = disk.store.index.clone();
    let slow_flush = index.tree.get_flush_lock();
    commit(&mut disk, (0..100).map(|number| (key(INDEX, number), Some(numbered(number, 100_000))))).unwrap();
    wait_until(|| disk.store.database.journal_count() == 2);
    let payloads = &disk.store.payloads;
    payloads.rotate_memtable().unwrap();
    payloads.tree.flush(&payloads.tree.get_flush_lock(), 0).unwrap();
    payloads.tree.drop_range::<&[u8], _>(..).unwrap();
    drop(slow_flush);
    wait_until(|| disk.store.database.journal_count() == 1);
}
