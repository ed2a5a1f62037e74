//! Giving back the space of deleted rows.
//!
//! fjall frees a deleted row only when a compaction happens to merge it with its tombstone, which under rising keys may
//! be never. Its full compaction would stop all writes and need the store's size again in free space. So when a
//! keyspace's tables are too large for what it keeps, the cleaner walks through it in the order of the keys, a step at
//! a time. It copies the rows that are left to the next lap (see [`Cursor`]), and drops the tables behind it whole.
//!
//! It stops as soon as the tables are small enough. A log that is trimmed from its old end thus keeps the cleaner
//! among the deleted rows, and the entries that are kept are not copied.

use std::ops::Range;

use bytes::Bytes;
use fjall::{Keyspace, SeqNo};
use lsm_tree::{AbstractTree, Table};

use super::commit::Commit;
use super::error::Result;
use super::rows::{self, Cursor, Head};
use super::store::{Store, TABLE_BYTES};

/// A keyspace may waste one part in so many of what it keeps, and two tables besides.
const WASTE_RATIO: u64 = 5;
/// A step ends once it has copied so much, which bounds how long it holds up a commit.
const STEP_BYTES: u64 = 512 << 10;
/// What a step counts for that finds little to copy.
const LEAST_STEP_BYTES: u64 = 64 << 10;
/// What a commit counts for that writes little.
const LEAST_COMMIT_BYTES: u64 = 1 << 10;
/// So many bytes are copied for each that is written, so that a whole lap ends before the waste has doubled.
const PACE: u64 = WASTE_RATIO + 1;

#[derive(Default)]
pub(super) struct Cleaner {
    surveys: [Survey; 3],
    /// How much it must copy to keep pace with the commits.
    owed: i64,
}

/// The sizes of a keyspace's tables. Adding them up for each commit would cost more as the store grows.
#[derive(Default)]
struct Survey {
    /// The number of fjall's list of tables, or `None` if the cursor has moved since.
    version: Option<u64>,
    in_use: u64,
    /// The tables that lie wholly behind the cursor.
    passed: u64,
}

impl Cleaner {
    /// The keyspace that needs a step, if any does.
    pub(super) fn wasteful(&self, head: &Head) -> Option<usize> {
        let excess = |place: usize| {
            let (account, cursor) = (&head.accounts[place], &head.cursors[place]);
            let allowed = account.kept / WASTE_RATIO + 2 * TABLE_BYTES;
            // A table that straddles the cursor outlasts a lap, and must not set off one lap after another.
            let is_worthwhile = !cursor.key.is_empty() || account.freed >= allowed / 2;
            self.surveys[place].in_use.checked_sub(account.kept + allowed).filter(|_| is_worthwhile)
        };
        (0..self.surveys.len()).filter_map(|place| Some((excess(place)?, place))).max().map(|(_, place)| place)
    }

    pub(super) fn note_commit(&mut self, head: &Head, written: u64) {
        let is_needed = self.wasteful(head).is_some();
        self.owed = if is_needed { self.owed + (PACE * written.max(LEAST_COMMIT_BYTES)) as i64 } else { 0 };
    }

    /// Whether a step goes before the commits that wait.
    pub(super) fn is_late(&self) -> bool {
        self.owed > 0
    }

    /// Moves a keyspace's cursor on, as part of a commit that writes nothing else.
    pub(super) fn step(&mut self, commit: &mut Commit, place: usize) -> Result<()> {
        let (keyspace, cursor) = (commit.store.keyspaces()[place], &mut commit.head.cursors[place]);
        if cursor.key.is_empty() {
            commit.head.accounts[place].freed = 0;
        }
        // Deleted rows take time to pass too, so a step also ends where the nearest table does.
        let ahead = cursor.ahead();
        let version = keyspace.tree.current_version();
        let ends = version.iter_tables().map(|table| &table.metadata.key_range.max()[..]);
        let nearest = ends.filter(|&end| *ahead.start <= *end && *end < *ahead.end).min();
        let mut stop = nearest.map(|end| [end, &[0]].concat());
        for row in keyspace.range(ahead.start..stop.clone().unwrap_or(ahead.end)) {
            let (key, value) = row.into_inner()?;
            if commit.written >= STEP_BYTES {
                stop = Some(key.to_vec());
                break;
            }
            commit.written += rows::room(&key, &value);
            commit.batch.insert(keyspace, rows::in_lap(cursor.lap + 1, rows::without_lap(&key)), value);
        }
        *cursor = match stop {
            Some(stop) => Cursor { lap: cursor.lap, key: Bytes::copy_from_slice(rows::without_lap(&stop)) },
            None => Cursor { lap: cursor.lap + 1, key: Bytes::new() },
        };
        self.surveys[place].version = None;
        self.owed = self.owed.max(0) - commit.written.max(LEAST_STEP_BYTES) as i64;
        Ok(())
    }

    /// Deletes the tables behind the cursors, which must be durable and known to the reader. Measures the others.
    pub(super) fn drop_tables(&mut self, store: &Store, head: &Head) -> Result<()> {
        for ((keyspace, cursor), survey) in store.keyspaces().into_iter().zip(&head.cursors).zip(&mut self.surveys) {
            survey.update(keyspace, cursor)?;
            // Dropping waits for a compaction to end, so a table or two are left for a better moment.
            if survey.passed > 2 * TABLE_BYTES || survey.passed > 0 && store.database.active_compactions() == 0 {
                for range in cursor.behind() {
                    if keyspace.tree.current_version().iter_tables().any(|table| lies_in(table, &range)) {
                        keyspace.tree.drop_range(range).map_err(fjall::Error::from)?;
                    }
                }
                survey.update(keyspace, cursor)?;
            }
        }
        Ok(())
    }
}

impl Survey {
    fn update(&mut self, keyspace: &Keyspace, cursor: &Cursor) -> Result<()> {
        let version = keyspace.tree.current_version();
        if self.version == Some(version.id()) {
            return Ok(());
        }
        // fjall keeps replaced tables for snapshots until its next flush, which may never come. No read here takes one.
        let forgotten = keyspace.tree.get_version_history_lock().maintenance(keyspace.path(), SeqNo::MAX);
        forgotten.map_err(fjall::Error::from)?;
        let behind = cursor.behind();
        *self = Self { version: Some(version.id()), in_use: 0, passed: 0 };
        for table in version.iter_tables() {
            let is_passed = behind.iter().any(|range| lies_in(table, range));
            *(if is_passed { &mut self.passed } else { &mut self.in_use }) += table.metadata.file_size;
        }
        Ok(())
    }
}

fn lies_in(table: &Table, range: &Range<Vec<u8>>) -> bool {
    let keys = &table.metadata.key_range;
    *range.start <= **keys.min() && **keys.max() < *range.end
}
