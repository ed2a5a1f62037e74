//! How much of the log this voter wants to release: what it was told to, and what is beyond its limits.

use super::marks::Marks;
use super::memo;
use crate::engine::limits::Limits;
use crate::engine::ordering::log::points::Points;
use crate::engine::ordering::log::releases::Release;
use crate::journal::Journal;

const MEMO: &[u8] = b"trim/wish";

#[derive(Debug)]
pub(super) struct Wish {
    before: u64,
    keep_entries: Option<u64>,
    keep_bytes: Option<u64>,
    /// The log's length when the limits were last looked at.
    checked: u64,
    /// The note that is under way.
    posted: Option<Release>,
}

impl Wish {
    pub(super) fn load(limits: &Limits, may_release: bool, journal: &impl Journal) -> Self {
        let [keep_entries, keep_bytes] =
            [limits.keep_entries, limits.keep_log_bytes].map(|it| it.filter(|_| may_release));
        Self { before: memo::read(journal, MEMO).unwrap_or(0), keep_entries, keep_bytes, checked: 0, posted: None }
    }

    pub(super) fn raise(&mut self, before: u64, journal: &mut impl Journal) {
        self.before = self.before.max(before);
        memo::write(journal, MEMO, &self.before);
    }

    pub(super) fn needs_check(&self, length: u64) -> bool {
        self.checked != length && self.keep_entries.or(self.keep_bytes).is_some()
    }

    /// Gives up what is beyond a limit, once that is an eighth of the limit.
    pub(super) fn check(&mut self, length: u64, marks: &Marks, journal: &impl Journal) {
        self.checked = length;
        let by_count = |keep: u64| length.saturating_sub(keep);
        let by_size = |keep: u64| {
            let last = marks.last(journal, |mark| marks.bytes.saturating_sub(mark.bytes) >= keep);
            last.map_or(0, |(_, mark)| mark.length)
        };
        for (keep, first_kept) in [(self.keep_entries, &by_count as &dyn Fn(u64) -> u64), (self.keep_bytes, &by_size)] {
            if let Some(keep) = keep.filter(|keep| first_kept(keep.saturating_add(keep / 8)) > self.before) {
                self.before = first_kept(keep);
            }
        }
    }

    /// The note to post now, if any. The ledger has `taken` so much, and this voter may release no more than `most`.
    ///
    /// A release of no epoch was made before the switch. It frees nothing, so it is made again. One that rests on a
    /// snapshot that was cut short is never taken, so it is neither made nor waited for.
    pub(super) fn due(&mut self, taken: Release, most: Release, points: &Points) -> Option<Release> {
        self.posted.take_if(|it| (taken.index >= it.index && taken.epoch >= it.epoch) || points.rests_on_cut(it.index));
        let index = self.before.min(most.index);
        let is_news = index > taken.index || (index > 0 && taken.epoch == 0 && most.epoch > 0);
        let is_due = is_news && self.posted.is_none() && !points.rests_on_cut(index);
        is_due.then(|| *self.posted.insert(Release { index, ..most }))
    }

    /// A checkpoint may have passed over the note.
    pub(super) fn forget_posted(&mut self) {
        self.posted = None;
    }
}
