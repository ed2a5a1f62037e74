//! Directories that a node must not use, and the messages that say why.

use super::super::directory::{self, HEADER};
use super::*;

fn refusal(result: Result<DiskJournal, StorageError>) -> String {
    result.err().expect("the directory was accepted").to_string()
}

#[test]
fn a_second_node_is_refused_until_the_first_closes() {
    let dir = tempfile::tempdir().unwrap();
    let first = open(dir.path());
    assert!(refusal(try_open(dir.path())).contains("in use by another process"));
    first.close();
    open(dir.path());
}

#[test]
fn the_data_of_another_committee_or_member_is_refused() {
    let dir = tempfile::tempdir().unwrap();
    open(dir.path()).close();
    assert!(refusal(DiskJournal::open(dir.path(), [8; 32], MEMBER)).contains("another committee (0707"));
    assert!(refusal(DiskJournal::open(dir.path(), COMMITTEE, MemberId(0))).contains("another member (member 2)"));
    open(dir.path());
}

#[test]
fn a_newer_format_is_refused() {
    let dir = tempfile::tempdir().unwrap();
    fs::write(dir.path().join(HEADER), directory::header(2, &hex::encode(COMMITTEE), MEMBER)).unwrap();
    assert!(refusal(try_open(dir.path())).contains("newer format 2, and this version reads format 1"));
}

#[test]
fn a_file_in_place_of_the_directory_is_refused() {
    let file = tempfile::NamedTempFile::new().unwrap();
    assert!(matches!(try_open(file.path()), Err(StorageError::Io(path, _)) if path == file.path()));
}

#[cfg(target_os = "linux")]
#[test]
fn after_a_full_disk_nothing_is_durable_and_nothing_is_lost() {
    let dir = tempfile::tempdir().unwrap();
    let (small, large) = (Bytes::from("small"), Bytes::from(vec![1; super::super::store::FILE_BYTES]));
    let mut disk = open(dir.path());
    commit(&mut disk, decide(0, &small)).unwrap();
    std::os::unix::fs::symlink("/dev/full", disk.store.file(0)).unwrap();

    let error = commit(&mut disk, decide(1, &large)).unwrap_err();
    assert!(error.to_string().contains("the disk is full"), "{error}");
    assert_eq!(commit(&mut disk, []), Err(error.clone()));
    assert_eq!(commit(&mut disk, decide(2, &small)), Err(error));
    disk.close();

    let mut disk = open(dir.path());
    assert_eq!((disk.recover().decisions, disk.value(&id(0))), (1, Some(small)));
    commit(&mut disk, decide(1, &large)).unwrap();
}
