//! Where in the log this member's drafts are.
//!
//! An entry's position names its draft, and draft k is normally broadcast as batch k. A member that has forgotten its
//! past finds numbers taken, and uses later ones. It then notes which draft each batch carries.

use crate::id::InstanceId;
use crate::journal::{Ending, Erasure, Journal, Proposed, Record, Segment};
use crate::member::MemberId;

/// Added to a number in a journal's records, this makes one that no batch has.
pub(super) const ASIDE: u64 = 1 << 62;

pub(super) fn note_carrier(journal: &mut impl Journal, batch: u64, draft: u64) {
    if batch != draft {
        journal.write(Record::Placed { batch: ASIDE + batch, index: draft });
    }
}

pub(super) fn draft_in(journal: &impl Journal, batch: u64) -> u64 {
    journal.placement(ASIDE + batch).unwrap_or(batch)
}

/// Notes that a batch under this member's number has joined the log.
pub(super) fn place(journal: &mut impl Journal, Segment { index, member, batch }: Segment) {
    if is_as_proposed(journal, member, batch) {
        journal.write(Record::Placed { batch: draft_in(journal, batch), index });
    }
}

/// Erases what is noted of one of this member's batches, which lies before the entry at `floor`.
pub(super) fn erase(journal: &mut impl Journal, batch: u64, floor: u64) {
    let draft = draft_in(journal, batch);
    // If the batch carried no draft, the one of its number may stand later in the log.
    if journal.placement(draft).is_some_and(|index| index < floor) {
        journal.erase(Erasure::Placement(draft));
    }
    if draft != batch {
        journal.erase(Erasure::Placement(ASIDE + batch));
    }
}

/// Where a draft stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Placement {
    NotYet,
    At(u64),
    /// The first release, with a journal that had been wiped, took an older batch for it. It never joined the log.
    Lost,
}

pub(super) fn of(journal: &impl Journal, draft: u64) -> Placement {
    match journal.placement(draft).and_then(|index| journal.segment_at(index)) {
        None => Placement::NotYet,
        Some(Segment { index, member, batch }) if is_as_proposed(journal, member, batch) => Placement::At(index),
        Some(_) => Placement::Lost,
    }
}

pub(super) fn is_as_proposed(journal: &impl Journal, member: MemberId, number: u64) -> bool {
    let ending = journal.ending(&InstanceId::Batch { member, number });
    matches!(ending, Some(Ending::Decided(decision)) if decision.proposed == Proposed::TheOutcome)
}

/// Whether this member had sent anything as a batch that has been decided.
pub(super) fn was_proposed(journal: &impl Journal, batch: &InstanceId) -> bool {
    matches!(journal.ending(batch), Some(Ending::Decided(decision)) if decision.proposed != Proposed::Nothing)
}
