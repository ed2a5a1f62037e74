//! The disk journal answers as the one in memory does: before a sync, after it, and after a restart.

use super::super::store::FILE_BYTES;
use super::script::Script;
use super::*;

#[test]
fn any_records_read_back_as_from_memory() {
    for seed in 0..5 {
        let dir = tempfile::tempdir().unwrap();
        let mut script = Script::new(seed, &[0, 5, 5, 200, 200, 200, 20_000, FILE_BYTES]);
        let mut disk = open(dir.path());
        for _ in 0..3 {
            for _ in 0..200 {
                script.step().into_iter().for_each(|record| disk.write(record));
                match script.below(20) {
                    0 => script.assert_reads(&disk),
                    1 | 2 => commit(&mut disk, []).unwrap(),
                    3..=9 => drop(disk.sync()),
                    10..=13 if seed > 1 => script.tidy(&mut disk),
                    _ => {}
                }
            }
            drop(disk.sync());
            drop(disk);
            disk = open(dir.path());
            script.assert_recovers(&mut disk);
        }
    }
}

#[test]
fn decisions_outlast_the_memtables() {
    const COUNT: u64 = 20_000;
    let dir = tempfile::tempdir().unwrap();
    let value = |sequence: u64| Bytes::from(sequence.to_be_bytes().repeat(40));
    let mut disk = open(dir.path());
    for first in (0..COUNT).step_by(1000) {
        commit(&mut disk, (first..first + 1000).flat_map(|sequence| decide(sequence, &value(sequence)))).unwrap();
    }
    drop(disk);

    let mut disk = open(dir.path());
    assert_eq!(disk.recover().decisions, COUNT);
    assert!(disk.decisions(0, usize::MAX).into_iter().map(|(instance, _)| instance).eq((0..COUNT).map(id)));
    for sequence in (0..COUNT).step_by(97) {
        assert_eq!(disk.value(&id(sequence)), Some(value(sequence)));
    }
    assert_eq!(disk.ending(&id(COUNT)), None);
}

#[test]
fn a_batch_that_was_never_sealed_is_dropped_whole() {
    let dir = tempfile::tempdir().unwrap();
    let value = Bytes::from("value");
    let mut disk = open(dir.path());
    commit(&mut disk, decide(0, &value)).unwrap();
    assert!(disk.sync().is_none());
    decide(1, &value).into_iter().for_each(|record| disk.write(record));
    drop(disk);

    let mut disk = open(dir.path());
    assert_eq!((disk.recover().decisions, disk.value(&id(0)), disk.value(&id(1))), (1, Some(value), None));
}

/// `golden/` holds this script's records and one large value. It is never rewritten: a new format gets another.
#[test]
fn a_directory_in_format_1_is_read() {
    let mut script = Script::new(1, &[0, 5, 200]);
    (0..400).for_each(|_| drop(script.step()));
    let copy = copy_of(&golden());
    let mut disk = open(copy.path());
    script.assert_recovers(&mut disk);
    assert!(disk.value(&id(1000)) == Some(vec![b'v'; FILE_BYTES].into()));
}
