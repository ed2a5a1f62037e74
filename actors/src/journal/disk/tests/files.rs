//! Large payloads: stored once, and deleted when nothing needs them.

use acool_protocol::journal::{Commitment, Proposal};

use super::super::directory::FILES;
use super::super::store::FILE_BYTES;
use super::*;

fn large(fill: u8) -> Bytes {
    vec![fill; FILE_BYTES].into()
}

fn propose(value: Bytes) -> Record {
    Record::Commit(id(0), Commitment::Proposal(Proposal::Value(value)))
}

fn file_count(dir: &tempfile::TempDir) -> usize {
    files_in(&dir.path().join(FILES)).len()
}

#[test]
fn a_proposal_that_wins_is_stored_once_even_across_a_restart() {
    let dir = tempfile::tempdir().unwrap();
    let mut disk = open(dir.path());
    commit(&mut disk, [propose(large(1))]).unwrap();
    commit(&mut disk, [Record::Commit(id(0), Commitment::Candidate(large(1)))]).unwrap();
    drop(disk);
    let mut disk = open(dir.path());
    commit(&mut disk, decide(0, &large(1))).unwrap();
    assert_eq!(file_count(&dir), 1);
    drop(disk);

    let mut disk = open(dir.path());
    commit(&mut disk, [Record::Retire(id(0))]).unwrap();
    assert!(disk.value(&id(0)) == Some(large(1)));
    commit(&mut disk, [end(0, &large(1), true)]).unwrap();
    assert_eq!((file_count(&dir), disk.value(&id(0))), (0, None));
}

#[test]
fn a_proposal_that_loses_goes_when_its_instance_retires() {
    let dir = tempfile::tempdir().unwrap();
    let mut disk = open(dir.path());
    commit(&mut disk, [propose(large(1))]).unwrap();
    commit(&mut disk, decide(0, &large(2))).unwrap();
    assert_eq!(file_count(&dir), 2);
    commit(&mut disk, [Record::Retire(id(0))]).unwrap();
    assert_eq!(file_count(&dir), 1);
    assert!(disk.value(&id(0)) == Some(large(2)));
}

#[test]
fn pruning_spares_a_file_that_a_live_instance_needs() {
    let dir = tempfile::tempdir().unwrap();
    let mut disk = open(dir.path());
    commit(&mut disk, [propose(large(1))].into_iter().chain(decide(0, &large(1)))).unwrap();
    commit(&mut disk, [end(0, &large(1), true)]).unwrap();
    drop(disk);

    let mut disk = open(dir.path());
    assert!(disk.recover().live[&id(0)] == [Commitment::Proposal(Proposal::Value(large(1)))]);
    commit(&mut disk, [Record::Retire(id(0))]).unwrap();
    assert_eq!(file_count(&dir), 0);
}

#[test]
fn what_retires_within_one_sync_is_never_written() {
    let dir = tempfile::tempdir().unwrap();
    let mut disk = open(dir.path());
    commit(&mut disk, [propose(large(1)), Record::Retire(id(0))]).unwrap();
    commit(&mut disk, decide(0, &large(2))).unwrap();
    assert!(disk.store.file(0).exists(), "the value is the first file ever written");
}

#[test]
fn the_files_of_an_unfinished_commit_are_deleted_at_the_next_start() {
    let dir = tempfile::tempdir().unwrap();
    let mut disk = open(dir.path());
    commit(&mut disk, decide(0, &large(1))).unwrap();
    for number in [1, 2] {
        fs::write(disk.store.file(number), "half a value").unwrap();
    }
    drop(disk);

    let disk = open(dir.path());
    assert_eq!(file_count(&dir), 1);
    assert!(disk.value(&id(0)) == Some(large(1)));
}
