//! Telling that a file is no longer the one that was there, without opening it.

use std::fs;
use std::hash::Hash;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant, SystemTime};

use super::error::{AtPath, Failure, Result};

/// An audit of so many files is cheap enough to follow every change.
const FEW_FILES: u32 = 100;
/// The least pause after an audit, for each further file: about fifty times what the file took.
const PAUSE_PER_FILE: Duration = Duration::from_micros(100);
/// The pause after which an audit is due without a change, and what each file adds to it.
const PERIOD: Duration = Duration::from_secs(1);
const PERIOD_PER_FILE: Duration = Duration::from_millis(1);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Stamp {
    /// The device and the inode. Other systems than Unix tell none.
    identity: (u64, u64),
    len: u64,
    modified: Option<SystemTime>,
}

impl Stamp {
    pub(super) fn if_present(path: &Path) -> Result<Option<Self>> {
        let file = match fs::metadata(path) {
            Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => return Ok(None),
            other => other.at(path)?,
        };
        #[cfg(unix)]
        let identity = (std::os::unix::fs::MetadataExt::dev(&file), std::os::unix::fs::MetadataExt::ino(&file));
        #[cfg(not(unix))]
        let identity = (0, 0);
        Ok(Some(Self { identity, len: file.len(), modified: file.modified().ok() }))
    }

    pub(super) fn of(path: &Path) -> Result<Self> {
        Self::if_present(path)?.ok_or_else(|| Failure::Taken(path.into()))
    }

    /// What `touch` leaves as it is.
    pub(super) fn shape(self) -> impl Eq + Hash {
        (self.identity, self.len)
    }

    /// Fails unless `now` is the stamp of the same file, with the same length.
    pub(super) fn expect(self, now: Self, path: &Path) -> Result<()> {
        if self.shape() == now.shape() { Ok(()) } else { Err(Failure::Taken(path.into())) }
    }

    /// Becomes `now`, which must be a stamp of the same file, and says whether that has changed.
    pub(super) fn update(&mut self, now: Self, path: &Path) -> Result<bool> {
        if self.identity != now.identity {
            return Err(Failure::Taken(path.into()));
        }
        Ok(std::mem::replace(self, now) != now)
    }
}

/// Says when to audit the files in some folders.
///
/// To delete, rename or replace a file changes the stamp of its folder. An audit is also due now and then, since a
/// coarse clock can hide that change, and a write into a file makes none.
pub(super) struct Schedule {
    paths: Vec<(PathBuf, Stamp)>,
    changed: bool,
    audited: Instant,
    files: u32,
}

impl Schedule {
    /// The first audit is due at once.
    pub(super) fn new(paths: impl IntoIterator<Item = PathBuf>) -> Result<Self> {
        Ok(Self { paths: stamped(paths)?, changed: true, audited: Instant::now(), files: 0 })
    }

    /// Fails if one of the paths themselves was taken.
    pub(super) fn is_due(&mut self) -> Result<bool> {
        self.changed |= self.restamp()?;
        let pause = if self.changed {
            PAUSE_PER_FILE * self.files.saturating_sub(FEW_FILES)
        } else {
            PERIOD + PERIOD_PER_FILE * self.files
        };
        Ok(self.audited.elapsed() >= pause)
    }

    /// Makes a change that calls for no audit.
    pub(super) fn own_change<T>(&mut self, change: impl FnOnce() -> Result<T>) -> Result<T> {
        self.changed |= self.restamp()?;
        let result = change()?;
        self.restamp()?;
        Ok(result)
    }

    pub(super) fn note_audit(&mut self, files: usize) {
        (self.changed, self.audited, self.files) = (false, Instant::now(), files.try_into().unwrap_or(u32::MAX));
    }

    fn restamp(&mut self) -> Result<bool> {
        self.paths
            .iter_mut()
            .try_fold(false, |changed, (path, stamp)| Ok(stamp.update(Stamp::of(path)?, path)? | changed))
    }
}

pub(super) fn stamped(paths: impl IntoIterator<Item = PathBuf>) -> Result<Vec<(PathBuf, Stamp)>> {
    paths.into_iter().map(|path| Stamp::of(&path).map(|stamp| (path, stamp))).collect()
}
