//! The migration from format 1, in which version 0.1 kept a member's records.
//!
//! A data directory is migrated when the node starts. To migrate a journal of your own, hand its records to an
//! [`Export`], and pass that to [`migrate`].
//!
//! The rows of the layers above the store are written here as plain tuples, which have the same bytes.

mod export;
mod format_1;
mod frame;
mod instances;
mod log;
mod memos;
#[cfg(test)]
mod tests;

use std::cell::RefCell;
use std::rc::Rc;

use bytes::Bytes;
use serde::Serialize;

pub use self::export::Export;
use self::format_1::Old;
pub use self::format_1::{OldCommitment, OldEnding, OldProposed};
use super::{Journal, Key, Store, StoreError, Table, encode};
use crate::member::MemberId;

type Result<T = (), E = StoreError> = std::result::Result<T, E>;

/// Is given the key and the value of a row.
pub type Visitor<'a> = dyn FnMut(&[u8], &[u8]) -> Result<(), StoreError> + 'a;

/// The rows and files of a journal in format 1, undecoded. A key's first byte is its table.
pub trait Source {
    /// The row with this key.
    fn get(&self, key: &[u8]) -> Result<Option<Bytes>, StoreError>;

    /// Visits the rows of a table in the order of their keys, up to the first error.
    fn scan(&self, table: u8, visit: &mut Visitor) -> Result<(), StoreError>;

    /// The contents of a file of a large value, which must have this BLAKE3 digest.
    fn file(&self, number: u64, digest: [u8; 32]) -> Result<Bytes, StoreError>;
}

/// Writes all that `member` had in `old` into the empty journal `new`, and leaves `old` as it is.
///
/// It holds only the live instances and one value in memory. It calls `after_row` often, so that the caller can make
/// room in `new` by syncing it, or stop with an error. `new` is of no use until this has succeeded and it is synced.
pub fn migrate(
    old: &dyn Source,
    member: MemberId,
    new: Rc<RefCell<dyn Journal>>,
    after_row: &dyn Fn() -> Result<(), StoreError>,
) -> Result<(), StoreError> {
    if !new.borrow().range(&[], &[u8::MAX], 1)?.is_empty() {
        return Err(StoreError::new("the journal to migrate into is not empty; give an empty one"));
    }
    let (old, new) = (Old { source: old, after_row }, Store::open(new)?);
    let mut own = log::Own::read(&old, member)?;
    instances::convert(&old, &new, &mut own)?;
    log::convert(&old, &new, own)?;
    memos::convert(&old, &new, member)?;
    new.flush()
}

fn put(new: &Store, table: Table, key: &impl Key, row: &impl Serialize) {
    new.put_raw(table, key, Some(encode(row)));
}
