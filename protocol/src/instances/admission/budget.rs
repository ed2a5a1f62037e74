//! The bytes held for one voter on no more than its own word.

use std::collections::BTreeSet;

use crate::instances::instance::{Cost, Key};

/// Enough for a few instances of the largest committee, so that the voters' mentions can meet.
const LEAST: usize = 64 << 10;

/// What to give up to get back within a budget.
pub(super) enum Eviction {
    /// The long payloads in this instance. It remembers to recall them.
    Payloads(Key),
    /// Everything in this instance. Only a fresh start of the link brings that back.
    Mention(Key),
}

#[derive(Debug, Default)]
pub(super) struct Budget {
    used: usize,
    charged: BTreeSet<Key>,
    heavy: BTreeSet<Key>,
}

impl Budget {
    pub(super) fn used(&self) -> usize {
        self.used
    }

    pub(super) fn charge(&mut self, key: Key, Cost { before, now, heavy }: Cost) {
        self.used = self.used - before + now;
        for (keys, belongs) in [(&mut self.charged, now > 0), (&mut self.heavy, heavy)] {
            if belongs {
                keys.insert(key);
            } else {
                keys.remove(&key);
            }
        }
    }

    pub(super) fn refund(&mut self, key: Key, bytes: usize) {
        if bytes > 0 {
            self.charge(key, Cost { before: bytes, now: 0, heavy: false });
        }
    }

    /// The oldest goes first, since instances that never come to anything would otherwise fill the budget for good.
    /// An open instance is charged for a short payload only while its leader's quota is full, and is not `forgettable`.
    pub(super) fn excess(&self, limit: usize, forgettable: impl Fn(Key) -> bool) -> Option<Eviction> {
        if self.used <= limit.max(LEAST) {
            return None;
        }
        let payloads = self.heavy.first().copied().map(Eviction::Payloads);
        payloads.or_else(|| self.charged.iter().copied().find(|&key| forgettable(key)).map(Eviction::Mention))
    }
}
