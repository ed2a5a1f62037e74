//! Why a data directory cannot be used.

use std::io;
use std::path::{Path, PathBuf};

use acool_protocol::MemberId;

/// The format that this version reads and writes.
pub(super) const FORMAT: u32 = 1;

/// The most files that a journal has open at once. `docs/storage.md` adds them up.
pub(super) const OPEN_FILES: usize = 128;

/// Why a node cannot use its data directory. Each of these stops the node.
///
/// Every variant's first field is the directory.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum StorageError {
    /// Another node has the directory open.
    #[error("the data directory {0:?} is in use by another process; stop it, or give each node a directory of its own")]
    InUse(PathBuf),
    /// It was written under another committee, whose id is given in hexadecimal.
    #[error(
        "the data directory {0:?} holds the data of another committee ({1}); \
         use the committee that it was made with, or another directory"
    )]
    OtherCommittee(PathBuf, String),
    /// It was written by this other member of the same committee.
    #[error(
        "the data directory {0:?} holds the data of another member (member {1}); \
         use that member's key, or another directory"
    )]
    OtherMember(PathBuf, MemberId),
    /// It is in this format, which a later version wrote.
    #[error(
        "the data directory {0:?} is in the newer format {1}, and this version reads format {FORMAT}; upgrade acool"
    )]
    NewerFormat(PathBuf, u32),
    /// Something that was durable is damaged or missing, as described.
    #[error(
        "the data directory {0:?} is corrupt: {1}; \
         a member that has forgotten what it sent counts as faulty, so check the disk before you replace the directory"
    )]
    Corrupt(PathBuf, String),
    /// The disk, or the user's quota on it, is full.
    #[error("cannot write to the data directory {0:?}: the disk is full; free some space and start the node again")]
    Full(PathBuf),
    /// The process, or the whole system, may open no more files.
    #[error(
        "cannot use the data directory {0:?}: too many open files; the journal needs up to {OPEN_FILES} of its own, \
         so raise the limit (ulimit -n, or LimitNOFILE for systemd) and start the node again"
    )]
    OutOfFiles(PathBuf),
    /// Somebody else changed this path while the node ran.
    #[error(
        "cannot go on with the data directory {0:?}: {1:?} was deleted, moved or replaced while the node was running; \
         put it back as it was, and start the node again"
    )]
    Taken(PathBuf, PathBuf),
    /// It holds no journal, and its path looks like a mistake, as described.
    #[error("will not start a new journal in the data directory {0:?}: {1}")]
    Unmeant(PathBuf, String),
    /// The operating system refused a read or a write, for the reason given.
    #[error("cannot use the data directory {0:?}: {1}")]
    Io(PathBuf, String),
}

/// A failure, before it is told which directory it is about.
#[derive(Debug)]
pub(super) enum Failure {
    InUse,
    OtherCommittee(String),
    OtherMember(MemberId),
    NewerFormat(u32),
    Corrupt(String),
    Taken(PathBuf),
    /// With the file that it is about, if that is known.
    Io(io::Error, Option<PathBuf>),
    Store(fjall::Error),
}

pub(super) type Result<T, E = Failure> = std::result::Result<T, E>;

impl Failure {
    pub(super) fn corrupt(what: impl Into<String>) -> Self {
        Self::Corrupt(what.into())
    }

    pub(super) fn is_out_of_files(&self) -> bool {
        matches!(self, Self::Io(error, _) if is_out_of_files(error))
    }

    pub(super) fn at(self, dir: &Path) -> StorageError {
        let path = dir.to_owned();
        match self {
            Self::InUse | Self::Store(fjall::Error::Locked) => StorageError::InUse(path),
            Self::OtherCommittee(id) => StorageError::OtherCommittee(path, id),
            Self::OtherMember(member) => StorageError::OtherMember(path, member),
            Self::NewerFormat(format) => StorageError::NewerFormat(path, format),
            Self::Corrupt(what) => StorageError::Corrupt(path, what),
            Self::Taken(file) => StorageError::Taken(path, file),
            Self::Io(error, file) => from_io(path, &error, file),
            Self::Store(fjall::Error::Io(error) | fjall::Error::Storage(fjall::LsmError::Io(error))) => {
                match error.kind() {
                    io::ErrorKind::NotFound | io::ErrorKind::UnexpectedEof | io::ErrorKind::InvalidData => {
                        StorageError::Corrupt(path, format!("a file of the store is missing or damaged ({error})"))
                    }
                    _ => from_io(path, &error, None),
                }
            }
            Self::Store(fjall::Error::Poisoned) => StorageError::Io(
                path,
                "the store failed to write a table, for a reason that has passed, such as a shortage of space or of \
                 open files; fjall has logged it, and the node can be started again"
                    .into(),
            ),
            Self::Store(error) => StorageError::Corrupt(path, format!("the store fails its checks ({error})")),
        }
    }
}

fn from_io(path: PathBuf, error: &io::Error, file: Option<PathBuf>) -> StorageError {
    let cause = file.map_or_else(|| error.to_string(), |file| format!("{file:?}: {error}"));
    match error.kind() {
        io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => StorageError::Full(path),
        io::ErrorKind::PermissionDenied => StorageError::Io(
            path,
            format!("{cause}; let the node's user read and write the directory and everything in it"),
        ),
        _ if is_out_of_files(error) => StorageError::OutOfFiles(path),
        _ => StorageError::Io(path, cause),
    }
}

/// `ENFILE` and `EMFILE` have no `ErrorKind`, and the same numbers on every Unix.
fn is_out_of_files(error: &io::Error) -> bool {
    cfg!(unix) && matches!(error.raw_os_error(), Some(23 | 24))
}

/// Names the file that an I/O error is about.
pub(super) trait AtPath<T> {
    fn at(self, file: &Path) -> Result<T>;
}

impl<T> AtPath<T> for io::Result<T> {
    fn at(self, file: &Path) -> Result<T> {
        self.map_err(|error| Failure::Io(error, Some(file.into())))
    }
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        Self::Io(error, None)
    }
}

impl From<fjall::Error> for Failure {
    fn from(error: fjall::Error) -> Self {
        Self::Store(error)
    }
}
