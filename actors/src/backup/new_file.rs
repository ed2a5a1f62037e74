//! A backup's file, which gets its name only once it is whole and durable.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use acool_protocol::backup::Contents;
use bytes::Bytes;

use super::Backup;
use crate::error::Error;
use crate::journal::sync_names;

/// Dropping it deletes what is unfinished.
pub(crate) struct NewFile {
    file: File,
    draft: PathBuf,
    path: PathBuf,
    /// Why a write has failed that a reader made.
    failure: Option<io::Error>,
}

impl NewFile {
    /// Only its owner can read it.
    pub(crate) fn create(path: &Path) -> Result<Self, Error> {
        refuse_existing(path)?;
        let number = getrandom::u32().map_err(|error| unwritable(path, &io::Error::other(error.to_string())))?;
        let (draft, mut options) = (path.with_added_extension(format!("{number:08x}.partial")), File::options());
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
        let file = options.write(true).create_new(true).open(&draft).map_err(|error| unwritable(path, &error))?;
        Ok(Self { file, draft, path: path.into(), failure: None })
    }

    pub(crate) fn append(&mut self, chunks: &[Bytes]) -> Result<(), Error> {
        chunks.iter().try_for_each(|chunk| self.file.write_all(chunk)).map_err(|error| unwritable(&self.path, &error))
    }

    /// A reader that appends whatever it gives. If it fails, [`check`](Self::check) may know why.
    pub(super) fn copying(&mut self, source: impl Read) -> impl Read {
        Copying(source, self)
    }

    pub(super) fn check(&self) -> Result<(), Error> {
        self.failure.as_ref().map_or(Ok(()), |error| Err(unwritable(&self.path, error)))
    }

    pub(crate) fn finish(self, contents: &Contents) -> Result<Backup, Error> {
        let (backup, failed) = (Backup::new(contents)?, |error| unwritable(&self.path, &error));
        self.file.sync_all().map_err(failed)?;
        refuse_existing(&self.path)?;
        fs::rename(&self.draft, &self.path).map_err(failed)?;
        std::path::absolute(&self.path).and_then(|path| sync_names(path.parent().unwrap_or(&path))).map_err(failed)?;
        Ok(backup)
    }
}

impl Drop for NewFile {
    fn drop(&mut self) {
        drop(fs::remove_file(&self.draft));
    }
}

struct Copying<'a, R>(R, &'a mut NewFile);

impl<R: Read> Read for Copying<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.0.read(buffer)?;
        self.1.file.write_all(&buffer[..len]).map_err(|error| self.1.failure.insert(error).kind())?;
        Ok(len)
    }
}

fn refuse_existing(path: &Path) -> Result<(), Error> {
    let refusal =
        || Error::storage(format_args!("{path:?} exists already and is never overwritten; choose another name"));
    path.symlink_metadata().map_or(Ok(()), |_| Err(refusal()))
}

fn unwritable(path: &Path, error: &io::Error) -> Error {
    Error::storage(format_args!("cannot write the backup {path:?}: {error}"))
}
