//! Large values: each in a file, which is deleted with its row.

use super::super::directory::FILES;
use super::*;

fn file_count(dir: &tempfile::TempDir) -> usize {
    files_in(&dir.path().join(FILES)).len()
}

#[test]
fn a_file_goes_when_its_row_is_replaced_or_deleted_in_any_keyspace() {
    for place in [LIVE, INDEX, PAYLOADS] {
        let dir = tempfile::tempdir().unwrap();
        for (value, files) in
            [(Some(large(1)), 1), (Some(large(2)), 1), (Some("small".into()), 0), (Some(large(3)), 1), (None, 0)]
        {
            let mut disk = open(dir.path());
            commit(&mut disk, [(key(place, 0), value.clone())]).unwrap();
            assert_eq!(file_count(&dir), files);
            assert!(disk.get(&key(place, 0)).unwrap() == value);
        }
    }
}

#[test]
fn what_is_deleted_within_one_sync_is_never_written() {
    let dir = tempfile::tempdir().unwrap();
    let mut disk = open(dir.path());
    commit(&mut disk, put(0, &large(1)).into_iter().chain(delete(0))).unwrap();
    commit(&mut disk, put(1, &large(2))).unwrap();
    assert!(disk.store.file(0).exists(), "the second value is the first file ever written");
}

#[test]
fn a_file_that_a_kill_kept_from_being_deleted_goes_at_the_next_start() {
    let dir = tempfile::tempdir().unwrap();
    let mut disk = open(dir.path());
    commit(&mut disk, put(0, &large(1))).unwrap();
    commit(&mut disk, delete(0)).unwrap();
    let file = disk.store.file(0);
    drop(disk);
    fs::write(file, large(1)).unwrap();

    drop(open(dir.path()));
    assert_eq!(file_count(&dir), 0);
}

#[test]
fn the_files_of_an_unfinished_commit_are_deleted_at_the_next_start() {
    let dir = tempfile::tempdir().unwrap();
    let mut disk = open(dir.path());
    commit(&mut disk, put(0, &large(1))).unwrap();
    for number in [1, 2, 4] {
        fs::write(disk.store.file(number), "half a value").unwrap();
    }
    drop(disk);

    let disk = open(dir.path());
    assert_eq!(file_count(&dir), 1);
    assert!(payload(&disk, 0) == Some(large(1)));
}
