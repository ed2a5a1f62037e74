//! One atomic write to the store and the files beside it.

use bytes::Bytes;
use fjall::{OwnedWriteBatch, PersistMode};

use super::error::Result;
use super::rows::{self, HEAD, Head, MARKER, Value};
use super::store::{self, FILE_BYTES, Store};
use super::values::ValueFiles;

pub(super) struct Commit<'a> {
    pub(super) store: &'a Store,
    pub(super) head: &'a mut Head,
    pub(super) batch: OwnedWriteBatch,
    /// The room that its rows take in fjall.
    pub(super) written: u64,
    files: &'a mut ValueFiles,
}

impl<'a> Commit<'a> {
    pub(super) fn begin(store: &'a Store, files: &'a mut ValueFiles, head: &'a mut Head) -> Self {
        head.freed_files.clear();
        Self { batch: store.database.batch(), written: 0, store, head, files }
    }

    /// Sets or deletes a row that this commit has not touched.
    pub(super) fn write(&mut self, key: &[u8], value: Option<&Bytes>) -> Result<()> {
        let place = store::place_of(key);
        let (keyspace, key) = (self.store.keyspaces()[place], self.head.cursors[place].stored_key(key));
        let new = value.map(|bytes| self.keep(bytes)).transpose()?.map(|value| value.encode());
        let (old, account) = (keyspace.get(&key)?, &mut self.head.accounts[place]);
        if let Some(old) = &old {
            let room = rows::room(&key, old);
            account.kept = account.kept.saturating_sub(room);
            account.freed += room;
            self.head.freed_files.extend(Value::file_of(old)?.map(|(number, _)| number));
        }
        if let Some(new) = new {
            let room = rows::room(&key, &new);
            account.kept += room;
            self.written += room;
            self.batch.insert(keyspace, key, new);
        } else if old.is_some() {
            self.written += rows::room(&key, &[]);
            self.batch.remove(keyspace, key);
        }
        Ok(())
    }

    /// Gives a large value a file of its own.
    fn keep(&mut self, bytes: &Bytes) -> Result<Value> {
        if bytes.len() < FILE_BYTES {
            return Ok(Value::Inline(bytes.clone()));
        }
        let number = self.head.next_file;
        self.head.next_file += 1;
        self.files.write(number, bytes)?;
        Ok(Value::File(number, blake3::hash(bytes).into()))
    }

    /// Makes the commit durable: first the files, then the rows that refer to them. Then deletes the files it freed.
    pub(super) fn finish(mut self) -> Result<()> {
        self.files.sync()?;
        // Each commit replaces the marker of the one before, so one that goes missing leaves a marker behind.
        for keyspace in self.store.marked_keyspaces() {
            self.batch.remove(keyspace, rows::numbered(MARKER, self.head.commits));
            self.batch.insert(keyspace, rows::numbered(MARKER, self.head.commits + 1), []);
        }
        self.head.commits += 1;
        self.batch.insert(&self.store.live, HEAD, rmp_serde::to_vec(self.head).expect("a vector takes any write"));
        self.batch.durability(Some(PersistMode::SyncData)).commit()?;
        self.head.freed_files.iter().try_for_each(|&number| self.files.delete(number))
    }
}
