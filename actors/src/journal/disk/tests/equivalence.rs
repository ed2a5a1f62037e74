//! The disk journal answers as the one in memory does: before a sync, after it, and after a restart.

use super::script::Script;
use super::*;

/// Gives the journal the script's next writes, with reads and syncs in between, and then a restart.
fn play(script: &mut Script, steps: usize, mut disk: DiskJournal, dir: &Path) -> DiskJournal {
    for _ in 0..steps {
        let (key, value) = script.step();
        disk.write(&key, value);
        match script.below(20) {
            0 | 1 => script.assert_some_reads(&disk),
            2 => commit(&mut disk, []).unwrap(),
            3..=9 => drop(disk.sync()),
            _ => {}
        }
    }
    script.assert_holds(&disk);
    drop(disk.sync());
    drop(disk);
    let disk = open(dir);
    script.assert_holds(&disk);
    disk
}

#[test]
fn any_writes_read_back_as_from_memory() {
    for seed in 0..5 {
        let dir = tempfile::tempdir().unwrap();
        let mut script = Script::new(seed, 12, &[0, 5, 5, 200, 200, 200, 20_000, FILE_BYTES]);
        (0..3).fold(open(dir.path()), |disk, _| play(&mut script, 200, disk, dir.path()));
    }
}

#[test]
fn they_do_so_while_the_cleaner_moves_them() {
    let dir = tempfile::tempdir().unwrap();
    let mut script = Script::new(0, 200, &[5, 5, 20_000, 20_000, 20_000, FILE_BYTES]);
    let mut disk = play(&mut script, 1000, open(dir.path()), dir.path());
    let (place, ballast) = (INDEX, Bytes::from(vec![0; 200_000]));
    // The first waste draws the cursor into the midst of the rows. The second lies behind it, and takes a new lap.
    for (lap, amid) in [(0, 150), (1, 50)] {
        let keys = (0..200).map(|number| [key(place, amid), vec![1, number]].concat());
        keys.clone().for_each(|key| commit(&mut disk, [(key, Some(ballast.clone()))]).unwrap());
        commit(&mut disk, keys.map(|key| (key, None))).unwrap();
        disk = play(&mut script, 1000, disk, dir.path());
        wait_until(|| {
            script.assert_some_reads(&disk);
            let cursor = &disk.shared.lock().cursors[place];
            (cursor.lap, &cursor.key[..]) > (lap, &key(place, amid))
        });
    }
    play(&mut script, 1000, disk, dir.path());
}

#[test]
fn rows_outlast_the_memtables() {
    const COUNT: u64 = 20_000;
    let dir = tempfile::tempdir().unwrap();
    let value = |number: u64| Bytes::from(number.to_be_bytes().repeat(40));
    let mut disk = open(dir.path());
    for first in (0..COUNT).step_by(1000) {
        commit(&mut disk, (first..first + 1000).flat_map(|number| put(number, &value(number)))).unwrap();
    }
    drop(disk);

    let disk = open(dir.path());
    assert_eq!(count(&disk), COUNT as usize);
    for number in (0..COUNT).step_by(97) {
        assert_eq!(payload(&disk, number), Some(value(number)));
    }
    assert_eq!(payload(&disk, COUNT), None);
}

#[test]
fn a_batch_that_was_never_sealed_is_dropped_whole() {
    let dir = tempfile::tempdir().unwrap();
    let value = Bytes::from("value");
    let mut disk = open(dir.path());
    commit(&mut disk, put(0, &value)).unwrap();
    assert!(disk.sync().is_none());
    put(1, &value).into_iter().chain(delete(0)).for_each(|(key, value)| disk.write(&key, value));
    drop(disk);

    let disk = open(dir.path());
    assert_eq!((count(&disk), payload(&disk, 0), payload(&disk, 1)), (1, Some(value), None));
}

/// The golden directory holds this script's writes and one large value, and each of its cursors is in mid-lap.
#[test]
fn a_directory_in_format_2_is_read() {
    let mut script = Script::new(1, 20, &[0, 5, 200]);
    (0..400).for_each(|_| drop(script.step()));
    let copy = copy_of(&golden());
    let mut disk = open(copy.path());
    assert!(payload(&disk, 1000) == Some(large(b'v')));
    commit(&mut disk, delete(1000)).unwrap();
    script.assert_holds(&disk);
}
