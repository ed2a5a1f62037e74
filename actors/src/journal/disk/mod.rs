//! The journal in a data directory. `docs/storage.md` describes its files and what it promises.
//!
//! A write goes into the open batch. [`DiskJournal::sync`] seals the batch and hands it to the writer thread, which
//! commits the net effect of all the batches that have gathered with one sync, checks that its files are still in
//! place, raises the watermark, and only then reports them durable. Between commits it lets the cleaner work.

mod cleaner;
mod commit;
mod directory;
mod error;
mod format_1;
mod inspection;
mod location;
mod migration;
mod pending;
mod rows;
mod stamp;
mod stopped;
mod store;
mod strays;
#[cfg(test)]
mod tests;
mod values;
mod watch;
mod watermark;
mod worker;
mod write_ahead;
mod writer;

use std::fs::File;
use std::mem;
use std::path::Path;
use std::sync::Arc;
use std::thread::{self, JoinHandle};

use acool_protocol::MemberId;
use acool_protocol::store::{Journal, StoreError};
use bytes::Bytes;
use tokio::sync::oneshot;

use directory::Owner;
pub(crate) use directory::sync_names;
use error::{FORMAT, Result};
pub use location::locate_data_dir;
use pending::Writes;
use rows::{Head, Value};
pub(crate) use stopped::read_stopped;
use store::Store;
use watermark::Watermark;
use writer::{Shared, Writer};

use crate::error::Error;

/// A [`Journal`] that survives the process.
///
/// Dropping it waits for the sealed batches. Rows written since the last `sync` are lost, as in a crash.
pub(crate) struct DiskJournal {
    /// The rows written since the last `sync`.
    open: Writes,
    shared: Arc<Shared>,
    writer: Option<JoinHandle<()>>,
    store: Store,
    /// Declared last, so that it is released after the store has closed.
    _lock: File,
}

impl DiskJournal {
    /// Opens or makes the journal of `member` in `dir`, and migrates one of an earlier format. Blocks.
    pub(crate) fn open(dir: &Path, committee: [u8; 32], member: MemberId) -> Result<Self, Error> {
        writer::guarded(|| Self::start(dir, Owner { committee, member })).map_err(|failure| failure.at(dir))
    }

    fn start(dir: &Path, owner: Owner) -> Result<Self> {
        let dir = &std::path::absolute(dir)?;
        let (lock, format) = directory::claim(dir, owner)?;
        if format < FORMAT {
            migration::prepare(dir, owner, &mut || {})?;
        }
        migration::install(dir, &mut || {})?;

        let (watermark, reported) = Watermark::open(dir)?;
        if inspection::is_unused(dir, reported)? {
            tracing::info!("starting a new journal in {dir:?}; if this member has run before, it has forgotten that");
            return Self::run(dir, lock, Store::create(dir)?, Head::default(), watermark);
        }
        let (head, tear) = inspection::inspect(dir, |store| store.recover(reported))?;
        if let Some(tear) = tear {
            tear.cut_off()?;
            tracing::info!("dropped a torn last write from {dir:?}; nothing that was sent or reported rested on it");
        }
        strays::set_aside(dir)?;
        Self::run(dir, lock, Store::open(dir)?, head, watermark)
    }

    fn run(dir: &Path, lock: File, store: Store, head: Head, watermark: Watermark) -> Result<Self> {
        let shared = Arc::new(Shared::new(dir.into(), head.cursors.clone()));
        let (writer, theirs) = (Writer::start(dir, store.clone(), head, watermark)?, Arc::clone(&shared));
        let thread = thread::Builder::new().name("acool-journal".into());
        let writer = thread.spawn(move || drop(theirs.attempt(|| writer.run(&theirs))))?;
        Ok(Self { open: Writes::new(), shared, writer: Some(writer), store, _lock: lock })
    }

    /// Seals the rows written since the last call as one atomic batch. The receiver fires when it and all earlier
    /// ones are durable. `None` means that they are already, and that nothing has failed.
    pub(crate) fn sync(&mut self) -> Option<oneshot::Receiver<Result<(), Error>>> {
        let mut state = self.shared.lock();
        if self.open.is_empty() && state.durable == state.sealed && state.failure.is_none() {
            return None;
        }
        let (sender, receiver) = oneshot::channel();
        if let Some(failure) = &state.failure {
            self.open.clear();
            drop(sender.send(Err(failure.clone())));
            return Some(receiver);
        }
        let wake = state.durable == state.sealed;
        if !self.open.is_empty() {
            let open = mem::take(&mut self.open);
            if state.queue.is_empty() {
                state.queue = open;
            } else {
                // Unlike `append`, this takes no longer as the queue grows.
                state.queue.extend(open);
            }
            state.sealed += 1;
        }
        let sealed = state.sealed;
        state.waiters.push_back((sealed, sender));
        drop(state);
        if wake {
            self.shared.work.notify_one();
        }
        Some(receiver)
    }

    /// Does a read. If it fails, so does every later sync.
    fn read<T>(&self, read: impl FnOnce() -> Result<T>) -> Result<T, StoreError> {
        self.shared.attempt(read).map_err(|error| StoreError::new(error.to_string()))
    }
}

impl Drop for DiskJournal {
    fn drop(&mut self) {
        self.shared.lock().closing = true;
        self.shared.work.notify_one();
        drop(self.writer.take().map(JoinHandle::join));
    }
}

impl Journal for DiskJournal {
    fn get(&self, key: &[u8]) -> Result<Option<Bytes>, StoreError> {
        self.read(|| {
            let state = self.shared.lock();
            if let Some(value) = [&self.open, &state.queue, &state.committing].iter().find_map(|it| it.get(key)) {
                return Ok(value.clone());
            }
            let value = self.store.get(&state.cursors, key)?;
            // Its file stays, since only a write could free it.
            drop(state);
            value.map(|value| self.store.fetch(value)).transpose()
        })
    }

    fn range(&self, from: &[u8], to: &[u8], limit: usize) -> Result<Vec<(Bytes, Bytes)>, StoreError> {
        if from >= to {
            return Ok(Vec::new());
        }
        self.read(|| {
            let state = self.shared.lock();
            let rows = pending::after(self.store.range(&state.cursors, from, to), &state.committing, from, to);
            let rows = pending::after(pending::after(rows, &state.queue, from, to), &self.open, from, to);
            let rows: Vec<(Bytes, Value)> = rows.take(limit).collect::<Result<_>>()?;
            drop(state);
            rows.into_iter().map(|(key, value)| Ok((key, self.store.fetch(value)?))).collect()
        })
    }

    fn write(&mut self, key: &[u8], value: Option<Bytes>) {
        self.open.insert(Bytes::copy_from_slice(key), value);
    }
}
