//! The ordered byte store that a member keeps its state in.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::ops::Bound;
use std::sync::Arc;

use bytes::Bytes;

/// Why stored state cannot be read. It stops the member.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct StoreError(Arc<str>);

impl StoreError {
    /// An error with this text, which should name the cause and the way out.
    pub fn new(cause: impl Display) -> Self {
        Self(cause.to_string().into())
    }
}

/// Rows of bytes, in the order of their keys. A member keeps all that it must remember in one.
///
/// Reads see every write so far, durable or not. A key has at most 1 KiB. A value can be as large as the committee's
/// largest, and a little more.
pub trait Journal {
    /// The row with this key.
    fn get(&self, key: &[u8]) -> Result<Option<Bytes>, StoreError>;

    /// The first `limit` rows whose keys are in `from..to`, in the order of their keys.
    fn range(&self, from: &[u8], to: &[u8], limit: usize) -> Result<Vec<(Bytes, Bytes)>, StoreError>;

    /// Sets or deletes a row. A failure shows when the writes are to be made durable.
    fn write(&mut self, key: &[u8], value: Option<Bytes>);
}

/// A journal that lasts as long as the process.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct MemoryJournal(BTreeMap<Bytes, Bytes>);

impl Journal for MemoryJournal {
    fn get(&self, key: &[u8]) -> Result<Option<Bytes>, StoreError> {
        Ok(self.0.get(key).cloned())
    }

    fn range(&self, from: &[u8], to: &[u8], limit: usize) -> Result<Vec<(Bytes, Bytes)>, StoreError> {
        let rows = self.0.range::<[u8], _>((Bound::Included(from), Bound::Excluded(to.max(from))));
        Ok(rows.take(limit).map(|(key, value)| (key.clone(), value.clone())).collect())
    }

    fn write(&mut self, key: &[u8], value: Option<Bytes>) {
        match (self.0.get_mut(key), value) {
            (Some(row), Some(value)) => *row = value,
            (None, Some(value)) => drop(self.0.insert(Bytes::copy_from_slice(key), value)),
            (_, None) => drop(self.0.remove(key)),
        }
    }
}
