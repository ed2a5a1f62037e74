//! The decided values that this member has yet to get, and how many of them it takes on at once.

use std::collections::{BTreeMap, BTreeSet};

use crate::instances::instance::{Fetch, Instance, Key};

/// How many values, and how many bytes of them, are asked for at once. Values over `SMALL` have as much room again, so
/// that none of them holds up the small ones.
const AT_ONCE: usize = 256;
const BYTES_AT_ONCE: usize = 32 << 20;
const SMALL: usize = 1 << 20;
/// A snapshot's pieces have room of their own, and little of it: there may be thousands.
const PIECE_BYTES_AT_ONCE: usize = 8 << 20;
const PLANNED_PIECE_BYTES: usize = 32 << 20;
/// With so many values to fetch, or so many bytes in them, the voters' word alone opens no more instances.
const PLANNED: usize = 8192;
const PLANNED_BYTES: usize = 256 << 20;
/// The most bytes in the values that are stuck and kept in memory, unless there is only one.
const STUCK_BYTES: usize = 256 << 20;

/// The queues of pieces, after those of small values and large.
const PIECES: usize = 2;

#[derive(Debug, Default)]
pub(crate) struct Backlog {
    /// By the tick at which they are due.
    planned: [Queue; 3],
    /// The same, by the tick at which they count as stuck.
    asking: [Queue; 3],
    /// The last is the first to be put off: the newest of those that a voter has pruned.
    stuck: Queue,
    /// The instances that would be open but for the backlog. The voters' budgets hold them. Pieces are in the second.
    deferred: [BTreeSet<Key>; 2],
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
        self.deferred.iter().any(|keys| !keys.is_empty())
            || self.planned.iter().chain(&self.asking).any(|queue| !queue.lengths.is_empty())
    }

    /// Says whether an instance may open on the voters' word. If not, [`take_deferred`](Self::take_deferred) gives it later.
    pub(crate) fn make_room_for(&mut self, instance: &Instance) -> bool {
        let room = !self.is_full(instance.id.is_piece());
        if !room {
            self.deferred[usize::from(instance.id.is_piece())].insert(instance.key);
        }
        room
    }

    pub(crate) fn forget_deferred(&mut self, key: Key) {
        self.deferred.iter_mut().for_each(|keys| _ = keys.remove(&key));
    }

    /// The oldest instance that was kept from opening, if there is room for it now.
    pub(crate) fn take_deferred(&mut self) -> Option<Key> {
        [false, true].into_iter().find_map(|of_pieces| {
            if self.is_full(of_pieces) { None } else { self.deferred[usize::from(of_pieces)].pop_first() }
        })
    }

    pub(super) fn add(&mut self, instance: &Instance, fetch: Fetch) {
        let (queue, place) = self.queue(instance, fetch);
        queue.lengths.insert((place, instance.key), instance.fetch_len);
        queue.bytes += instance.fetch_len;
    }

    pub(super) fn remove(&mut self, instance: &Instance, fetch: Fetch) {
        let (queue, place) = self.queue(instance, fetch);
        queue.bytes -= queue.lengths.remove(&(place, instance.key)).unwrap_or(0);
    }

    /// The next value to ask for, if one is due and there is room.
    pub(super) fn next_due(&self, now: u64) -> Option<Key> {
        let queues = self.planned.iter().zip(&self.asking).zip([BYTES_AT_ONCE, BYTES_AT_ONCE, PIECE_BYTES_AT_ONCE]);
        queues
            .filter(|((_, asking), most)| asking.lengths.len() < AT_ONCE && asking.bytes < *most)
            .find_map(|((planned, _), _)| planned.first_by(now))
    }

    pub(super) fn next_overdue(&self, now: u64) -> Option<Key> {
        self.asking.iter().find_map(|asking| asking.first_by(now))
    }

    /// Whether more than `most` values are stuck, or they are too large.
    pub(super) fn has_excess(&self, most: usize) -> bool {
        let count = self.stuck.lengths.len();
        count > most || (count > 1 && self.stuck.bytes > STUCK_BYTES)
    }

    /// A stuck value to put off, if so.
    pub(super) fn take_excess(&mut self, most: usize) -> Option<Key> {
        let ((_, key), len) = self.has_excess(most).then(|| self.stuck.lengths.pop_last())??;
        self.stuck.bytes -= len;
        Some(key)
    }

    fn queue(&mut self, instance: &Instance, fetch: Fetch) -> (&mut Queue, u64) {
        let class = if instance.id.is_piece() { PIECES } else { usize::from(instance.fetch_len > SMALL) };
        match fetch {
            Fetch::Due(tick) => (&mut self.planned[class], tick),
            Fetch::Asking(tick) => (&mut self.asking[class], tick),
            Fetch::Stuck { pruned } => (&mut self.stuck, pruned.into()),
        }
    }

    fn is_full(&self, of_pieces: bool) -> bool {
        let [small, large, pieces] = &self.planned;
        if of_pieces {
            return pieces.lengths.len() >= PLANNED || pieces.bytes >= PLANNED_PIECE_BYTES;
        }
        small.lengths.len() + large.lengths.len() >= PLANNED || small.bytes + large.bytes >= PLANNED_BYTES
    }
}
