//! The journal in a data directory. `docs/storage.md` describes its files and what it promises.
//!
//! A write goes into the open batch, and into the overlay if a read could ask for it. [`DiskJournal::sync`] seals the
//! batch and hands it to the writer thread, which commits the net effect of all the batches that have gathered with
//! one sync, checks that its files are still in place, raises the watermark, and only then reports them durable.

mod changes;
mod commit;
mod commitment;
mod directory;
mod error;
mod inspection;
mod ledger;
mod location;
mod overlay;
mod rows;
mod stamp;
mod store;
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

use acool_protocol::journal::{Ending, Erasure, Journal, Receipt, Record, Recovered, Segment};
use acool_protocol::{InstanceId, MemberId, Name, Verdict};
use bytes::Bytes;
use tokio::sync::oneshot;

use changes::Write;
use error::Result;
use ledger::Ledger;
pub use location::locate_data_dir;
use overlay::Overlay;
use rows::Table;
use store::Store;
use watermark::Watermark;
use writer::{Shared, Writer};

use crate::error::Error;

/// A [`Journal`] that survives the process.
///
/// Dropping it waits for the sealed batches. Records written since the last `sync` are lost, as in a crash.
pub(crate) struct DiskJournal {
    recovered: Recovered,
    /// The records written since the last `sync`.
    open: Vec<Write>,
    shared: Arc<Shared>,
    writer: Option<JoinHandle<()>>,
    store: Store,
    /// Declared last, so that it is released after the store has closed.
    _lock: File,
}

impl DiskJournal {
    /// Opens or makes the journal of `member` in `dir`. Blocks.
    pub(crate) fn open(dir: &Path, committee: [u8; 32], member: MemberId) -> Result<Self, Error> {
        writer::guarded(|| Self::start(dir, committee, member)).map_err(|failure| failure.at(dir))
    }

    fn start(dir: &Path, committee: [u8; 32], member: MemberId) -> Result<Self> {
        let dir = std::path::absolute(dir)?;
        let lock = directory::claim(&dir, committee, member)?;
        let (watermark, reported) = Watermark::open(&dir)?;
        let is_new = reported == 0 && inspection::is_unused(&dir)? && !directory::holds_values(&dir)?;
        let (store, (ledger, recovered)) = if is_new {
            let store = Store::create(&dir)?;
            tracing::info!("starting a new journal in {dir:?}; if this member has run before, it has forgotten that");
            (store, Default::default())
        } else {
            let (found, tear) = inspection::inspect(&dir, |store| Ledger::recover(store, reported))?;
            if let Some(tear) = tear {
                tear.cut_off()?;
                tracing::info!(
                    "dropped a torn last write from {dir:?}; nothing that was sent or reported rested on it"
                );
            }
            (Store::open(&dir)?, found)
        };
        let writer = Writer::start(&dir, store.clone(), ledger, watermark)?;

        let shared = Arc::new(Shared::new(dir, recovered.decisions));
        let theirs = Arc::clone(&shared);
        let writer = thread::Builder::new().name("acool-journal".into()).spawn(move || {
            theirs.attempt(|| writer::run(&theirs, writer));
        })?;
        Ok(Self { recovered, open: Vec::new(), shared, writer: Some(writer), store, _lock: lock })
    }

    /// Seals the records written since the last call as one atomic batch. The receiver fires when it and all earlier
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
            state.queue.append(&mut self.open);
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

    fn add(&mut self, write: Write) {
        if Overlay::shows(&write) {
            let mut state = self.shared.lock();
            let batch = state.sealed + 1;
            state.overlay.add(batch, &write);
        }
        self.open.push(write);
    }

    /// Asks the overlay, and then the store. The writer moves records the same way, so none is missed.
    fn read<T>(
        &self,
        recent: impl FnOnce(&Overlay) -> Option<Option<T>>,
        stored: impl FnOnce(&Store) -> Result<Option<T>>,
    ) -> Option<T> {
        let recent = recent(&self.shared.lock().overlay);
        recent.unwrap_or_else(|| self.shared.attempt(|| stored(&self.store))?)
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
    fn recover(&mut self) -> Recovered {
        mem::take(&mut self.recovered)
    }

    fn write(&mut self, record: Record) {
        self.add(Write::Record(record));
    }

    fn ending(&self, instance: &InstanceId) -> Option<Ending> {
        self.read(
            |overlay| overlay.endings.get(instance).map(|&(_, ending)| ending),
            |store| Ok(store.ending(instance)?.ending.map(Ending::from)),
        )
    }

    fn value(&self, instance: &InstanceId) -> Option<Bytes> {
        self.read(
            |overlay| overlay.values.get(instance).map(|(_, value)| value.clone()),
            |store| store.ending(instance)?.value.map(|payload| store.fetch(&payload)).transpose(),
        )
    }

    fn decisions(&self, start: u64, limit: usize) -> Vec<(InstanceId, Verdict)> {
        self.numbered_decisions(start, limit).into_iter().map(|(_, instance, verdict)| (instance, verdict)).collect()
    }

    fn segment_at(&self, index: u64) -> Option<Segment> {
        // The log only grows, so a segment in the overlay is later than any in the store.
        let segment = self.read(
            |overlay| overlay.segments.range(..=index).next_back().map(|(_, &(_, segment))| Some(segment)),
            |store| store.segment_at(index),
        );
        segment.filter(|segment| segment.index >= self.shared.lock().overlay.segments_start)
    }

    fn placement(&self, batch: u64) -> Option<u64> {
        self.read(
            |overlay| overlay.placements.get(&batch).map(|&(_, index)| index),
            |store| store::get(&store.index, &Table::Placement.numbered(batch)),
        )
    }

    fn receipt(&self, key: &Name) -> Option<Receipt> {
        self.read(|overlay| overlay.receipts.get(key).map(|&(_, receipt)| receipt), |store| store.receipt(key))
    }

    fn keeps_memos(&self) -> bool {
        true
    }

    fn memo(&self, key: &[u8]) -> Option<Bytes> {
        self.read(
            |overlay| overlay.memos.get(key).map(|(_, value)| value.clone()),
            |store| store.memo(key)?.map(|payload| store.fetch(&payload)).transpose(),
        )
    }

    fn write_memo(&mut self, key: &[u8], value: Option<Bytes>) {
        self.add(Write::Memo(key.to_vec(), value));
    }

    fn erase(&mut self, erasure: Erasure) {
        self.add(Write::Erase(erasure));
    }

    fn numbered_decisions(&self, start: u64, limit: usize) -> Vec<(u64, InstanceId, Verdict)> {
        let state = self.shared.lock();
        let overlay = &state.overlay;
        let erased: Vec<_> = overlay.erased.range(start..).map(|(&sequence, _)| sequence).collect();
        let is_kept = |sequence| erased.binary_search(&sequence).is_err();
        let in_store = overlay.decisions.keys().next().copied().unwrap_or(overlay.decision_count);
        let recent = overlay.decisions.range(start..).filter(|&(&sequence, _)| is_kept(sequence)).take(limit);
        let recent: Vec<_> = recent.map(|(&sequence, (_, (id, verdict)))| (sequence, id.clone(), *verdict)).collect();
        drop(state);
        let stored = self.shared.attempt(|| self.store.decisions(start..in_store, limit, is_kept));
        stored.map(|stored| stored.into_iter().chain(recent).take(limit).collect()).unwrap_or_default()
    }

    fn receipt_keys(&self, after: Option<&Name>, limit: usize) -> Vec<Name> {
        self.shared.attempt(|| self.store.receipt_keys(after, limit)).unwrap_or_default()
    }
}
