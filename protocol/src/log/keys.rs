//! Append keys: where the entry stands that was accepted under each, so that a retry appends nothing.
//!
//! A key's row names its draft, and one row for the draft says where that stands. A key without such a row is unknown.

use std::ops::{Bound, Range};

use serde::{Deserialize, Serialize};

use super::batch;
use crate::id::Name;
use crate::limits::Limits;
use crate::store::{Store, record};

/// The most rows that a tick looks at.
const AT_ONCE: usize = 4096;

/// An entry's BLAKE3 digest. It tells a retry from a mistake, and no member's safety rests on it.
pub(super) type Digest = [u8; 32];

/// Where an accepted entry stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Placement {
    /// It is not in the log yet. [`Event::Appended`](crate::Event::Appended) will give the index of its draft.
    Waiting {
        /// The draft.
        draft: u64,
        /// How many of the draft's entries come before it.
        offset: u32,
    },
    /// At this index, which may have been trimmed since.
    At(u64),
    /// Somewhere in a part of the log that was trimmed while this member was away.
    Trimmed,
}

#[derive(Serialize, Deserialize)]
struct AppendKey {
    draft: u64,
    offset: u32,
    #[serde(with = "serde_bytes")]
    digest: Digest,
}
record!(AppendKey, AppendKeys, Name);

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) enum Where {
    #[serde(rename = "w")]
    Waiting,
    /// The index of the first entry.
    #[serde(rename = "a")]
    At(u64),
    #[serde(rename = "t")]
    Trimmed,
}

/// Where a draft with keys stands, and since when by this member's clock.
#[derive(Serialize, Deserialize)]
struct Placed(Where, Option<u64>);
record!(Placed, Placed, u64);

#[derive(Debug)]
pub(super) struct Keys {
    store: Store,
    /// In milliseconds.
    keep: u64,
    pass: Option<Pass>,
    /// The time and the log's start at the last pass.
    last_pass: Option<(u64, u64)>,
}

/// How far the forgetting of old keys has come: the drafts go first, and then the keys that have none.
#[derive(Debug)]
enum Pass {
    Drafts { next: u64, has_deleted: bool },
    Keys(Option<Name>),
}

impl Keys {
    pub(super) fn new(limits: &Limits, store: &Store) -> Self {
        let keep = u64::try_from(limits.keep_keys.as_millis()).unwrap_or(u64::MAX);
        Self { store: store.clone(), keep, pass: None, last_pass: None }
    }

    pub(super) fn find(&self, key: &Name) -> Option<(Digest, Placement)> {
        let AppendKey { draft, offset, digest } = self.store.get(key)?;
        let placement = match self.store.get::<Placed>(&draft)?.0 {
            Where::Waiting => Placement::Waiting { draft, offset },
            Where::At(first) => Placement::At(first + u64::from(offset)),
            Where::Trimmed => Placement::Trimmed,
        };
        Some((digest, placement))
    }

    /// `is_first` says that the draft has had no key before.
    pub(super) fn add(&self, key: &Name, draft: u64, offset: u32, digest: Digest, is_first: bool) {
        self.store.put(key, &AppendKey { draft, offset, digest });
        if is_first {
            self.store.put(&draft, &Placed(Where::Waiting, None));
        }
    }

    /// Notes where a draft has come to stand, or that it was dropped.
    pub(super) fn place(&self, draft: u64, at: Option<Where>, now: u64) {
        match (self.store.get::<Placed>(&draft), at) {
            (Some(_), Some(at)) => self.store.put(&draft, &Placed(at, Some(now))),
            (Some(_), None) => self.store.delete::<Placed>(&draft),
            (None, _) => {}
        }
    }

    /// Takes the keys from a batch of this member's that its journal had forgotten, as those of a new draft.
    pub(super) fn learn(&self, draft: u64, batch: &[u8], first: u64, now: u64) {
        self.store.put(&draft, &Placed(Where::At(first), Some(now)));
        for (slot, offset) in batch::slots(batch).zip(0..) {
            if let Some(key) = slot.key.and_then(|key| Name::new(str::from_utf8(&batch[key]).ok()?).ok()) {
                self.add(&key, draft, offset, blake3::hash(&batch[slot.entry]).into(), false);
            }
        }
    }

    pub(super) fn is_sweeping(&self) -> bool {
        self.pass.is_some()
    }

    /// Takes a step in forgetting the keys that are old and whose entries are not among those `kept`.
    pub(super) fn sweep(&mut self, kept: Range<u64>, now: u64) {
        // A pass reads every key, so it waits until it can be expected to forget a good part of them.
        let (then, start) = self.last_pass.unwrap_or((0, 0));
        let has_moved = kept.start > start + (kept.end - kept.start) / 4;
        if self.pass.is_none() && has_moved && now.abs_diff(then) >= self.keep / 8 {
            (self.pass, self.last_pass) = (Some(Pass::Drafts { next: 0, has_deleted: false }), Some((now, kept.start)));
        }
        self.pass = match self.pass.take() {
            Some(Pass::Drafts { next, has_deleted }) => self.sweep_drafts(next, has_deleted, kept.start, now),
            Some(Pass::Keys(after)) => self.sweep_keys(after.as_ref()),
            None => None,
        };
    }

    fn sweep_drafts(&self, next: u64, mut has_deleted: bool, start: u64, now: u64) -> Option<Pass> {
        let rows = self.store.scan::<Placed>(Bound::Included(&next), AT_ONCE);
        for &(draft, Placed(at, since)) in &rows {
            // The log's start can lie within a batch.
            let is_trimmed = |first| first < start && !super::reading::reaches(&self.store, first, start);
            match (at, since) {
                (Where::Waiting, _) => {}
                (_, None) => self.store.put(&draft, &Placed(at, Some(now))),
                (_, Some(since)) if now.saturating_sub(since) < self.keep => {}
                (Where::At(first), _) if !is_trimmed(first) => {}
                _ => {
                    self.store.delete::<Placed>(&draft);
                    has_deleted = true;
                }
            }
        }
        match rows.get(AT_ONCE - 1) {
            Some(last) => Some(Pass::Drafts { next: last.0 + 1, has_deleted }),
            None => has_deleted.then_some(Pass::Keys(None)),
        }
    }

    fn sweep_keys(&self, after: Option<&Name>) -> Option<Pass> {
        let rows = self.store.scan::<AppendKey>(after.map_or(Bound::Unbounded, Bound::Excluded), AT_ONCE);
        for (key, _) in rows.iter().filter(|(_, row)| self.store.get::<Placed>(&row.draft).is_none()) {
            self.store.delete::<AppendKey>(key);
        }
        rows.into_iter().nth(AT_ONCE - 1).map(|(last, _)| Pass::Keys(Some(last)))
    }
}
