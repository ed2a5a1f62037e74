//! Why a data directory cannot be used.

use std::io;
use std::path::{Path, PathBuf};

use acool_protocol::MemberId;

use crate::error::{Error, ErrorKind};

/// The format that this version writes. It migrates the earlier one.
pub(super) const FORMAT: u32 = 2;

/// The most files that a journal has open at once. `docs/storage.md` adds them up.
pub(super) const OPEN_FILES: usize = 128;

/// Why a node cannot use its data directory. Each of these stops the node.
#[derive(Debug)]
pub(super) enum Failure {
    /// Another node has the directory open.
    InUse,
    /// It was written under another committee, whose id is given in hexadecimal.
    OtherCommittee(String),
    /// It was written by this other member of the same committee.
    OtherMember(MemberId),
    /// It is in this format, which a later version wrote.
    NewerFormat(u32),
    /// Something that was durable is damaged or missing, as described.
    Corrupt(String),
    /// Somebody else changed this path while the node ran.
    Taken(PathBuf),
    /// It holds no journal, and its path looks like a mistake, as described.
    Unmeant(String),
    /// The operating system refused a read or a write. With the file, if that is known.
    Io(io::Error, Option<PathBuf>),
    /// fjall's thread has failed, and does not say why.
    Poisoned,
    /// The journal that a migration writes has failed, and has said why.
    Told(Error),
    /// This ended a migration, which has left the directory as it was.
    Unmigrated(Box<Self>),
}

pub(super) type Result<T, E = Failure> = std::result::Result<T, E>;

impl Failure {
    pub(super) fn corrupt(what: impl Into<String>) -> Self {
        Self::Corrupt(what.into())
    }

    /// `ENFILE` and `EMFILE` have no `ErrorKind`, and the same numbers on every Unix.
    pub(super) fn is_out_of_files(&self) -> bool {
        cfg!(unix) && matches!(self, Self::Io(error, _) if matches!(error.raw_os_error(), Some(23 | 24)))
    }

    /// Tells the user what is wrong with `dir`, and the way out.
    pub(super) fn at(self, dir: &Path) -> Error {
        let (path, dir) = (dir, format!("the data directory {dir:?}"));
        let message = match self {
            Self::Told(error) => return error,
            Self::Unmigrated(failure) => format!(
                "{}; the migration to format {FORMAT} has stopped, and the directory is as the earlier release left it",
                failure.at(path)
            ),
            Self::InUse => {
                format!("{dir} is in use by another process; stop it, or give each node a directory of its own")
            }
            Self::OtherCommittee(id) => format!(
                "{dir} holds the data of another committee ({id}); use the committee that it was made with, or another \
                 directory"
            ),
            Self::OtherMember(member) => format!(
                "{dir} holds the data of another member (member {member}); use that member's key, or another directory"
            ),
            Self::NewerFormat(format) => {
                format!("{dir} is in the newer format {format}, and this version reads format {FORMAT}; upgrade acool")
            }
            Self::Corrupt(what) => format!(
                "{dir} is corrupt: {what}; a member that has forgotten what it sent counts as faulty, so check the \
                 disk before you replace the directory"
            ),
            Self::Taken(file) => format!(
                "cannot go on with {dir}: {file:?} was deleted, moved or replaced while the node was running; put it \
                 back as it was, and start the node again"
            ),
            Self::Unmeant(advice) => format!("will not start a new journal in {dir}: {advice}"),
            Self::Io(..) if self.is_out_of_files() => format!(
                "cannot use {dir}: too many open files; the journal needs up to {OPEN_FILES} of its own, so raise the \
                 limit (ulimit -n, or LimitNOFILE for systemd) and start the node again"
            ),
            Self::Io(error, file) => explain(&dir, &error, file),
            Self::Poisoned => format!(
                "cannot use {dir}: the store failed to write a table, for a reason that has passed, such as a shortage \
                 of space or of open files; fjall has logged it, and the node can be started again"
            ),
        };
        Error::new(ErrorKind::Storage, message)
    }
}

fn explain(dir: &str, error: &io::Error, file: Option<PathBuf>) -> String {
    let cause = file.map_or_else(|| error.to_string(), |file| format!("{file:?}: {error}"));
    match error.kind() {
        io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => {
            format!("cannot write to {dir}: the disk is full; free some space and start the node again")
        }
        io::ErrorKind::PermissionDenied => {
            format!("cannot use {dir}: {cause}; let the node's user read and write the directory and everything in it")
        }
        _ => format!("cannot use {dir}: {cause}"),
    }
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
        match error {
            fjall::Error::Locked => Self::InUse,
            fjall::Error::Poisoned => Self::Poisoned,
            fjall::Error::Io(error) | fjall::Error::Storage(fjall::LsmError::Io(error)) => match error.kind() {
                io::ErrorKind::NotFound | io::ErrorKind::UnexpectedEof | io::ErrorKind::InvalidData => {
                    Self::Corrupt(format!("a file of the store is missing or damaged ({error})"))
                }
                _ => error.into(),
            },
            error => Self::Corrupt(format!("the store fails its checks ({error})")),
        }
    }
}
