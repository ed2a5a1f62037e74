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
    /// What `head` was when the page that is awaited was asked for, or 0 if the voter has told its head since.
    asked: Option<u64>,
    /// The first of the decisions that were seen and given up for now, and how many those are.
    skipped: Option<(u64, usize)>,
    survey: Survey,
    /// Whether something that the survey is for has been seen and dropped since the last rewind.
    is_spoiled: bool,
    /// The epoch before which the voter has said that its list lacks the log.
    floor: u64,
}

/// Finding out all that the voter had decided at some time since this member started.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Survey {
    #[default]
    Unwanted,
    Wanted,
    UpTo(u64),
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
        self.seen = self.seen.saturating_add(is_next.into());
        while self.ahead.remove(&self.seen) {
            self.seen = self.seen.saturating_add(1);
        }
    }

    /// Reads on past decisions that the voter has erased, with the log before the epoch `floor`.
    pub(super) fn pass(&mut self, erased: Range<u64>, floor: u64) {
        self.floor = self.floor.max(floor);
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
        let unseen = self.head.saturating_sub(self.seen).saturating_sub(self.ahead.len() as u64);
        unseen.saturating_add((self.unfinished.len() + self.skipped()) as u64)
    }

    /// Has the voter's list read to its end, even if no gap shows.
    pub(super) fn survey(&mut self) {
        self.survey = Survey::Wanted;
    }

    pub(super) fn spoil_survey(&mut self) {
        self.is_spoiled = true;
    }

    pub(super) fn is_surveyed(&self, passed: u64) -> bool {
        !self.is_spoiled && matches!(self.survey, Survey::UpTo(head) if self.seen >= head) && self.floor <= passed
    }

    fn has_gap(&self) -> bool {
        self.seen < self.head
    }

    /// Takes it that the voter has made at least `head` decisions, and that no more DONE is on its way for them.
    pub(super) fn catch_up_to(&mut self, head: u64) {
        self.head = self.head.max(head);
        self.paging = true;
    }

    /// Takes the voter's word on its head. A page that is awaited may be older, even if the number is not new: a greeting
    /// claims one decision too many.
    pub(super) fn on_head(&mut self, head: u64) {
        self.catch_up_to(head);
        self.asked = self.asked.map(|_| 0);
    }

    /// Whether a gap has opened that nothing is being done about.
    pub(super) fn has_unattended_gap(&self) -> bool {
        self.has_gap() && !self.paging
    }

    /// Takes a page that starts at `start`, and returns the first of its decisions that is news. Only a page that was
    /// asked for and goes on from what has been seen has any. An empty one ends the gap, whatever the voter has claimed.
    pub(super) fn take_page(&mut self, start: u64, head: u64, is_empty: bool) -> Option<u64> {
        let asked = self.asked.take().filter(|_| start <= self.seen);
        let ends_gap = is_empty && asked == Some(self.head);
        self.catch_up_to(head);
        if ends_gap {
            self.head = self.seen;
        }
        if self.survey == Survey::Wanted && asked.is_some() {
            self.survey = Survey::UpTo(head);
        }
        asked.map(|_| self.seen)
    }

    /// Where the next page should start, if one should be asked for now. None is while `most` decisions are unfinished.
    pub(super) fn due_page(&mut self, most: usize) -> Option<u64> {
        self.paging &= self.has_gap();
        let is_wanted = self.paging || self.survey == Survey::Wanted;
        (is_wanted && self.asked.is_none() && self.unfinished.len() < most).then(|| {
            self.asked = Some(self.head);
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
        let survey = if self.survey == Survey::Unwanted { self.survey } else { Survey::Wanted };
        let Self { head, saved, floor, .. } = *self;
        *self = Self { seen: self.cursor(), head, saved, paging: true, survey, floor, ..Self::default() };
    }

    /// Goes back to the voter's first decision.
    pub(super) fn start_over(&mut self) {
        (self.head, self.seen, self.saved) = (self.head.max(self.seen), 0, 0);
        self.rewind();
    }

    /// Goes on from `start`, unless it is past that. This member has no use for the decisions before it.
    pub(super) fn skip_to(&mut self, start: u64) {
        if self.cursor() < start {
            *self = Self { seen: start, head: self.head, saved: self.saved, survey: self.survey, ..Self::default() };
            self.rewind();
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
    fn an_empty_page_ends_a_gap_unless_a_head_has_overtaken_it() {
        for (is_overtaken, next_page) in [(false, None), (true, Some(0))] {
            let mut follower = Follower::default();
            follower.on_head(1);
            assert_eq!(follower.due_page(8), Some(0));
            if is_overtaken {
                follower.on_head(1);
            }
            follower.take_page(0, 0, true);
            assert_eq!(follower.due_page(8), next_page);
        }
    }
}
