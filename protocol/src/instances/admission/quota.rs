//! The broadcasts that one leader may have open.
//!
//! A leader and its receivers count in the same way, so an honest leader waits only for a receiver that has yet to
//! finish what the leader has retired.

use std::collections::BTreeSet;

use crate::id::InstanceId;
use crate::instances::instance::Key;
use crate::params::Params;

/// Numbered broadcasts have a quota of their own, so that an application's cannot stall them.
const NUMBERED: usize = 16;
/// The symbols of a leader's open broadcasts may always hold this much.
const LEAST_BYTES: usize = 16 << 20;

#[derive(Debug, Default)]
pub(super) struct Quota {
    count: usize,
    /// One symbol of each.
    bytes: usize,
    pub(super) waiting: BTreeSet<Key>,
}

impl Quota {
    pub(super) fn has_room(&self, params: &Params, instance: &InstanceId, symbol_len: usize) -> bool {
        let count = if instance.is_numbered() { NUMBERED } else { params.open_broadcasts() };
        self.count < count && self.bytes + symbol_len <= LEAST_BYTES.max(2 * params.symbol_limit(instance))
    }

    pub(super) fn take(&mut self, symbol_len: usize) {
        self.count += 1;
        self.bytes += symbol_len;
    }

    pub(super) fn give_back(&mut self, symbol_len: usize) {
        self.count -= 1;
        self.bytes -= symbol_len;
    }
}
