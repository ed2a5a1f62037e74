//! Writing and deleting the files of large values, and noticing when somebody else does.

use std::fs::{self, File};
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::io::Write;
use std::panic::resume_unwind;
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::{iter, mem, thread};

use super::directory::{self, value_file, value_number};
use super::error::{AtPath, Failure, Result};
use super::rows::Head;
use super::stamp::{Schedule, Stamp};

const SYNCS_AT_ONCE: u64 = 8;

pub(super) struct ValueFiles {
    folder: PathBuf,
    /// The number after that of the last file written.
    next: u64,
    /// The number of the first file that is not yet durable.
    unsynced: u64,
    /// Whether a file has been made or deleted since the folder was synced.
    has_new_names: bool,
    /// The XOR of the files' fingerprints, since a list of them would grow with the decisions.
    digest: u64,
    schedule: Schedule,
}

impl ValueFiles {
    /// Deletes the files that the last commit freed, and those of a commit that never finished.
    pub(super) fn open(folder: &Path, head: &Head) -> Result<Self> {
        directory::create(folder).at(folder)?;
        for &number in &head.freed_files {
            remove(&value_file(folder, number))?;
        }
        for entry in fs::read_dir(folder).at(folder)? {
            let path = entry.at(folder)?.path();
            if value_number(&path).is_some_and(|number| number >= head.next_file) {
                remove(&path)?;
            }
        }
        let (next, schedule) = (head.next_file, Schedule::new([folder.into()])?);
        let mut files = Self { folder: folder.into(), next, unsynced: next, has_new_names: true, digest: 0, schedule };
        files.digest = files.audit()?;
        Ok(files)
    }

    pub(super) fn write(&mut self, number: u64, bytes: &[u8]) -> Result<()> {
        let path = value_file(&self.folder, number);
        self.schedule.own_change(|| File::create(&path).at(&path))?.write_all(bytes).at(&path)?;
        self.digest ^= fingerprint(number, &path)?;
        (self.next, self.has_new_names) = (number + 1, true);
        Ok(())
    }

    /// Makes the new files durable, and the deletions too, since the next commit no longer lists those.
    pub(super) fn sync(&mut self) -> Result<()> {
        // Syncing the files side by side, once all are written, lets the file system commit them together.
        let first = mem::replace(&mut self.unsynced, self.next);
        let taken = AtomicU64::new(first);
        let sync = || {
            iter::repeat_with(|| taken.fetch_add(1, Relaxed)).take_while(|&number| number < self.next).try_for_each(
                |number| {
                    let path = value_file(&self.folder, number);
                    File::options().write(true).open(&path).and_then(|file| file.sync_data()).at(&path)
                },
            )
        };
        thread::scope(|scope| {
            // This thread does the work of any that cannot be started.
            let spawn = |_| thread::Builder::new().spawn_scoped(scope, sync).ok();
            let helpers: Vec<_> = (1..SYNCS_AT_ONCE.min(self.next - first)).map_while(spawn).collect();
            sync()?;
            helpers.into_iter().try_for_each(|helper| helper.join().unwrap_or_else(|panic| resume_unwind(panic)))
        })?;
        if mem::take(&mut self.has_new_names) { directory::sync_names(&self.folder).at(&self.folder) } else { Ok(()) }
    }

    pub(super) fn delete(&mut self, number: u64) -> Result<()> {
        let path = value_file(&self.folder, number);
        let fingerprint = fingerprint(number, &path)?;
        self.schedule.own_change(|| remove(&path))?;
        self.digest ^= fingerprint;
        self.has_new_names = true;
        Ok(())
    }

    /// Fails if a file was taken.
    pub(super) fn check(&mut self) -> Result<()> {
        if !self.schedule.is_due()? {
            return Ok(());
        }
        match self.audit() {
            Ok(digest) if digest == self.digest => Ok(()),
            Ok(_) => Err(Failure::Taken(self.folder.join("*"))),
            // A passing shortage need not stop the node: the audit stays due.
            Err(failure) if failure.is_out_of_files() => Ok(()),
            Err(failure) => Err(failure),
        }
    }

    /// The digest of the files that are there.
    fn audit(&mut self) -> Result<u64> {
        let (mut digest, mut count) = (0, 0);
        for entry in fs::read_dir(&self.folder).at(&self.folder)? {
            let path = entry.at(&self.folder)?.path();
            if let Some(number) = value_number(&path).filter(|&number| number < self.next) {
                digest ^= fingerprint(number, &path)?;
                count += 1;
            }
        }
        self.schedule.note_audit(count);
        Ok(digest)
    }
}

/// Zero for a file that is missing.
fn fingerprint(number: u64, path: &Path) -> Result<u64> {
    let hasher = BuildHasherDefault::<DefaultHasher>::default();
    Ok(Stamp::if_present(path)?.map_or(0, |stamp| hasher.hash_one((number, stamp.shape()))))
}

/// Says whether the file was there.
fn remove(path: &Path) -> Result<bool> {
    Ok(directory::unless_missing(fs::remove_file(path)).at(path)?.is_some())
}
