//! Erasing what lies below the floor, a bounded amount at a time. Each step is saved with what it erased.

use serde::{Deserialize, Serialize};

use super::{marks, memo};
use crate::engine::floor::Floor;
use crate::engine::interface::Instances;
use crate::engine::ordering::log::placement;
use crate::id::{InstanceId, Name, era_of, era_start};
use crate::journal::{Erasure, Journal, list};

const MEMO: &[u8] = b"trim/sweep";

/// The most decisions, marks or keys that a step looks at, and the most entries whose segments it erases.
const AT_ONCE: usize = 1024;
const ENTRIES_AT_ONCE: u64 = 16 << 10;
/// An append key outlives its entry by so many of this member's batches, for a caller that has yet to retry.
const KEY_GRACE: u64 = 64;

/// What is to go.
#[derive(Debug, Default)]
pub(super) struct Goal {
    pub(super) floor: Floor,
    /// The marks before this one.
    pub(super) mark: u64,
    /// Few decisions below the floor come after this one, and those wait for the next goal.
    pub(super) decision: u64,
}

/// How far the erasing has come.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
struct Swept {
    /// Entries before this one may be missing.
    entry: u64,
    /// No decision of the log's is left before this one, no segment before this index, and no mark before this one.
    decision: u64,
    segment: u64,
    mark: u64,
    /// How many of this member's batches were below the floor when the keys were last gone through.
    keys: u64,
}

#[derive(Debug, Default)]
pub(super) struct Sweep {
    swept: Swept,
    /// The next decision in a pass through the list, and whether another pass is to follow.
    pass: Option<u64>,
    is_due: bool,
    /// In a pass through the keys, the last one seen, and what `keys` becomes.
    key_pass: Option<(Option<Name>, u64)>,
}

impl Sweep {
    pub(super) fn load(journal: &impl Journal) -> Self {
        Self { swept: memo::read(journal, MEMO).unwrap_or_default(), ..Self::default() }
    }

    /// The first entry that is sure to be there.
    pub(super) fn first_entry(&self) -> u64 {
        self.swept.entry
    }

    pub(super) fn give_up_entries(&mut self, before: u64, journal: &mut impl Journal) {
        self.swept.entry = self.swept.entry.max(before);
        memo::write(journal, MEMO, &self.swept);
    }

    pub(super) fn on_goal(&mut self) {
        self.is_due = true;
    }

    pub(super) fn has_work(&self) -> bool {
        self.is_due || self.pass.is_some() || self.key_pass.is_some()
    }

    /// This member has `sent` so many batches. `is_trimmed` tells whether one of its drafts lies below the floor.
    pub(super) fn step<I: Instances>(
        &mut self,
        goal: &Goal,
        sent: u64,
        is_trimmed: impl Fn(u64, &I) -> bool,
        instances: &mut I,
    ) {
        let before = self.swept.clone();
        self.swept.entry = self.swept.entry.max(goal.floor.length);
        let own = goal.floor.of(instances.seat().number);
        if self.pass.is_none() && std::mem::take(&mut self.is_due) {
            self.pass = Some(self.swept.decision);
        }
        if let Some(next) = self.pass {
            let next = self.erase_decisions(goal, next, instances);
            let is_done = self.erase_segments_and_marks(goal, instances.journal_mut()) && next >= goal.decision;
            self.pass = (!is_done).then_some(next);
            // A pass reads every key, so it waits until it can be expected to erase a fifth of them.
            if is_done
                && self.key_pass.is_none()
                && own >= era_start(era_of(own)) + KEY_GRACE
                && own >= self.swept.keys + KEY_GRACE.max(sent.saturating_sub(own) / 4)
            {
                self.key_pass = Some((None, own));
            }
        }
        if let Some((after, trimmed)) = self.key_pass.take() {
            let keys = instances.journal().receipt_keys(after.as_ref(), AT_ONCE);
            for key in &keys {
                let draft = instances.journal().receipt(key).map(|receipt| receipt.position.batch);
                if draft.is_some_and(|draft| draft + KEY_GRACE < own && is_trimmed(draft, instances)) {
                    instances.journal_mut().erase(Erasure::Receipt(key.clone()));
                }
            }
            match keys.into_iter().nth(AT_ONCE - 1) {
                Some(last) => self.key_pass = Some((Some(last), trimmed)),
                None => self.swept.keys = trimmed,
            }
        }
        if self.swept != before {
            memo::write(instances.journal_mut(), MEMO, &self.swept);
        }
    }

    /// Returns the number of the next decision to look at.
    fn erase_decisions(&mut self, goal: &Goal, next: u64, instances: &mut impl Instances) -> u64 {
        let (me, journal) = (instances.seat().number, instances.journal_mut());
        let (rows, end) = list(journal, next..goal.decision.max(next), AT_ONCE);
        let first_kept = rows.iter().find(|(_, id, _)| id.belongs_to_log() && !goal.floor.covers(id));
        if self.swept.decision == next {
            self.swept.decision = first_kept.map_or(end, |row| row.0);
        }
        for (sequence, id, _) in rows.into_iter().filter(|(_, id, _)| goal.floor.covers(id)) {
            if let InstanceId::Batch { member, number } = id
                && member == me
            {
                placement::erase(journal, number, goal.floor.length);
            }
            journal.erase(Erasure::Decision(sequence, id));
        }
        end
    }

    /// Says whether none is left.
    fn erase_segments_and_marks(&mut self, goal: &Goal, journal: &mut impl Journal) -> bool {
        let (swept, length) = (&mut self.swept, goal.floor.length);
        if swept.segment < length {
            let are_any = journal.segment_at(length - 1).is_some();
            swept.segment = if are_any { length.min(swept.segment + ENTRIES_AT_ONCE) } else { length };
            journal.erase(Erasure::SegmentsBefore(swept.segment));
        }
        for number in (swept.mark..goal.mark).take(AT_ONCE) {
            marks::erase(journal, number);
            swept.mark = number + 1;
        }
        swept.segment >= length && swept.mark >= goal.mark
    }
}
