//! Directories of format 1. Whole committees that the releases have stored are among the integration tests.

use std::cell::RefCell;
use std::rc::Rc;

use acool_protocol::store::MemoryJournal;
use acool_protocol::store::migration::{Export, OldEnding, OldProposed, migrate};
use acool_protocol::{InstanceId, Verdict};
use serde::Serialize;

use super::super::directory::{self, DRAFT, FILES, HEADER, STORE};
use super::super::rows::{MARKER, numbered};
use super::super::store::Store;
use super::super::watermark::Watermark;
use super::super::{migration, write_ahead};
use super::*;

#[derive(Serialize)]
enum Payload {
    #[serde(rename = "r")]
    Row(u64),
    #[serde(rename = "f")]
    File(u64, Bytes),
}

/// A directory of format 1, and the rows that it must come to.
struct Old {
    dir: tempfile::TempDir,
    expected: MemoryJournal,
}

impl Old {
    /// It keeps `kept` decided values, every fourth in a file, after `dead` that are deleted and still in its tables.
    fn new(dead: u64, kept: u64) -> Self {
        let dir = tempfile::tempdir().unwrap();
        directory::write_header(dir.path(), 1, OWNER).unwrap();
        let (mut watermark, _) = Watermark::open(dir.path()).unwrap();
        let (store, mut export) = (Store::create(dir.path()).unwrap(), Export::new(MemoryJournal::default(), kept));
        fs::create_dir(&store.files).unwrap();
        fs::write(dir.path().join(directory::LOCK), "").unwrap();
        for number in kept..kept + dead {
            store.payloads.insert(numbered([10], number), vec![0; 200_000]).unwrap();
        }
        store.payloads.rotate_memtable_and_wait().unwrap();
        (kept..kept + dead).for_each(|number| store.payloads.remove(numbered([10], number)).unwrap());
        for number in 0..kept {
            let (id, is_file) = (InstanceId::agreement(&number.to_string()).unwrap(), number % 4 == 0);
            let value = Bytes::from(vec![number as u8; if is_file { FILE_BYTES } else { 200_000 }]);
            let payload = if is_file {
                fs::write(store.file(number), &value).unwrap();
                Payload::File(number, blake3::hash(&value).as_bytes().to_vec().into())
            } else {
                store.payloads.insert(numbered([10], number), &value[..]).unwrap();
                Payload::Row(number)
            };
            let verdict = Verdict::Value(value.len());
            let ending = OldEnding::Decided(number, verdict, OldProposed::TheOutcome, false);
            store.index.insert([&[5], &id.to_bytes()[..]].concat(), encode(&(ending, Some(payload)))).unwrap();
            store.index.insert(numbered([6], number), encode(&vec![(Bytes::from(id.to_bytes()), verdict)])).unwrap();
            export.end(&id, ending, Some(value));
        }
        store.marked_keyspaces().iter().for_each(|keyspace| keyspace.insert(numbered(MARKER, 7), []).unwrap());
        store.live.insert([4], encode(&(7, kept, kept + dead, kept, [0; 0]))).unwrap();
        watermark.raise(7).unwrap();
        drop(store);
        // Reopening cuts the padding off the write-ahead file.
        drop(Store::open(dir.path()).unwrap());

        let expected = Rc::new(RefCell::new(MemoryJournal::default()));
        migrate(&export, MEMBER, expected.clone(), &|| Ok(())).unwrap();
        Self { dir, expected: expected.take() }
    }

    #[track_caller]
    fn assert_opens_whole(&self, dir: &Path) {
        let all = |journal: &dyn Journal| journal.range(&[], &[u8::MAX], usize::MAX).unwrap();
        for _ in 0..2 {
            assert!(all(&open(dir)) == all(&self.expected), "the rows differ");
        }
        assert!(!dir.join(DRAFT).exists() && format(dir) == 2);
    }
}

fn encode(row: &impl Serialize) -> Vec<u8> {
    rmp_serde::to_vec(row).unwrap()
}

fn format(dir: &Path) -> u32 {
    directory::claim(dir, OWNER).unwrap().1
}

/// What the earlier release looks at.
fn old_parts(dir: &Path) -> Vec<(PathBuf, Vec<u8>)> {
    let is_read = |file: &Path| [HEADER, STORE, FILES, directory::WATERMARK].iter().any(|part| file.starts_with(part));
    contents(dir).into_iter().filter(|(file, _)| is_read(file)).collect()
}

/// As [`restore`], of files that come and go meanwhile, and with the empty folders. It cuts the padding off write-ahead files.
fn copy_live(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in fs::read_dir(from).into_iter().flatten().flatten() {
        let (from, to) = (entry.path(), to.join(entry.file_name()));
        if from.is_dir() {
            copy_live(&from, &to);
        } else if fs::copy(&from, &to).is_ok() && to.extension().is_some_and(|extension| extension == "jnl") {
            let tail = write_ahead::read(&to, |_| Ok(())).unwrap();
            fs::File::options().write(true).open(&to).unwrap().set_len(tail.offset).unwrap();
        }
    }
}

#[test]
fn a_kill_after_any_step_loses_nothing_and_before_the_header_changes_nothing() {
    let old = Old::new(0, 12);
    let (dir, before) = (old.dir.path(), old_parts(old.dir.path()));
    let mut steps = [0; 2];
    let mut kill = || {
        let killed = tempfile::tempdir().unwrap();
        copy_live(dir, killed.path());
        let is_switched = format(killed.path()) == 2;
        assert!(is_switched || old_parts(killed.path()) == before);
        steps[usize::from(is_switched)] += 1;
        old.assert_opens_whole(killed.path());
    };
    migration::prepare(dir, OWNER, &mut kill).unwrap();
    migration::install(dir, &mut kill).unwrap();
    assert_eq!(steps, [4, 6], "the start, two commits and the whole copy; then the header and five moves");
    old.assert_opens_whole(dir);
}

#[test]
fn a_kill_in_the_midst_of_deleting_a_folder_loses_nothing() {
    let old = Old::new(0, 5);
    migration::prepare(old.dir.path(), OWNER, &mut || {}).unwrap();
    for file in files_in(&old.dir.path().join(STORE)).iter().step_by(2) {
        fs::remove_file(old.dir.path().join(STORE).join(file)).unwrap();
    }
    old.assert_opens_whole(old.dir.path());
}

#[test]
fn the_space_that_format_1_never_gave_back_is_freed() {
    let old = Old::new(200, 5);
    let size = || {
        files_in(old.dir.path()).iter().map(|file| fs::metadata(old.dir.path().join(file)).unwrap().len()).sum::<u64>()
    };
    assert!(size() > 40_000_000);
    old.assert_opens_whole(old.dir.path());
    assert!(size() < 2_000_000, "{}", size());
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_leaves_the_directory_as_it_was() {
    let old = Old::new(0, 12);
    let (dir, before) = (old.dir.path(), contents(old.dir.path()));
    let last_file = directory::value_file(&dir.join(DRAFT).join(FILES), 2);
    let mut fill = || drop(std::os::unix::fs::symlink("/dev/full", &last_file));
    let error = migration::prepare(dir, OWNER, &mut fill).unwrap_err().at(dir).to_string();
    assert!(error.contains("the disk is full") && error.contains("as the earlier release left it"), "{error}");
    assert!(contents(dir) == before);
    old.assert_opens_whole(dir);
}

#[test]
fn damage_in_the_old_directory_is_an_error_and_changes_nothing() {
    let old = Old::new(0, 5);
    let damages: [fn(&Path); 3] = [
        |dir| fs::write(directory::value_file(&dir.join(FILES), 4), large(9)).unwrap(),
        |dir| Store::open(dir).unwrap().payloads.remove(numbered([10], 3)).unwrap(),
        |dir| Watermark::open(dir).unwrap().0.raise(8).unwrap(),
    ];
    for damage in damages {
        let dir = copy_of(old.dir.path());
        damage(dir.path());
        assert_corrupt(open_or_keep(dir.path()));
    }
}

#[test]
fn a_torn_last_write_and_a_stray_file_do_not_hinder_it() {
    let old = Old::new(0, 5);
    let path = write_ahead::path(&old.dir.path().join(STORE), 0);
    let log = fs::read(&path).unwrap();
    fs::write(&path, [&log[..], &log[..40]].concat()).unwrap();
    fs::write(old.dir.path().join("store/keyspaces/3/tables/.7.kQ2xZp"), "part of a copy").unwrap();
    old.assert_opens_whole(old.dir.path());
}

#[test]
fn a_directory_that_was_never_finished_is_begun_anew() {
    let dir = tempfile::tempdir().unwrap();
    directory::write_header(dir.path(), 1, OWNER).unwrap();
    commit(&mut open(dir.path()), put(0, &"value".into())).unwrap();
    assert_eq!(format(dir.path()), 2);
    assert_eq!(count(&open(dir.path())), 1);
}
