//! The thread that commits. All the batches sealed during one commit share the next.

use std::collections::VecDeque;
use std::mem;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use acool_protocol::journal::Record;
use tokio::sync::oneshot;

use super::changes::Changes;
use super::error::{Failure, Result, StorageError};
use super::ledger::Ledger;
use super::overlay::Overlay;
use super::watermark::Watermark;

/// The pause after which the watermark is synced.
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
    pub(super) queue: Vec<Record>,
    /// The number of the last sealed batch.
    pub(super) sealed: u64,
    /// The number of the last durable batch.
    pub(super) durable: u64,
    pub(super) waiters: VecDeque<(u64, oneshot::Sender<Result<(), StorageError>>)>,
    pub(super) failure: Option<StorageError>,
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
            Err(failure) => failure.at(&self.dir),
        };
        let mut state = self.lock();
        let failure = state.failure.get_or_insert(failure).clone();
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

/// Commits until the journal closes or fails.
pub(super) fn run(shared: &Shared, mut ledger: Ledger, mut watermark: Watermark) -> Result<()> {
    loop {
        let idle = |state: &mut State| state.queue.is_empty() && !state.closing;
        let mut state = if watermark.is_synced() {
            shared.work.wait_while(shared.lock(), idle).unwrap_or_else(PoisonError::into_inner)
        } else {
            shared.work.wait_timeout_while(shared.lock(), QUIET, idle).unwrap_or_else(PoisonError::into_inner).0
        };
        if state.failure.is_some() {
            return Ok(());
        }
        let (records, sealed, closing) = (mem::take(&mut state.queue), state.sealed, state.closing);
        drop(state);
        if records.is_empty() {
            watermark.sync()?;
            if closing {
                return Ok(());
            }
            continue;
        }
        watermark.raise(ledger.commit(Changes::of(records))?)?;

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
