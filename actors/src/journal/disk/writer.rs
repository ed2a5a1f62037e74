//! The thread that commits. All the batches sealed during one commit share the next.

use std::collections::VecDeque;
use std::mem;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use tokio::sync::oneshot;

use super::changes::{Changes, Write};
use super::directory::HEADER;
use super::error::{Failure, Result};
use super::ledger::{self, Ledger};
use super::overlay::Overlay;
use super::store::Store;
use super::values::ValueFiles;
use super::watch::Watch;
use super::watermark::Watermark;
use super::worker;
use crate::error::Error;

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
    pub(super) overlay: Overlay,
    /// The records of the sealed batches that the writer has not taken. The engine's limits bound them, since nothing
    /// that it does is finished before they are durable.
    pub(super) queue: Vec<Write>,
    /// The number of the last sealed batch.
    pub(super) sealed: u64,
    /// The number of the last durable batch.
    pub(super) durable: u64,
    pub(super) waiters: VecDeque<(u64, oneshot::Sender<Result<(), Error>>)>,
    pub(super) failure: Option<Error>,
    pub(super) closing: bool,
}

impl Shared {
    pub(super) fn new(dir: PathBuf, decision_count: u64) -> Self {
        let overlay = Overlay { decision_count, ..Overlay::default() };
        Self { dir, state: Mutex::new(State { overlay, ..State::default() }), work: Condvar::new() }
    }

    pub(super) fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Runs something that touches the disk. If it fails, nothing counts as durable ever again.
    pub(super) fn attempt<T>(&self, action: impl FnOnce() -> Result<T>) -> Option<T> {
        let failure = match guarded(action) {
            Ok(result) => return Some(result),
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
        None
    }
}

/// fjall asserts on some kinds of damage.
pub(super) fn guarded<T>(action: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(action)).unwrap_or_else(|_| Err(Failure::corrupt("the store fails its checks")))
}

/// Everything that a commit changes or checks.
pub(super) struct Writer {
    store: Store,
    ledger: Ledger,
    files: ValueFiles,
    watch: Watch,
    watermark: Watermark,
}

impl Writer {
    /// Makes what was recovered count as durable from here on, even a commit that was never reported.
    pub(super) fn start(dir: &Path, store: Store, ledger: Ledger, watermark: Watermark) -> Result<Self> {
        // The ledger was read from the scratch store.
        ledger::check_commits(&store, ledger.head.commits, 0)?;
        let files = ValueFiles::open(&store.files, &ledger.head)?;
        let mut writer = Self { watch: Watch::new(dir, &store)?, store, ledger, files, watermark };
        writer.commit(Changes::default())?;
        writer.watermark.sync()?;
        Ok(writer)
    }

    fn commit(&mut self, changes: Changes) -> Result<()> {
        let commits = self.checked(|Self { store, ledger, files, .. }| {
            worker::make_room(store)?;
            ledger.commit(store, files, changes)
        })?;
        Ok(self.watermark.raise(commits)?)
    }

    /// Does something with the store, and fails unless every file is in its place afterwards.
    fn checked<T>(&mut self, action: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.watch.check_unwritten()?;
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

/// Commits until the journal closes or fails.
pub(super) fn run(shared: &Shared, mut writer: Writer) -> Result<()> {
    loop {
        let idle = |state: &mut State| state.queue.is_empty() && !state.closing;
        let (mut state, _) =
            shared.work.wait_timeout_while(shared.lock(), QUIET, idle).unwrap_or_else(PoisonError::into_inner);
        if state.failure.is_some() {
            return Ok(());
        }
        let (records, sealed, closing) = (mem::take(&mut state.queue), state.sealed, state.closing);
        drop(state);
        if records.is_empty() {
            writer.watermark.sync()?;
            if closing {
                return Ok(());
            }
            writer.checked(|writer| worker::check(&writer.store))?;
            continue;
        }
        writer.commit(Changes::of(records))?;

        let mut state = shared.lock();
        state.durable = sealed;
        state.overlay.forget(sealed);
        let served = state.waiters.partition_point(|&(batch, _)| batch <= sealed);
        let served: Vec<_> = state.waiters.drain(..served).collect();
        drop(state);
        for (_, waiter) in served {
            drop(waiter.send(Ok(())));
        }
    }
}
