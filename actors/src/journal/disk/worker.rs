//! Keeping in step with fjall's thread, which flushes memtables and compacts tables.

use std::thread;
use std::time::Duration;

use fjall::{AbstractTree, PersistMode};

use super::error::{Failure, Result};
use super::store::Store;

/// One less than the number at which fjall blocks a commit, for ever if its thread has failed.
pub(super) const MAX_UNFLUSHED: usize = 3;

/// Waits until a commit finds no memtable over-full.
///
/// Each commit that does adds a message to the thread's bounded queue. The thread sends to that queue too, so it
/// deadlocks if the queue fills during a slow flush.
pub(super) fn make_room(store: &Store) -> Result<()> {
    for (keyspace, limit) in store.memtable_limits() {
        if keyspace.tree.active_memtable().size() > limit {
            keyspace.rotate_memtable()?;
        }
        while keyspace.sealed_memtable_count() >= MAX_UNFLUSHED {
            check(store)?;
            thread::sleep(Duration::from_millis(1));
        }
    }
    Ok(())
}

/// Fails if the thread has.
pub(super) fn check(store: &Store) -> Result<()> {
    Ok(store.database.persist(PersistMode::Buffer)?)
}

/// fjall keeps to itself why its thread failed, so this does that thread's work again to meet the same error.
pub(super) fn cause_of_failure(store: &Store) -> Option<Failure> {
    let repeated = store.keyspaces().into_iter().try_for_each(|keyspace| {
        keyspace.tree.flush(&keyspace.tree.get_flush_lock(), 0)?;
        keyspace.tree.compact(keyspace.config.compaction_strategy.clone(), 0)
    });
    repeated.err().map(|error| fjall::Error::from(error).into())
}
