//! The migration of a directory from format 1, which a kill at any moment leaves able to go on.
//!
//! [`prepare`] only reads the old store, and writes a whole new journal into a folder beside it. Until it replaces the
//! header, the directory is still the earlier release's, and a new attempt begins afresh. After that, [`install`] moves
//! the new parts into the place of the old ones, and may be repeated.
//!
//! Both call `after_step` whenever they have changed something.

use std::cell::RefCell;
use std::path::Path;
use std::rc::Rc;
use std::time::{Duration, Instant};
use std::{fs, thread};

use acool_protocol::store::{Journal, StoreError, migration};
use bytes::Bytes;
use tokio::sync::oneshot::Receiver;
use tokio::sync::oneshot::error::TryRecvError;

use super::directory::{self, DRAFT, FILES, LOCK, Owner, STORE, WATERMARK};
use super::error::{AtPath, FORMAT, Failure, Result};
use super::format_1::OldStore;
use super::rows::Head;
use super::store::Store;
use super::watermark::Watermark;
use super::{DiskJournal, inspection, writer};
use crate::error::Error;

/// The new journal is committed in pieces of this size, and one is gathered while the last is written.
const PIECE_BYTES: usize = 1 << 20;
/// What a row costs beside its key and value.
const ROW_BYTES: usize = 16;
const PROGRESS_PERIOD: Duration = Duration::from_secs(5);

/// Writes the new journal, and makes the directory one of the present format.
pub(super) fn prepare(dir: &Path, owner: Owner, after_step: &mut dyn FnMut()) -> Result<()> {
    let draft = dir.join(DRAFT);
    directory::remove_folder(&draft)?;
    directory::sync_names(dir).at(dir)?;
    after_step();
    let (_, reported) = Watermark::open(dir)?;
    if !inspection::is_unused(dir, reported)? {
        tracing::info!("migrating {dir:?} to format {FORMAT}, which needs room for a copy of the data that it keeps");
        let copy = |old: &Store| copy(&OldStore::new(old, reported)?, &draft, owner, after_step);
        let copied = writer::guarded(|| inspection::inspect(dir, copy));
        if let Err(failure) = copied {
            drop(directory::remove_folder(&draft));
            return Err(Failure::Unmigrated(Box::new(failure)));
        }
        after_step();
    }
    directory::write_header(dir, FORMAT, owner).at(dir)?;
    after_step();
    Ok(())
}

/// Puts the new journal in its place, if one is waiting.
pub(super) fn install(dir: &Path, after_step: &mut dyn FnMut()) -> Result<()> {
    let draft = dir.join(DRAFT);
    if !directory::exists(&draft)? {
        return Ok(());
    }
    for name in [STORE, FILES, WATERMARK] {
        let (new, old) = (draft.join(name), dir.join(name));
        if directory::exists(&new)? {
            if name != WATERMARK {
                directory::remove_folder(&old)?;
                after_step();
            }
            fs::rename(&new, &old).at(&old)?;
            [dir, &draft].into_iter().try_for_each(|folder| directory::sync_names(folder).at(folder))?;
            after_step();
        }
    }
    directory::remove_folder(&draft)?;
    tracing::info!("migrated {dir:?} to format {FORMAT}");
    Ok(())
}

fn copy(old: &OldStore, draft: &Path, owner: Owner, after_step: &mut dyn FnMut()) -> Result<()> {
    directory::create(draft).at(draft)?;
    directory::write_header(draft, FORMAT, owner).at(draft)?;
    let (lock, (watermark, _)) = (directory::lock(&draft.join(LOCK))?, Watermark::open(draft)?);
    let journal = DiskJournal::run(draft, lock, Store::create(draft)?, Head::default(), watermark)?;
    let new =
        Rc::new(RefCell::new(Draft { journal, gathered: 0, written: 0, committing: None, logged: Instant::now() }));
    let after_step = RefCell::new(after_step);
    let after_row = || {
        let mut new = new.borrow_mut();
        if new.gathered >= PIECE_BYTES {
            new.commit().map_err(|failure| old.fail(failure))?;
            after_step.borrow_mut()();
        }
        Ok(())
    };
    let migrated = migration::migrate(old, owner.member, new.clone(), &after_row);
    // A failure of the new journal shows here, and goes before the error that it has caused.
    let mut new = new.borrow_mut();
    new.commit().and_then(|()| new.wait())?;
    migrated.map_err(|error| old.failure.take().unwrap_or_else(|| Failure::corrupt(error.to_string())))
}

/// The new journal, with a count of what is written to it.
struct Draft {
    journal: DiskJournal,
    /// The bytes since the last commit, and those before.
    gathered: usize,
    written: u64,
    committing: Option<Receiver<Result<(), Error>>>,
    logged: Instant,
}

impl Draft {
    /// Waits for the last commit, and begins the next.
    fn commit(&mut self) -> Result<()> {
        self.wait()?;
        self.committing = self.journal.sync();
        self.written += std::mem::take(&mut self.gathered) as u64;
        if self.logged.elapsed() >= PROGRESS_PERIOD {
            tracing::info!("migrating: about {} MiB are written", self.written >> 20);
            self.logged = Instant::now();
        }
        Ok(())
    }

    /// It polls, since tokio forbids a blocking receive on the thread of a runtime.
    fn wait(&mut self) -> Result<()> {
        let Some(mut committing) = self.committing.take() else { return Ok(()) };
        loop {
            match committing.try_recv() {
                Ok(result) => return result.map_err(Failure::Told),
                Err(TryRecvError::Empty) => thread::sleep(Duration::from_micros(200)),
                Err(TryRecvError::Closed) => return Err(Failure::Poisoned),
            }
        }
    }
}

impl Journal for Draft {
    fn get(&self, key: &[u8]) -> Result<Option<Bytes>, StoreError> {
        self.journal.get(key)
    }

    fn range(&self, from: &[u8], to: &[u8], limit: usize) -> Result<Vec<(Bytes, Bytes)>, StoreError> {
        self.journal.range(from, to, limit)
    }

    fn write(&mut self, key: &[u8], value: Option<Bytes>) {
        self.gathered += ROW_BYTES + key.len() + value.as_ref().map_or(0, Bytes::len);
        self.journal.write(key, value);
    }
}
