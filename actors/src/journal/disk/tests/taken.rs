//! A journal whose files are taken from under it reports nothing more as durable.

use std::thread;
use std::time::{Duration, SystemTime};

use super::super::directory::{FILES, HEADER, STORE};
use super::super::error::Failure;
use super::*;

/// An open journal in `data`, with a file of every kind.
fn running() -> (tempfile::TempDir, PathBuf, DiskJournal) {
    let parent = tempfile::tempdir().unwrap();
    let dir = parent.path().join("data");
    restore(&golden(), &dir);
    let disk = open(&dir);
    // A file system's clock may tick as seldom as every 10 ms.
    thread::sleep(Duration::from_millis(25));
    (parent, dir, disk)
}

fn write(disk: &mut DiskJournal) -> Result<(), Error> {
    commit(disk, put(2000, &"new".into()))
}

fn is_taken(error: &Error) -> bool {
    error.to_string().contains("was deleted, moved or replaced while the node was running")
}

fn assert_stops(what: &Path, take: impl FnOnce(&Path, &Path)) {
    let (parent, dir, mut disk) = running();
    take(&dir.join(what).components().collect::<PathBuf>(), &parent.path().join("elsewhere"));
    let error = write(&mut disk).expect_err(&format!("{what:?} was taken, and a write was reported"));
    assert!(is_taken(&error), "{what:?}: {error}");
}

/// Every file and folder, and the directory itself.
fn parts() -> Vec<PathBuf> {
    let mut parts: Vec<_> = files_in(&golden()).iter().flat_map(|file| file.ancestors()).map(PathBuf::from).collect();
    parts.sort();
    parts.dedup();
    parts
}

#[test]
fn a_part_that_is_deleted_stops_the_journal() {
    for part in parts() {
        assert_stops(&part, |path, _| fs::remove_file(path).or_else(|_| fs::remove_dir_all(path)).unwrap());
    }
}

#[test]
fn a_part_that_is_replaced_by_its_copy_stops_the_journal() {
    for part in parts() {
        assert_stops(&part, |path, elsewhere| {
            fs::rename(path, elsewhere).unwrap();
            if elsewhere.is_dir() { restore(elsewhere, path) } else { fs::copy(elsewhere, path).map(drop).unwrap() }
        });
    }
}

#[test]
fn a_file_that_is_written_over_stops_the_journal() {
    let write_ahead = Path::new(STORE).join("0.jnl");
    assert_stops(&write_ahead, |path, _| fs::write(path, fs::read(golden().join(&write_ahead)).unwrap()).unwrap());
    // These keep the length, so that only the contents tell them from `touch`.
    assert_stops(&write_ahead, |path, _| {
        let mut earlier = fs::read(golden().join(&write_ahead)).unwrap();
        earlier.resize(fs::read(path).unwrap().len(), 0);
        fs::write(path, earlier).unwrap();
    });
    assert_stops(Path::new(HEADER), |path, _| {
        fs::write(path, fs::read_to_string(path).unwrap().replace("member 2", "member 3")).unwrap();
    });
}

#[cfg(unix)]
#[test]
fn touching_every_part_does_not_stop_it() {
    let (_parent, dir, mut disk) = running();
    for time in [SystemTime::now(), SystemTime::UNIX_EPOCH] {
        for part in parts() {
            fs::File::open(dir.join(part)).unwrap().set_modified(time).unwrap();
        }
        write(&mut disk).unwrap();
    }
    commit(&mut disk, delete(1000)).unwrap();
    fs::write(dir.join(FILES).join("this sets off an audit"), "").unwrap();
    write(&mut disk).unwrap();
}

#[test]
fn a_directory_that_is_moved_and_put_back_has_lost_nothing() {
    let (parent, dir, mut disk) = running();
    let elsewhere = parent.path().join("elsewhere");
    write(&mut disk).unwrap();
    fs::rename(&dir, &elsewhere).unwrap();
    assert!(disk.get(&key(PAYLOADS, 1000)).is_err());
    assert!(is_taken(&write(&mut disk).unwrap_err()));
    drop(disk);

    fs::rename(&elsewhere, &dir).unwrap();
    let disk = open(&dir);
    assert!(payload(&disk, 1000).is_some() && payload(&disk, 2000).is_some());
}

#[test]
fn an_idle_journal_notices_too() {
    let (_parent, dir, mut disk) = running();
    fs::remove_file(dir.join(HEADER)).unwrap();
    wait_until(|| disk.sync().is_some());
    assert_eq!(commit(&mut disk, []), Err(Failure::Taken(dir.join(HEADER)).at(&dir)));
}

#[test]
fn a_backup_by_hard_links_and_stray_files_do_not_stop_it() {
    let (parent, dir, mut disk) = running();
    for (number, file) in files_in(&dir).iter().enumerate() {
        fs::hard_link(dir.join(file), parent.path().join(number.to_string())).unwrap();
    }
    for folder in ["", STORE, FILES] {
        fs::write(dir.join(folder).join("notes.txt"), "").unwrap();
    }
    write(&mut disk).unwrap();
}

#[test]
fn the_files_that_the_store_itself_retires_do_not_stop_it_and_their_successors_are_watched() {
    let dir = tempfile::tempdir().unwrap();
    let (store, value) = (dir.path().join(STORE), Bytes::from(vec![1; 200 << 10]));
    let (mut disk, mut count) = (open(dir.path()), 0);
    while store.join("0.jnl").exists() {
        commit(&mut disk, (count..count + 4).flat_map(|sequence| put(sequence, &value))).unwrap();
        count += 4;
    }
    fs::remove_file(store.join("1.jnl")).unwrap();
    assert!(is_taken(&write(&mut disk).unwrap_err()));
}
