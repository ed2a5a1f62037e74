//! The thread that commits. All the batches sealed during one commit share the next.

use std::collections::VecDeque;
use std::mem;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use tokio::sync::oneshot;

use super::cleaner::Cleaner;
use super::commit::Commit;
use super::directory::HEADER;
use super::error::{Failure, Result};
use super::pending::Writes;
use super::rows::{Cursor, Head};
use super::store::Store;
use super::values::ValueFiles;
use super::watch::Watch;
use super::watermark::Watermark;
use super::worker::{self, Flushes};
use crate::error::Error;

/// The pause after which the cleaner takes a step that it does not owe.
const LULL: Duration = Duration::from_millis(2);
/// The pause after which the watermark is synced, and the files are checked without a commit.
const QUIET: Duration = Duration::from_secs(1);

/// What the journal and its writer have in common.
pub(super) struct Shared {
    dir: PathBuf,
    state: Mutex<State>,
    pub(super) work: Condvar,
}

#[derive(Default)]
pub(super) struct State {
    /// The sealed batches that the writer has not taken. The engine's limits bound them, since nothing that it does is
    /// finished before they are durable.
    pub(super) queue: Writes,
    /// The batches that the writer is committing.
    pub(super) committing: Arc<Writes>,
    /// Where the store's rows lie. A read holds the lock while it looks there, so that the cleaner waits for it.
    pub(super) cursors: [Cursor; 3],
    /// The number of the last sealed batch.
    pub(super) sealed: u64,
    /// The number of the last durable batch.
    pub(super) durable: u64,
    pub(super) waiters: VecDeque<(u64, oneshot::Sender<Result<(), Error>>)>,
    pub(super) failure: Option<Error>,
    pub(super) closing: bool,
}

impl Shared {
    pub(super) fn new(dir: PathBuf, cursors: [Cursor; 3]) -> Self {
        Self { dir, state: Mutex::new(State { cursors, ..State::default() }), work: Condvar::new() }
    }

    pub(super) fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Runs something that touches the disk. If it fails, nothing counts as durable ever again.
    pub(super) fn attempt<T>(&self, action: impl FnOnce() -> Result<T>) -> Result<T, Error> {
        let failure = match guarded(action) {
            Ok(result) => return Ok(result),
            // A read misses its files if the whole directory was moved, and that is no damage.
            Err(Failure::Corrupt(_)) if matches!(self.dir.join(HEADER).try_exists(), Ok(false)) => {
                Failure::Taken(self.dir.clone())
            }
            Err(failure) => failure,
        };
        let mut state = self.lock();
        let failure = state.failure.get_or_insert(failure.at(&self.dir)).clone();
        for (_, waiter) in state.waiters.drain(..) {
            drop(waiter.send(Err(failure.clone())));
        }
        Err(failure)
    }
}

/// fjall asserts on some kinds of damage.
pub(super) fn guarded<T>(action: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(action)).unwrap_or_else(|_| Err(Failure::corrupt("the store fails its checks")))
}

/// Everything that a commit changes or checks.
pub(super) struct Writer {
    store: Store,
    head: Head,
    files: ValueFiles,
    flushes: Flushes,
    watch: Watch,
    watermark: Watermark,
    cleaner: Cleaner,
}

impl Writer {
    /// Makes what was recovered count as durable from here on, even a commit that was never reported.
    pub(super) fn start(dir: &Path, store: Store, head: Head, watermark: Watermark) -> Result<Self> {
        // The head was read from the scratch store.
        store.check_commits(head.commits, 0)?;
        let (files, watch) = (ValueFiles::open(&store.files, &head)?, Watch::new(dir, &store)?);
        let mut writer =
            Self { store, head, files, flushes: Flushes::new(), watch, watermark, cleaner: Cleaner::default() };
        writer.commit(|_, _| Ok(()))?;
        writer.watermark.sync()?;
        Ok(writer)
    }

    /// Commits until the journal closes or fails.
    pub(super) fn run(mut self, shared: &Shared) -> Result<()> {
        loop {
            if let Err(failure) = self.cleaner.drop_tables(&self.store, &self.head) {
                return self.checked(|_| Err(failure));
            }
            let wasteful = self.cleaner.wasteful(&self.head);
            let pause = if wasteful.is_some() { LULL } else { QUIET };
            let is_late = wasteful.is_some() && self.cleaner.is_late();
            let idle = |state: &mut State| state.queue.is_empty() && !state.closing && !is_late;
            let (state, _) =
                shared.work.wait_timeout_while(shared.lock(), pause, idle).unwrap_or_else(PoisonError::into_inner);
            let (has_failed, is_idle, is_closing) = (state.failure.is_some(), state.queue.is_empty(), state.closing);
            drop(state);
            match wasteful {
                _ if has_failed => return Ok(()),
                _ if is_idle && is_closing => return Ok(self.watermark.sync()?),
                Some(place) if !is_closing && (is_idle || is_late) => {
                    self.commit(|commit, cleaner| cleaner.step(commit, place))?;
                    shared.lock().cursors.clone_from(&self.head.cursors);
                }
                _ if is_idle => {
                    self.watermark.sync()?;
                    self.checked(|Self { store, flushes, .. }| {
                        worker::check(store).and_then(|()| flushes.make_room(store))
                    })?;
                }
                _ => self.commit_queue(shared)?,
            }
        }
    }

    fn commit_queue(&mut self, shared: &Shared) -> Result<()> {
        let mut state = shared.lock();
        let (writes, sealed) = (Arc::new(mem::take(&mut state.queue)), state.sealed);
        state.committing = Arc::clone(&writes);
        drop(state);
        let written =
            self.commit(|commit, _| writes.iter().try_for_each(|(key, value)| commit.write(key, value.as_ref())))?;

        let mut state = shared.lock();
        (state.durable, state.committing) = (sealed, Arc::default());
        let served = state.waiters.partition_point(|&(batch, _)| batch <= sealed);
        let served: Vec<_> = state.waiters.drain(..served).collect();
        drop(state);
        for (_, waiter) in served {
            drop(waiter.send(Ok(())));
        }
        self.cleaner.note_commit(&self.head, written);
        Ok(())
    }

    /// Makes what `fill` writes durable, all or none, and says how much room it took.
    fn commit(&mut self, fill: impl FnOnce(&mut Commit, &mut Cleaner) -> Result<()>) -> Result<u64> {
        let written = self.checked(|Self { store, head, files, flushes, cleaner, .. }| {
            flushes.make_room(store)?;
            let mut commit = Commit::begin(store, files, head);
            fill(&mut commit, cleaner)?;
            let written = commit.written;
            commit.finish().map(|()| written)
        })?;
        self.watermark.raise(self.head.commits)?;
        Ok(written)
    }

    /// Does something with the store, and fails unless every file is in its place afterwards.
    fn checked<T>(&mut self, action: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.watch.check_unwritten(&self.store)?;
        let result = action(self);
        // A file that was taken is also the likely cause of a failure.
        self.watch.check(&self.store)?;
        self.files.check()?;
        result.map_err(|failure| match failure {
            Failure::Poisoned => worker::cause_of_failure(&self.store).unwrap_or(failure),
            other => other,
        })
    }
}
