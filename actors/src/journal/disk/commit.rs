//! One atomic write to the store and the files beside it.

use bytes::Bytes;
use fjall::{Keyspace, OwnedWriteBatch, PersistMode};
use serde::Serialize;

use super::error::Result;
use super::rows::{self, Head, Payload, Table};
use super::store::{FILE_BYTES, Store};
use super::values::ValueFiles;

/// A payload shorter than this costs less to repeat than to refer to.
const ROW_BYTES: usize = 96;

pub(super) struct Commit<'a> {
    pub(super) store: &'a Store,
    pub(super) head: &'a mut Head,
    files: &'a mut ValueFiles,
    batch: OwnedWriteBatch,
    first_file: u64,
}

impl<'a> Commit<'a> {
    pub(super) fn begin(store: &'a Store, files: &'a mut ValueFiles, head: &'a mut Head) -> Self {
        head.freed_files.clear();
        Self { batch: store.database.batch(), first_file: head.next_file, store, head, files }
    }

    pub(super) fn put(&mut self, keyspace: &Keyspace, key: &[u8], row: &impl Serialize) {
        self.batch.insert(keyspace, key, &rows::encode(row)[..]);
    }

    pub(super) fn put_or_remove(&mut self, keyspace: &Keyspace, key: &[u8], row: Option<impl Serialize>) {
        match row {
            Some(row) => self.put(keyspace, key, &row),
            None => self.remove(keyspace, key),
        }
    }

    pub(super) fn remove(&mut self, keyspace: &Keyspace, key: &[u8]) {
        self.batch.remove(keyspace, key);
    }

    pub(super) fn take_row_number(&mut self) -> u64 {
        self.head.next_row += 1;
        self.head.next_row - 1
    }

    /// Stores bytes where their length says.
    pub(super) fn keep(&mut self, bytes: &Bytes) -> Result<Payload> {
        match bytes.len() {
            ..ROW_BYTES => Ok(Payload::Inline(bytes.clone())),
            ROW_BYTES..FILE_BYTES => {
                let number = self.take_row_number();
                self.batch.insert(&self.store.payloads, &Table::Payload.numbered(number)[..], &bytes[..]);
                Ok(Payload::Row(number))
            }
            _ => {
                let number = self.head.next_file;
                self.head.next_file += 1;
                self.files.write(number, bytes)?;
                Ok(Payload::File(number, (*blake3::hash(bytes).as_bytes()).into()))
            }
        }
    }

    /// Deletes a payload that an earlier commit stored.
    pub(super) fn free(&mut self, payload: &Payload) {
        match *payload {
            Payload::Inline(_) => {}
            Payload::Row(number) => self.batch.remove(&self.store.payloads, &Table::Payload.numbered(number)[..]),
            Payload::File(number, _) => self.head.freed_files.push(number),
        }
    }

    /// Makes the commit durable: first the files, then the rows that refer to them. Then deletes the files it freed.
    pub(super) fn finish(mut self) -> Result<()> {
        let store = self.store;
        self.files.sync_from(self.first_file)?;
        // Each commit replaces the marker of the one before, so one that goes missing leaves a marker behind.
        for keyspace in [&store.live, &store.index] {
            self.remove(keyspace, &Table::Marker.numbered(self.head.commits));
            self.put(keyspace, &Table::Marker.numbered(self.head.commits + 1), &());
        }
        self.head.commits += 1;
        self.batch.insert(&store.live, &Table::Head.prefix()[..], rows::encode(self.head));
        self.batch.durability(Some(PersistMode::SyncData)).commit()?;
        self.head.freed_files.iter().try_for_each(|&number| self.files.delete(number))
    }
}
