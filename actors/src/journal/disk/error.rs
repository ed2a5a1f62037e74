//! Why a data directory cannot be used.

use std::io;
use std::path::{Path, PathBuf};

use acool_protocol::MemberId;

/// The format that this version reads and writes.
pub(super) const FORMAT: u32 = 1;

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
    Io(io::Error),
    Store(fjall::Error),
}

pub(super) type Result<T, E = Failure> = std::result::Result<T, E>;

impl Failure {
    pub(super) fn corrupt(what: impl Into<String>) -> Self {
        Self::Corrupt(what.into())
    }

    pub(super) fn at(self, dir: &Path) -> StorageError {
        let path = dir.to_owned();
        match self {
            Self::InUse | Self::Store(fjall::Error::Locked) => StorageError::InUse(path),
            Self::OtherCommittee(id) => StorageError::OtherCommittee(path, id),
            Self::OtherMember(member) => StorageError::OtherMember(path, member),
            Self::NewerFormat(format) => StorageError::NewerFormat(path, format),
            Self::Corrupt(what) => StorageError::Corrupt(path, what),
            Self::Io(error) => from_io(path, &error),
            Self::Store(fjall::Error::Io(error) | fjall::Error::Storage(fjall::LsmError::Io(error))) => {
                match error.kind() {
                    io::ErrorKind::NotFound | io::ErrorKind::UnexpectedEof | io::ErrorKind::InvalidData => {
                        StorageError::Corrupt(path, format!("a file of the store is missing or damaged ({error})"))
                    }
                    _ => from_io(path, &error),
                }
            }
            Self::Store(fjall::Error::Poisoned) => match probe(dir) {
                Err(error) => from_io(path, &error),
                Ok(()) => StorageError::Io(
                    path,
                    "the store could not rewrite its tables: the disk is full or failing, or a table is corrupt".into(),
                ),
            },
            Self::Store(error) => StorageError::Corrupt(path, format!("the store fails its checks ({error})")),
        }
    }
}

fn from_io(path: PathBuf, error: &io::Error) -> StorageError {
    match error.kind() {
        io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => StorageError::Full(path),
        _ => StorageError::Io(path, error.to_string()),
    }
}

/// The store does not say why its background thread failed, so this tries a write of its own.
fn probe(dir: &Path) -> io::Result<()> {
    let path = dir.join("probe");
    let written = std::fs::write(&path, vec![0; 1 << 20]);
    written.and(std::fs::remove_file(path))
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        Self::Io(error)
    }
}

impl From<fjall::Error> for Failure {
    fn from(error: fjall::Error) -> Self {
        Self::Store(error)
    }
}
