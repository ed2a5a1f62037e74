//! What a member must remember: typed records over a [`Journal`] of bytes.
//!
//! Whoever drives the engine makes the journal durable:
//!
//! - What is written between two flushes survives a crash all together or not at all, and never without what came before.
//! - Nothing that a flush returned is sent or reported until all that was written before it is durable.
//!
//! A read that fails, or a row that does not decode, *breaks* the store. From then on it writes nothing and every flush
//! fails with that cause, so nothing that rests on the bad read is kept or leaves the member. That is why the lookups of a
//! running member can answer with an `Option`, while a start reads with `?`.

mod commitment;
mod decision;
mod instances;
mod journal;
pub mod migration;
mod stored;
mod table;

use std::cell::{OnceCell, RefCell};
use std::collections::BTreeMap;
use std::fmt;
use std::ops::Bound;
use std::rc::Rc;

use bytes::Bytes;
use serde::Serialize;

pub use self::commitment::{Commitment, Dispersal, Proposal};
pub(crate) use self::decision::{Decision, Ending, Proposed, ValueState};
use self::instances::Holdings;
pub use self::journal::{Journal, MemoryJournal, StoreError};
pub(crate) use self::table::record;
pub use self::table::{Key, Record, Table, Usage};
use crate::member::MemberId;

/// A member's records. A clone is another handle to the same ones.
#[derive(Clone)]
pub struct Store(Rc<Shared>);

struct Shared {
    journal: Rc<RefCell<dyn Journal>>,
    holdings: RefCell<Holdings>,
    stored: RefCell<BTreeMap<MemberId, u64>>,
    failure: OnceCell<StoreError>,
}

impl Store {
    /// The records in a journal. Its owner keeps a handle, to make it durable.
    pub fn open(journal: Rc<RefCell<dyn Journal>>) -> Result<Self, StoreError> {
        let store = Self(Rc::new(Shared {
            journal,
            holdings: RefCell::default(),
            stored: RefCell::default(),
            failure: OnceCell::new(),
        }));
        store.0.holdings.replace(Holdings::new(store.load()?));
        store.load_stored().map(|()| store)
    }

    /// An empty store that lasts as long as its handles.
    pub fn in_memory() -> Self {
        Self::open(Rc::<RefCell<MemoryJournal>>::default()).expect("an empty journal has nothing to misread")
    }

    /// Fails if the store is broken.
    pub fn check(&self) -> Result<(), StoreError> {
        self.0.failure.get().cloned().map_or(Ok(()), Err)
    }

    /// The only row of a table, or the default if none was ever written.
    pub fn load<R: Record<Key = ()> + Default>(&self) -> Result<R, StoreError> {
        let record = self.get(&());
        self.check().map(|()| record.unwrap_or_default())
    }

    /// Replaces the only row of a table.
    pub fn save(&self, record: &impl Record<Key = ()>) {
        self.put(&(), record);
    }

    /// All rows of a table.
    pub(crate) fn load_all<R: Record>(&self) -> Result<Vec<(R::Key, R)>, StoreError> {
        let rows = self.scan(Bound::Unbounded, usize::MAX);
        self.check().map(|()| rows)
    }

    pub(crate) fn get<R: Record>(&self, key: &R::Key) -> Option<R> {
        self.decode(&self.get_raw(R::TABLE, key)?)
    }

    /// The first `limit` rows of a table from a key on.
    pub(crate) fn scan<R: Record>(&self, from: Bound<&R::Key>, limit: usize) -> Vec<(R::Key, R)> {
        self.scan_raw(R::TABLE, from, limit)
            .into_iter()
            .map_while(|(key, row)| Some((key, self.decode(&row)?)))
            .collect()
    }

    /// The same as bytes.
    pub(crate) fn scan_raw<K: Key>(&self, table: Table, from: Bound<&K>, limit: usize) -> Vec<(K, Bytes)> {
        let from = match from {
            Bound::Unbounded => table.key(&()),
            Bound::Included(key) => table.key(key),
            Bound::Excluded(key) => [table.key(key), vec![0]].concat(),
        };
        let rows = self.attempt(self.0.journal.borrow().range(&from, &table.end(), limit));
        let read = |key: Bytes| key.get(1..).and_then(K::read).or_else(|| self.damaged(table, "a key is malformed"));
        rows.into_iter().flatten().map_while(|(key, row)| Some((read(key)?, row))).collect()
    }

    pub(crate) fn put<R: Record>(&self, key: &R::Key, record: &R) {
        self.put_raw(R::TABLE, key, Some(encode(record)));
    }

    pub(crate) fn delete<R: Record>(&self, key: &R::Key) {
        self.put_raw(R::TABLE, key, None);
    }

    /// Breaks the store, since a table lacks something or has what no member writes.
    pub(crate) fn damaged<T>(&self, table: Table, cause: impl fmt::Display) -> Option<T> {
        let way_out = "start this member with an empty one, and readmit it";
        self.attempt(Err(StoreError::new(format_args!(
            "the journal is corrupt: in its table {table:?}, {cause}; {way_out}"
        ))))
    }

    fn decode<R: Record>(&self, row: &[u8]) -> Option<R> {
        rmp_serde::from_slice(row)
            .map_or_else(|error| self.damaged(R::TABLE, format_args!("a row does not decode ({error})")), Some)
    }

    pub(crate) fn get_raw(&self, table: Table, key: &impl Key) -> Option<Bytes> {
        self.attempt(self.0.journal.borrow().get(&table.key(key)))?
    }

    /// Sets or deletes a row.
    pub(crate) fn put_raw(&self, table: Table, key: &impl Key, row: Option<Bytes>) {
        if self.0.failure.get().is_none() {
            self.0.journal.borrow_mut().write(&table.key(key), row);
        }
    }

    fn attempt<T>(&self, result: Result<T, StoreError>) -> Option<T> {
        result.map_err(|failure| self.0.failure.get_or_init(|| failure)).ok()
    }
}

impl fmt::Debug for Store {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Store").field("failure", &self.0.failure.get()).finish_non_exhaustive()
    }
}

/// A record's bytes, which are the same at every member.
pub(crate) fn encode(record: &impl Serialize) -> Bytes {
    rmp_serde::to_vec(record).expect("a vector takes any write").into()
}
