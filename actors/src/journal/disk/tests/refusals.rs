//! Directories that a node must not use, and the messages that say why.

use super::super::directory;
use super::super::error::Failure;
use super::super::locate_data_dir;
use super::*;

fn refusal(result: Result<DiskJournal, Error>) -> String {
    result.err().expect("the directory was accepted").to_string()
}

#[test]
fn a_second_node_is_refused_until_the_first_closes() {
    let dir = tempfile::tempdir().unwrap();
    let first = open(dir.path());
    assert!(refusal(try_open(dir.path())).contains("in use by another process"));
    drop(first);
    open(dir.path());
}

#[test]
fn the_data_of_another_committee_or_member_is_refused() {
    let dir = tempfile::tempdir().unwrap();
    drop(open(dir.path()));
    assert!(refusal(DiskJournal::open(dir.path(), [8; 32], MEMBER)).contains("another committee (0707"));
    assert!(refusal(DiskJournal::open(dir.path(), COMMITTEE, MemberId(0))).contains("another member (member 2)"));
    open(dir.path());
}

#[test]
fn a_newer_format_is_refused() {
    let dir = tempfile::tempdir().unwrap();
    directory::write_header(dir.path(), 3, OWNER).unwrap();
    assert!(refusal(try_open(dir.path())).contains("newer format 3, and this version reads format 2"));
}

#[test]
fn a_file_in_place_of_the_directory_is_refused() {
    let file = tempfile::NamedTempFile::new().unwrap();
    assert!(refusal(try_open(file.path())).starts_with(&format!("cannot use the data directory {:?}: ", file.path())));
}

#[cfg(unix)]
#[test]
fn a_part_that_cannot_be_reached_is_named_and_not_called_corrupt() {
    for part in files_in(&golden()).iter().filter(|file| !file.starts_with("values")).chain([&"store".into()]) {
        let dir = copy_of(&golden());
        let path = dir.path().join(part);
        // Unlike a lack of permission, a loop of links stops root too.
        fs::rename(&path, dir.path().join("elsewhere")).unwrap();
        std::os::unix::fs::symlink(&path, &path).unwrap();
        let message = refusal(try_open(dir.path()));
        assert!(message.contains("symbolic links") && message.contains(path.to_str().unwrap()), "{message}");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn each_error_of_the_system_keeps_its_cause() {
    let causes = [
        (5, "os error 5"),
        (13, "Permission denied"),
        (23, "too many open files; the journal needs up to 128"),
        (24, "too many open files; the journal needs up to 128"),
        (27, "File too large"),
        (28, "the disk is full"),
        (30, "Read-only file system"),
        (122, "the disk is full"),
    ];
    for (code, cause) in causes {
        let error = || std::io::Error::from_raw_os_error(code);
        let of_a_table = fjall::Error::Storage(error().into());
        for failure in [Failure::from(error()), fjall::Error::Io(error()).into(), of_a_table.into()] {
            let message = failure.at(Path::new("data")).to_string();
            assert!(message.contains(cause) && !message.contains("corrupt"), "{message}");
        }
    }
}

#[test]
fn a_path_that_looks_like_a_mistake_serves_only_a_journal_that_is_there() {
    let base = tempfile::tempdir().unwrap();
    let mistakes =
        [("", "is empty"), (" ", "is empty"), ("~", "\"./~\""), ("~/x", "only a shell"), ("$HOME/x", "a variable")];
    for (written, advice) in mistakes {
        let (written, dir) = (Path::new(written), base.path().join(written));
        let message = locate_data_dir(base.path(), written).unwrap_err().to_string();
        assert!(message.contains(advice), "{message}");
        assert!(locate_data_dir(base.path(), &Path::new(".").join(written)).is_ok());
        drop(open(&dir));
        assert_eq!(locate_data_dir(base.path(), written), Ok(dir));
    }
}

#[cfg(target_os = "linux")]
#[test]
fn after_a_full_disk_nothing_is_durable_and_nothing_is_lost() {
    let dir = tempfile::tempdir().unwrap();
    let (small, large) = (Bytes::from("small"), Bytes::from(vec![1; FILE_BYTES]));
    let mut disk = open(dir.path());
    commit(&mut disk, put(0, &small)).unwrap();
    std::os::unix::fs::symlink("/dev/full", disk.store.file(0)).unwrap();

    let error = commit(&mut disk, put(1, &large)).unwrap_err();
    assert!(error.to_string().contains("the disk is full"), "{error}");
    assert_eq!(commit(&mut disk, []), Err(error.clone()));
    assert_eq!(commit(&mut disk, put(2, &small)), Err(error));
    drop(disk);

    let mut disk = open(dir.path());
    assert_eq!((count(&disk), payload(&disk, 0)), (1, Some(small)));
    commit(&mut disk, put(1, &large)).unwrap();
}
