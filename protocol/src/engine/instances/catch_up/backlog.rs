//! The decided values that this member has yet to get, and how many of them it takes on at once.

use std::collections::{BTreeMap, BTreeSet};

use crate::engine::instances::instance::{Fetch, Key};

/// How many values, and how many bytes of them, are asked for at once.
const AT_ONCE: usize = 256;
const BYTES_AT_ONCE: usize = 32 << 20;
/// With so many values to fetch, or so many bytes in them, the voters' word alone opens no more instances.
const PLANNED: usize = 8192;
const PLANNED_BYTES: usize = 256 << 20;
/// Members that are behind may need each other's symbols, each for values that the other has no room for yet. So after
/// this many ticks without a value, one more is asked for regardless.
const PATIENCE: u64 = 50;

#[derive(Debug, Default)]
pub(super) struct Backlog {
    /// The values' lengths, by the tick at which they are due.
    planned: BTreeMap<(u64, Key), usize>,
    planned_bytes: usize,
    /// The instances that would be open but for the backlog. The voters' budgets hold them.
    deferred: BTreeSet<Key>,
    asking: usize,
    asking_bytes: usize,
    stalled_for: u64,
}

impl Backlog {
    pub(super) fn is_waiting(&self) -> bool {
        !self.planned.is_empty() || !self.deferred.is_empty()
    }

    /// Says whether an instance may open on the voters' word. If not, it is opened later.
    pub(super) fn make_room_for(&mut self, key: Key) -> bool {
        let room = !self.is_full();
        if !room {
            self.deferred.insert(key);
        }
        room
    }

    pub(super) fn forget_deferred(&mut self, key: Key) {
        self.deferred.remove(&key);
    }

    /// The oldest instance that was kept from opening, if there is room for it now.
    pub(super) fn take_deferred(&mut self) -> Option<Key> {
        if self.is_full() { None } else { self.deferred.pop_first() }
    }

    pub(super) fn plan(&mut self, key: Key, len: usize, due: u64) -> Fetch {
        self.planned.insert((due, key), len);
        self.planned_bytes += len;
        Fetch::Due(due)
    }

    /// The next value to ask for, with its length, if one is due and there is room.
    pub(super) fn take_due(&mut self, now: u64) -> Option<(Key, usize)> {
        let may_ask = self.has_room() || self.stalled_for >= PATIENCE;
        let ((_, key), len) =
            self.planned.first_entry().filter(|first| may_ask && first.key().0 <= now)?.remove_entry();
        self.planned_bytes -= len;
        self.asking += 1;
        self.asking_bytes += len;
        self.stalled_for = 0;
        Some((key, len))
    }

    pub(super) fn cancel(&mut self, key: Key, fetch: Fetch) {
        match fetch {
            Fetch::Unplanned => {}
            Fetch::Due(due) => self.planned_bytes -= self.planned.remove(&(due, key)).unwrap_or(0),
            Fetch::Asking(len) => {
                self.asking -= 1;
                self.asking_bytes -= len;
                self.stalled_for = 0;
            }
        }
    }

    pub(super) fn tick(&mut self) {
        self.stalled_for = if self.has_room() { 0 } else { self.stalled_for + 1 };
    }

    fn is_full(&self) -> bool {
        self.planned.len() >= PLANNED || self.planned_bytes >= PLANNED_BYTES
    }

    fn has_room(&self) -> bool {
        self.asking < AT_ONCE && self.asking_bytes < BYTES_AT_ONCE
    }
}
