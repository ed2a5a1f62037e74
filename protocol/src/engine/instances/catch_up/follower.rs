//! This member's place in one voter's list of decisions.

use std::collections::BTreeSet;

use crate::wire::PAGE_LEN;

/// The most decisions that are tracked singly, out of order or unfinished. Any more are read again from a page.
const TRACKED: usize = 8192;
/// No page is asked for while so many of the voter's decisions have not ended here.
const UNFINISHED: usize = TRACKED / 2 - PAGE_LEN;
/// A restart reads again at most so many decisions that it had seen.
const UNSAVED: u64 = PAGE_LEN as u64;

/// Each voter numbers its decisions, and each DONE has its number. A gap shows that some were missed.
#[derive(Debug, Default)]
pub(super) struct Follower {
    /// Every earlier decision has been seen.
    seen: u64,
    /// The later ones that have been seen.
    ahead: BTreeSet<u64>,
    /// Those that have been seen and have not ended here.
    unfinished: BTreeSet<u64>,
    /// How many decisions the voter is known to have made.
    head: u64,
    saved: u64,
    /// Whether a gap is known not to close by itself.
    paging: bool,
    asked: bool,
}

impl Follower {
    pub(super) fn from_cursor(cursor: u64) -> Self {
        Self { seen: cursor, saved: cursor, ..Self::default() }
    }

    pub(super) fn see(&mut self, sequence: u64, has_ended: bool) {
        self.head = self.head.max(sequence.saturating_add(1));
        let is_next = sequence == self.seen;
        if sequence < self.seen || (!has_ended && self.unfinished.len() >= TRACKED) {
            return;
        }
        if !is_next && (self.ahead.len() >= TRACKED || !self.ahead.insert(sequence)) {
            return;
        }
        if !has_ended {
            self.unfinished.insert(sequence);
        }
        self.seen += u64::from(is_next);
        while self.ahead.remove(&self.seen) {
            self.seen += 1;
        }
    }

    pub(super) fn finish(&mut self, sequence: u64) {
        self.unfinished.remove(&sequence);
    }

    pub(super) fn has_gap(&self) -> bool {
        self.seen < self.head
    }

    /// Takes it that the voter has made at least `head` decisions, and that no more DONE is on its way for them.
    pub(super) fn catch_up_to(&mut self, head: u64) {
        self.head = self.head.max(head);
        self.paging = true;
    }

    /// Whether a gap has opened that nothing is being done about.
    pub(super) fn has_unattended_gap(&self) -> bool {
        self.has_gap() && !self.paging
    }

    /// Says whether a page was asked for. An empty one ends the gap, whatever the voter has claimed.
    pub(super) fn take_page(&mut self, is_empty: bool) -> bool {
        if self.asked && is_empty {
            self.head = self.seen;
        }
        std::mem::take(&mut self.asked)
    }

    /// Where the next page should start, if one should be asked for now.
    pub(super) fn due_page(&mut self) -> Option<u64> {
        self.paging &= self.has_gap();
        let due = self.paging && !self.asked && self.unfinished.len() < UNFINISHED;
        self.asked |= due;
        due.then_some(self.seen)
    }

    /// The cursor, if it has moved enough to be written.
    pub(super) fn due_cursor(&mut self) -> Option<u64> {
        let cursor = self.cursor();
        (cursor >= self.saved + UNSAVED).then(|| {
            self.saved = cursor;
            cursor
        })
    }

    /// Goes back to the first decision that has not ended here, since its DONE may have been forgotten.
    pub(super) fn rewind(&mut self) {
        *self = Self { seen: self.cursor(), head: self.head, saved: self.saved, paging: true, ..Self::default() };
    }

    fn cursor(&self) -> u64 {
        self.unfinished.first().map_or(self.seen, |&first| first.min(self.seen))
    }
}
