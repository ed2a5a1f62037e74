//! This member's place in one voter's list of decisions.

use std::collections::BTreeSet;
use std::ops::Range;

use crate::wire::PAGE_LEN;

/// The most decisions that are tracked singly, out of order or unfinished. Any more are read again from a page.
pub(super) const TRACKED: usize = 8192;
/// A restart reads again at most so many decisions that it had seen.
const UNSAVED: u64 = PAGE_LEN as u64;

/// Each voter numbers its decisions, and each DONE has its number. A gap shows that some were missed.
#[derive(Debug, Default)]
pub(crate) struct Follower {
    /// Every earlier decision has been seen.
    seen: u64,
    /// The later ones that have been seen.
    ahead: BTreeSet<u64>,
    /// Those that have been seen and have not ended here.
    unfinished: BTreeSet<u64>,
    /// How many decisions the voter is known to have made.
    made: u64,
    saved: u64,
    /// Whether a gap is known not to close by itself.
    paging: bool,
    /// What `made` was when the page that is awaited was asked for, or 0 if the voter has told its count since.
    asked: Option<u64>,
    /// The first of the decisions that were seen and put off, and how many those are.
    skipped: Option<(u64, usize)>,
}

impl Follower {
    pub(super) fn from_cursor(cursor: u64) -> Self {
        Self { seen: cursor, saved: cursor, ..Self::default() }
    }

    pub(super) fn see(&mut self, sequence: u64, has_ended: bool) {
        self.made = self.made.max(sequence.saturating_add(1));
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
        self.seen = self.seen.saturating_add(is_next.into());
        while self.ahead.remove(&self.seen) {
            self.seen = self.seen.saturating_add(1);
        }
    }

    /// Reads on past decisions that the voter has erased.
    pub(crate) fn pass(&mut self, erased: Range<u64>) {
        if erased.contains(&self.seen) {
            self.ahead = self.ahead.split_off(&erased.end);
            self.seen = erased.end - 1;
            self.see(self.seen, true);
        }
    }

    pub(super) fn finish(&mut self, sequence: u64) {
        self.unfinished.remove(&sequence);
    }

    pub(super) fn is_unfinished(&self, sequence: u64) -> bool {
        self.unfinished.contains(&sequence)
    }

    /// Reads on past a decision that has not ended here. A [`rewind`](Self::rewind) comes back to it.
    pub(super) fn skip(&mut self, sequence: u64) {
        self.finish(sequence);
        let (first, count) = self.skipped.unwrap_or((sequence, 0));
        self.skipped = Some((first.min(sequence), count + 1));
    }

    pub(super) fn skipped(&self) -> usize {
        self.skipped.map_or(0, |(_, count)| count)
    }

    /// How many of the voter's decisions have not ended here.
    pub(super) fn behind(&self) -> u64 {
        let unseen = self.made.saturating_sub(self.seen).saturating_sub(self.ahead.len() as u64);
        unseen.saturating_add((self.unfinished.len() + self.skipped()) as u64)
    }

    fn has_gap(&self) -> bool {
        self.seen < self.made
    }

    /// Takes it that the voter has made at least `made` decisions, and that no more DONE is on its way for them.
    pub(crate) fn catch_up_to(&mut self, made: u64) {
        self.made = self.made.max(made);
        self.paging = true;
    }

    /// Takes the voter's word on how many decisions it has made. A page that is awaited may be older, even if the number is not new.
    pub(super) fn on_count(&mut self, made: u64) {
        self.catch_up_to(made);
        self.asked = self.asked.map(|_| 0);
    }

    /// Whether a gap has opened that nothing is being done about.
    pub(super) fn has_unattended_gap(&self) -> bool {
        self.has_gap() && !self.paging
    }

    /// Takes a page that starts at `start`, and returns the first of its decisions that is news. Only a page that was
    /// asked for and goes on from what has been seen has any. An empty one ends the gap, whatever the voter has claimed.
    pub(crate) fn take_page(&mut self, start: u64, made: u64, is_empty: bool) -> Option<u64> {
        let asked = self.asked.take().filter(|_| start <= self.seen);
        let ends_gap = is_empty && asked == Some(self.made);
        self.catch_up_to(made);
        if ends_gap {
            self.made = self.seen;
        }
        asked.map(|_| self.seen)
    }

    /// Where the next page should start, if one should be asked for now. None is while `most` decisions are unfinished.
    pub(super) fn due_page(&mut self, most: usize) -> Option<u64> {
        self.paging &= self.has_gap();
        (self.paging && self.asked.is_none() && self.unfinished.len() < most).then(|| {
            self.asked = Some(self.made);
            self.seen
        })
    }

    /// The cursor, if it has moved enough to be written.
    pub(super) fn due_cursor(&mut self) -> Option<u64> {
        let cursor = self.cursor();
        (cursor.saturating_sub(self.saved) >= UNSAVED).then(|| {
            self.saved = cursor;
            cursor
        })
    }

    /// Goes back to the first decision that has not ended here, since its DONE may have been forgotten.
    pub(super) fn rewind(&mut self) {
        *self = Self { seen: self.cursor(), made: self.made, saved: self.saved, paging: true, ..Self::default() };
    }

    /// Goes on from `start`, unless it is past that. This member has no use for the decisions before it.
    pub(crate) fn skip_to(&mut self, start: u64) {
        if self.cursor() < start {
            *self = Self { seen: start, made: self.made, saved: self.saved, paging: true, ..Self::default() };
        }
    }

    /// Every decision before this one has ended here.
    pub(super) fn cursor(&self) -> u64 {
        let firsts = [self.unfinished.first().copied(), self.skipped.map(|(first, _)| first)];
        firsts.into_iter().flatten().fold(self.seen, u64::min)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_empty_page_ends_a_gap_unless_a_count_has_overtaken_it() {
        for (is_overtaken, next_page) in [(false, None), (true, Some(0))] {
            let mut follower = Follower::default();
            follower.on_count(1);
            assert_eq!(follower.due_page(8), Some(0));
            if is_overtaken {
                follower.on_count(1);
            }
            follower.take_page(0, 0, true);
            assert_eq!(follower.due_page(8), next_page);
        }
    }
}
