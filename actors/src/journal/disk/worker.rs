//! Keeping in step with fjall's thread, which flushes memtables and compacts tables.

use std::time::Duration;
use std::{mem, thread};

use fjall::PersistMode;
use lsm_tree::AbstractTree;

use super::error::{Failure, Result};
use super::rows::FILLER;
use super::store::Store;

/// One less than the number at which fjall blocks a commit, for ever if its thread has failed.
pub(super) const MAX_UNFLUSHED: usize = 3;

/// Has fjall flush its memtables in time.
pub(super) struct Flushes {
    /// How many write-ahead files there were at the last look.
    files: usize,
}

impl Flushes {
    pub(super) fn new() -> Self {
        Self { files: 1 }
    }

    /// Waits until a commit finds no memtable over-full.
    ///
    /// Each commit that does adds a message to the thread's bounded queue. The thread sends to that queue too, so it
    /// deadlocks if the queue fills during a slow flush.
    ///
    /// It also sees to it that a full write-ahead file goes. fjall deletes one when every keyspace has a table with a
    /// row as new as its last in that file. If that row has been compacted or cleaned away, it takes a newer one.
    pub(super) fn make_room(&mut self, store: &Store) -> Result<()> {
        let is_idle = store.keyspaces().iter().all(|keyspace| keyspace.sealed_memtable_count() == 0);
        let files = store.database.journal_count();
        let has_begun_file = files > mem::replace(&mut self.files, files);
        let is_stuck = if has_begun_file { files > 2 } else { files > 1 && is_idle };
        for (keyspace, limit) in store.memtable_limits() {
            if is_stuck {
                keyspace.insert(FILLER, [])?;
            }
            if has_begun_file || is_stuck || keyspace.tree.active_memtable().size() > limit {
                keyspace.rotate_memtable()?;
            }
            while keyspace.sealed_memtable_count() >= MAX_UNFLUSHED {
                check(store)?;
                thread::sleep(Duration::from_millis(1));
            }
        }
        Ok(())
    }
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
