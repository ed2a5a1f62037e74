//! Reads a store of format 1, whose keyspaces and files are laid out like today's. The protocol decodes its rows.

use std::cell::Cell;

use acool_protocol::store::StoreError;
use acool_protocol::store::migration::{Source, Visitor};
use bytes::Bytes;
use fjall::Keyspace;
use serde::de::IgnoredAny;

use super::error::{Failure, Result};
use super::rows::{self, Value};
use super::store::Store;

/// The key of the counters, of which the first is that of the commits.
const HEAD: [u8; 1] = [4];
const PAYLOADS: u8 = 10;

pub(super) struct OldStore<'a> {
    store: &'a Store,
    /// Why a read failed. The protocol's error is only text.
    pub(super) failure: Cell<Option<Failure>>,
}

impl<'a> OldStore<'a> {
    /// The store must hold at least `reported` commits.
    pub(super) fn new(store: &'a Store, reported: u64) -> Result<Self> {
        type Head = (u64, IgnoredAny, IgnoredAny, IgnoredAny, IgnoredAny);
        let head = store.live.get(HEAD)?.map(|row| rows::decode::<Head>(&row)).transpose()?;
        store.check_commits(head.map_or(0, |(commits, ..)| commits), reported)?;
        Ok(Self { store, failure: Cell::new(None) })
    }

    fn keyspace(&self, key: &[u8]) -> &Keyspace {
        match key {
            [..=4, ..] => &self.store.live,
            [PAYLOADS, ..] => &self.store.payloads,
            _ => &self.store.index,
        }
    }

    /// Keeps a failure, and gives the error that ends the migration.
    pub(super) fn fail(&self, failure: impl Into<Failure>) -> StoreError {
        self.failure.set(Some(failure.into()));
        StoreError::new("the disk has failed")
    }
}

impl Source for OldStore<'_> {
    fn get(&self, key: &[u8]) -> Result<Option<Bytes>, StoreError> {
        let row = self.keyspace(key).get(key).map_err(|error| self.fail(error))?;
        Ok(row.map(|row| Bytes::copy_from_slice(&row)))
    }

    fn scan(&self, table: u8, visit: &mut Visitor) -> Result<(), StoreError> {
        self.keyspace(&[table]).prefix([table]).try_for_each(|row| {
            let (key, value) = row.into_inner().map_err(|error| self.fail(error))?;
            visit(&key, &value)
        })
    }

    fn file(&self, number: u64, digest: [u8; 32]) -> Result<Bytes, StoreError> {
        self.store.fetch(Value::File(number, digest)).map_err(|failure| self.fail(failure))
    }
}
