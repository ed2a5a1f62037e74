//! The decided values that this member has yet to get, and how many of them it takes on at once.

use std::collections::{BTreeMap, BTreeSet};

use crate::engine::instances::instance::{Fetch, Key};

/// How many values, and how many bytes of them, are asked for at once. Values over `SMALL` have as much room again, so
/// that none of them holds up the log.
const AT_ONCE: usize = 256;
const BYTES_AT_ONCE: usize = 32 << 20;
const SMALL: usize = 1 << 20;
/// With so many values to fetch, or so many bytes in them, the voters' word alone opens no more instances.
const PLANNED: usize = 8192;
const PLANNED_BYTES: usize = 256 << 20;
/// The most bytes in the values that are stuck and kept in memory, unless there is only one.
const STUCK_BYTES: usize = 256 << 20;

#[derive(Debug, Default)]
pub(super) struct Backlog {
    /// The small values and the large, by the tick at which they are due.
    planned: [Queue; 2],
    /// The same, by the tick at which they count as stuck.
    asking: [Queue; 2],
    /// The last is the first to be given up: the newest of those that a voter has pruned.
    stuck: Queue,
    /// The instances that would be open but for the backlog. The voters' budgets hold them.
    deferred: BTreeSet<Key>,
}

/// Values' lengths, in the order of a number.
#[derive(Debug, Default)]
struct Queue {
    lengths: BTreeMap<(u64, Key), usize>,
    bytes: usize,
}

impl Queue {
    fn first_by(&self, now: u64) -> Option<Key> {
        self.lengths.keys().next().filter(|first| first.0 <= now).map(|first| first.1)
    }
}

impl Backlog {
    pub(super) fn needs_tick(&self) -> bool {
        !self.deferred.is_empty() || self.planned.iter().chain(&self.asking).any(|queue| !queue.lengths.is_empty())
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

    pub(super) fn add(&mut self, key: Key, fetch: Fetch, len: usize) {
        let (queue, place) = self.queue(fetch, len);
        queue.lengths.insert((place, key), len);
        queue.bytes += len;
    }

    pub(super) fn remove(&mut self, key: Key, fetch: Fetch, len: usize) {
        let (queue, place) = self.queue(fetch, len);
        queue.bytes -= queue.lengths.remove(&(place, key)).unwrap_or(0);
    }

    /// The next value to ask for, if one is due and there is room.
    pub(super) fn next_due(&self, now: u64) -> Option<Key> {
        let has_room = |asking: &Queue| asking.lengths.len() < AT_ONCE && asking.bytes < BYTES_AT_ONCE;
        self.planned
            .iter()
            .zip(&self.asking)
            .find_map(|(planned, asking)| planned.first_by(now).filter(|_| has_room(asking)))
    }

    pub(super) fn next_overdue(&self, now: u64) -> Option<Key> {
        self.asking.iter().find_map(|asking| asking.first_by(now))
    }

    /// A stuck value to give up for now, if there are more than `most` or they are too large.
    pub(super) fn take_excess(&mut self, most: usize) -> Option<Key> {
        let count = self.stuck.lengths.len();
        let is_over = count > most || (count > 1 && self.stuck.bytes > STUCK_BYTES);
        let ((_, key), len) = is_over.then(|| self.stuck.lengths.pop_last())??;
        self.stuck.bytes -= len;
        Some(key)
    }

    fn queue(&mut self, fetch: Fetch, len: usize) -> (&mut Queue, u64) {
        match fetch {
            Fetch::Due(tick) => (&mut self.planned[usize::from(len > SMALL)], tick),
            Fetch::Asking(tick) => (&mut self.asking[usize::from(len > SMALL)], tick),
            Fetch::Stuck { pruned } => (&mut self.stuck, pruned.into()),
        }
    }

    fn is_full(&self) -> bool {
        let [small, large] = &self.planned;
        small.lengths.len() + large.lengths.len() >= PLANNED || small.bytes + large.bytes >= PLANNED_BYTES
    }
}
