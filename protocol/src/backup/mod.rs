//! Backups, and the restore with which a new committee goes on from one.
//!
//! A backup has what one member has decided, and how its log stands (`taking`), in one `file`. It has nothing that binds a
//! voter, so any number of members can begin from it (`restoring`). For them it ends an era as seals would, at the
//! [`Restore`]'s cut. A member that comes later reads the old decisions from them, and ends the era at the same place.

mod comparing;
mod file;
mod restoring;
mod taking;

use bytes::Bytes;
use serde::{Deserialize, Serialize};

pub use self::comparing::{Comparison, compare};
pub use self::file::{Digest, Page, Reader, Writer};
pub use self::restoring::Restoring;
pub(crate) use self::restoring::check_start;
pub use self::taking::Taking;
pub use crate::committee::Restore;
use crate::committee::{Cut, Membership};
use crate::error::Error;
use crate::id::era_of;
use crate::params::Params;
use crate::store::StoreError;

/// Why a backup cannot be taken or used.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum BackupError {
    /// A member gives one at a time.
    #[error("another backup of this member is under way; try again when that has ended")]
    Busy,
    /// What it had yet to read may have been erased.
    #[error("the backup was not read for five minutes, and the member has given it up; take another")]
    Lapsed,
    /// The file does not begin as one does.
    #[error("this is not a backup; pass a file that `acool backup` wrote")]
    Foreign,
    /// The file has this version.
    #[error("the backup has version {0}, which this release cannot read; upgrade acool, or use an undamaged copy")]
    Version(u8),
    /// The file ends too soon.
    #[error("the backup is cut short; copy it again, or use another")]
    Truncated,
    /// The file has changed.
    #[error("the backup is damaged: {0}; copy it again, or use another")]
    Damaged(&'static str),
    /// The committee was not made from this backup.
    #[error(
        "the committee was not assembled from this backup; use the backup that was given to `acool assemble --backup`"
    )]
    Unexpected,
    /// The journal has rows.
    #[error("this member has data already, and a restore overwrites none; move that away, or use an empty directory")]
    NotEmpty,
    /// The file cannot be read.
    #[error("cannot read the backup: {0}")]
    Io(std::io::Error),
    /// The journal cannot be read.
    #[error(transparent)]
    Store(#[from] StoreError),
}

/// What a backup begins with.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Head {
    /// Whatever the host needs in order to know the committee.
    pub committee: Bytes,
    /// Those of the latest era that the member knew of.
    pub members: Membership,
    /// The index of the first entry.
    pub log_start: u64,
    /// The index after the last.
    pub log_length: u64,
    /// How many decisions the member had made.
    decisions: u64,
    cut: Cut,
}

impl Head {
    /// The point of the last snapshot that the backup holds whole.
    pub fn snapshot(&self) -> Option<u64> {
        self.cut.snapshot
    }

    /// The restores of a committee that goes on from this backup, among the holders of these keys. `earlier` are those of
    /// the backup's committee, and `founding` its parameters in era 0.
    pub fn refound(
        &self,
        earlier: &[Restore],
        founding: &Params,
        voters: &[Bytes],
        observers: &[Bytes],
    ) -> Result<Vec<Restore>, Error> {
        let own = Restore { cut: self.cut.clone(), members: self.members.refounded(voters, observers, founding)? };
        // The member's log may not have come as far as an earlier cut.
        Ok(earlier.iter().filter(|it| it.cut.epoch < self.cut.epoch).cloned().chain([own]).collect())
    }

    fn is_sound(&self) -> bool {
        era_of(self.cut.epoch) <= self.members.era()
    }
}

/// What a backup holds, as far as it has been read or written.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Contents {
    /// Its beginning.
    pub head: Head,
    /// How many agreements and broadcasts have an outcome in it.
    pub outcomes: u64,
    /// How many of those lack their value.
    pub pruned: u64,
    /// Its length.
    pub bytes: u64,
    /// Its digest, once it has ended.
    pub digest: Option<Digest>,
    /// The numbers of its first decision, and after its latest.
    seen: Option<(u64, u64)>,
}

impl Contents {
    /// How much of it that is, by the number of decisions.
    pub fn percent(&self) -> u8 {
        match (self.digest, self.seen) {
            (Some(_), _) => 100,
            (_, Some((first, end))) => (99 * u128::from(end - first) / u128::from(self.head.decisions - first)) as u8,
            (None, None) => 0,
        }
    }
}
