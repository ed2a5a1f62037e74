//! Rows as bytes, for copying them into and out of a backup.

use bytes::Bytes;

use super::{Key, Store, Table};

impl Store {
    pub(crate) fn get_raw(&self, table: Table, key: &impl Key) -> Option<Bytes> {
        self.read(&table.key(key))
    }

    /// The first `limit` rows of a table of numbered rows, from a number on.
    pub(crate) fn scan_raw(&self, table: Table, from: u64, limit: usize) -> Vec<(u64, Bytes)> {
        let rows = self.attempt(self.0.journal.borrow().range(&table.key(&from), &table.end(), limit));
        let number =
            |key: Bytes| key.get(1..).and_then(u64::read).or_else(|| self.damaged(table, "a key is malformed"));
        rows.into_iter().flatten().map_while(|(key, row)| Some((number(key)?, row))).collect()
    }

    pub(crate) fn put_raw(&self, table: Table, key: &impl Key, row: Option<Bytes>) {
        self.write(&table.key(key), row);
    }
}
