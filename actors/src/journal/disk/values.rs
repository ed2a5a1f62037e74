//! Writing and deleting the files of large payloads, and noticing when somebody else does.

use std::fs::{self, File};
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::io::Write;
use std::path::{Path, PathBuf};

use super::directory::{self, value_file, value_number};
use super::error::{AtPath, Failure, Result};
use super::rows::Head;
use super::stamp::{Schedule, Stamp};

pub(super) struct ValueFiles {
    folder: PathBuf,
    /// The number after that of the last file written.
    next: u64,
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
        let mut unfinished = head.next_file;
        while remove(&value_file(folder, unfinished))? {
            unfinished += 1;
        }
        let schedule = Schedule::new([folder.into()])?;
        let mut files = Self { folder: folder.into(), next: head.next_file, digest: 0, schedule };
        files.digest = files.audit()?;
        Ok(files)
    }

    pub(super) fn write(&mut self, number: u64, bytes: &[u8]) -> Result<()> {
        let path = value_file(&self.folder, number);
        self.schedule.own_change(|| File::create(&path).at(&path))?.write_all(bytes).at(&path)?;
        self.digest ^= fingerprint(number, &path)?;
        self.next = number + 1;
        Ok(())
    }

    /// Makes the files from the number `first` on durable.
    pub(super) fn sync_from(&self, first: u64) -> Result<()> {
        // Syncing the files only once all are written lets the file system commit them together.
        for path in (first..self.next).map(|number| value_file(&self.folder, number)) {
            File::options().write(true).open(&path).and_then(|file| file.sync_data()).at(&path)?;
        }
        if first < self.next { directory::sync_names(&self.folder).at(&self.folder) } else { Ok(()) }
    }

    pub(super) fn delete(&mut self, number: u64) -> Result<()> {
        let path = value_file(&self.folder, number);
        let fingerprint = fingerprint(number, &path)?;
        self.schedule.own_change(|| remove(&path))?;
        self.digest ^= fingerprint;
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
    Ok(Stamp::if_present(path)?.map_or(0, |stamp| hasher.hash_one((number, stamp))))
}

/// Says whether the file was there.
fn remove(path: &Path) -> Result<bool> {
    Ok(directory::unless_missing(fs::remove_file(path)).at(path)?.is_some())
}
