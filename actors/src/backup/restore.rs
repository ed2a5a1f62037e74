//! Writing a backup into a founder's journal.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::Path;
use std::time::SystemTime;

use acool_protocol::Seat;
use acool_protocol::backup::{BackupError, Digest, Restoring};
use futures::future::OptionFuture;

use super::{Backup, BackupProgress, about, open};
use crate::committee::Committee;
use crate::error::Error;
use crate::journal::{AnyJournal, Durable};

/// One piece is read while the last becomes durable. `journal` is opened only if the file looks like the right one.
pub(crate) async fn run(
    file: &Path,
    committee: &Committee,
    seat: &Seat,
    journal: impl FnOnce() -> Result<AnyJournal, Error>,
    mut progress: impl FnMut(BackupProgress),
) -> Result<Backup, Error> {
    let digest = committee.restored_from().ok_or_else(|| {
        Error::setup("this committee does not go on from a backup; use the one that `acool assemble --backup` wrote")
    })?;
    let reader = open(file)?;
    if file.is_file() && claimed_digest(file).is_ok_and(|claimed| claimed != digest) {
        // Reading it tells a damaged backup from another one.
        let damage = reader.finish(|contents| progress(BackupProgress::of(contents))).err();
        return Err(about(file)(damage.unwrap_or(BackupError::Unexpected)));
    }
    let journal =
        journal().map_err(|error| error.after("a restore needs an empty directory, and overwrites nothing"))?;
    let now = SystemTime::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_millis() as u64);
    let mut restoring = Restoring::new(reader, digest, seat, journal.clone(), now).map_err(about(file))?;
    let (mut committing, mut has_ended) = (None, false);
    while !has_ended {
        has_ended = restoring.step().map_err(about(file))?;
        wait(committing).await?;
        committing = journal.borrow_mut().sync();
        progress(BackupProgress::of(restoring.contents()));
    }
    wait(committing).await?;
    Backup::new(restoring.contents())
}

async fn wait(durable: Option<Durable>) -> Result<(), Error> {
    OptionFuture::from(durable).await.unwrap_or(Ok(()))
}

fn claimed_digest(file: &Path) -> io::Result<Digest> {
    let (mut file, mut digest) = (File::open(file)?, Digest::default());
    file.seek(SeekFrom::End(-(digest.len() as i64)))?;
    file.read_exact(&mut digest).map(|()| digest)
}
