//! The state, of which every member has a copy.

use std::collections::BTreeMap;
use std::io::{self, Read, Write};

use actix_acool::{Bytes, StateMachine};
use serde::{Deserialize, Serialize};

/// In key order, so that equal stores write equal snapshots.
#[derive(Default)]
pub(crate) struct Store(BTreeMap<String, Bytes>);

#[derive(Serialize, Deserialize)]
pub(crate) enum Change {
    Put(String, Bytes),
    Delete(String),
}

impl StateMachine for Store {
    type Command = Change;
    /// A key.
    type Query = String;
    /// The key's value. For a change, the one that it had before.
    type Answer = Option<Bytes>;

    fn apply(&mut self, change: Change) -> Option<Bytes> {
        match change {
            Change::Put(key, value) => self.0.insert(key, value),
            Change::Delete(key) => self.0.remove(&key),
        }
    }

    fn query(&self, key: String) -> Option<Bytes> {
        self.0.get(&key).cloned()
    }

    fn snapshot(&self) -> impl FnOnce(&mut dyn Write) -> io::Result<()> + Send + 'static {
        // The copy shares the values.
        let frozen = self.0.clone();
        move |snapshot| rmp_serde::encode::write(snapshot, &frozen).map_err(io::Error::other)
    }

    fn restore(&mut self, snapshot: &mut dyn Read) -> io::Result<()> {
        // The old state goes first, so that two are never in memory.
        self.0.clear();
        self.0 = rmp_serde::from_read(snapshot).map_err(io::Error::other)?;
        Ok(())
    }
}
