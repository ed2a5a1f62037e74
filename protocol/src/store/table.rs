//! The tables of format 2, and their keys. A change to a number, a key or a record's fields is a new format.

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::id::{InstanceId, Name};
use crate::member::MemberId;

/// The first byte of a key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Table {
    /// The next free numbers of decisions, rows and payloads.
    Counters = 1,
    /// What binds this member in its live instances.
    Commitments = 2,
    /// The entries that wait for a batch, which can be large.
    Drafts = 3,
    /// How far this member has followed each voter's decisions.
    Followed = 4,
    /// How far it has pruned its own.
    Pruned = 5,
    /// How far the log has come.
    Progress = 6,
    /// This member's batches that the log has yet to take.
    Outgoing = 7,
    /// The epochs that it has joined ahead of its log.
    Joined = 8,
    /// The marks of this journal and of the peers'.
    Marks = 9,
    /// The bytes that each voter has had this member store.
    Stored = 15,
    /// How far erasing has come.
    Swept = 10,
    /// That a restore has begun and not finished.
    Restoring = 11,
    /// What this member has attested of its state machine, and has voted to skip.
    Pledges = 20,

    /// How each instance ended, and where its value is.
    Endings = 32,
    /// The decisions in the order made.
    Decisions = 33,
    /// The decided values that this member has yet to get.
    Lacking = 34,
    /// The batch that ends at each index of the log.
    Segments = 35,
    /// Where each append key's entry was accepted.
    AppendKeys = 36,
    /// Where the drafts with append keys stand in the log.
    Placed = 37,
    /// How the log stood at the beginning of each epoch.
    Boundaries = 38,
    /// The era of each named subset.
    Subsets = 39,
    /// The state that the log's control entries have built.
    Control = 40,
    /// The checkpoint below which the log is given up.
    Floor = 41,
    /// How much of the log this voter wants to trim.
    TrimWish = 42,
    /// The snapshots that are held here.
    Snapshots = 43,
    /// This member's era.
    Era = 44,
    /// Where the members were last known to be.
    Addresses = 45,
    /// The commands that the log skips.
    Skips = 50,

    /// Long values and symbols, under rising numbers.
    Payloads = 64,
}

/// How a table's rows come and go. A journal may lay them out by that.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Usage {
    /// They are soon rewritten or deleted, and a start reads them all.
    Passing,
    /// They stay until the log is trimmed, or for ever. Few are large.
    Lasting,
    /// They are written once, under rising keys. Most go oldest first, and some stay for ever.
    Payload,
}

impl Usage {
    /// The usage of the table that a key is in.
    pub fn of(key: &[u8]) -> Self {
        match key.first() {
            None | Some(..32) => Self::Passing,
            Some(32..64) => Self::Lasting,
            Some(64..) => Self::Payload,
        }
    }
}

/// A type whose values are the rows of one table, in MessagePack.
pub trait Record: Serialize + DeserializeOwned {
    /// That table.
    const TABLE: Table;
    /// What tells its rows apart: `()` if it has only one.
    type Key: Key;
}

/// What follows the table's byte in a key. Numbers keep their order.
pub trait Key: Sized {
    /// Appends its bytes.
    fn write(&self, key: &mut Vec<u8>);

    /// Reads what `write` wrote.
    fn read(bytes: &[u8]) -> Option<Self>;
}

impl Table {
    pub(super) fn key(self, key: &impl Key) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(32);
        bytes.push(self as u8);
        key.write(&mut bytes);
        bytes
    }

    /// The first key after the table.
    pub(super) fn end(self) -> [u8; 1] {
        [self as u8 + 1]
    }
}

/// Makes a type the record of a table.
macro_rules! record {
    ($type:ty, $table:ident, $key:ty) => {
        impl $crate::store::Record for $type {
            const TABLE: $crate::store::Table = $crate::store::Table::$table;
            type Key = $key;
        }
    };
}
pub(crate) use record;

impl Key for () {
    fn write(&self, _: &mut Vec<u8>) {}

    fn read(bytes: &[u8]) -> Option<Self> {
        bytes.is_empty().then_some(())
    }
}

impl Key for u64 {
    fn write(&self, key: &mut Vec<u8>) {
        key.extend(self.to_be_bytes());
    }

    fn read(bytes: &[u8]) -> Option<Self> {
        bytes.try_into().ok().map(Self::from_be_bytes)
    }
}

impl Key for (u64, u64) {
    fn write(&self, key: &mut Vec<u8>) {
        self.0.write(key);
        self.1.write(key);
    }

    fn read(bytes: &[u8]) -> Option<Self> {
        let (first, second) = bytes.split_at_checked(size_of::<u64>())?;
        u64::read(first).zip(u64::read(second))
    }
}

impl Key for MemberId {
    fn write(&self, key: &mut Vec<u8>) {
        key.extend(self.0.to_be_bytes());
    }

    fn read(bytes: &[u8]) -> Option<Self> {
        bytes.try_into().ok().map(u16::from_be_bytes).map(Self)
    }
}

impl Key for Name {
    fn write(&self, key: &mut Vec<u8>) {
        key.extend(self.as_str().as_bytes());
    }

    fn read(bytes: &[u8]) -> Option<Self> {
        Self::new(str::from_utf8(bytes).ok()?).ok()
    }
}

impl Key for InstanceId {
    fn write(&self, key: &mut Vec<u8>) {
        key.extend(self.to_bytes());
    }

    fn read(bytes: &[u8]) -> Option<Self> {
        Self::from_bytes(bytes)
    }
}
