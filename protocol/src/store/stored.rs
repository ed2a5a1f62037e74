//! How many bytes each voter has had this member store.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{Store, StoreError, record};
use crate::member::MemberId;

#[derive(Serialize, Deserialize)]
struct Stored(u64);
record!(Stored, Stored, MemberId);

impl Store {
    /// By author, the bytes of all the batches and broadcasts that were ever stored here. Deleting one takes nothing off.
    pub fn stored_bytes(&self) -> BTreeMap<MemberId, u64> {
        self.0.stored.borrow().clone()
    }

    pub(crate) fn add_stored(&self, author: MemberId, len: usize) {
        let mut stored = self.0.stored.borrow_mut();
        let bytes = stored.entry(author).or_default();
        *bytes = bytes.saturating_add(len as u64);
        self.put(&author, &Stored(*bytes));
    }

    pub(super) fn load_stored(&self) -> Result<(), StoreError> {
        self.0.stored.replace(self.load_all()?.into_iter().map(|(author, Stored(bytes))| (author, bytes)).collect());
        Ok(())
    }
}
