//! The pages of this member's list of decisions.

use super::archive::Archive;
use crate::id::InstanceId;
use crate::journal::{Journal, list};
use crate::outcome::Verdict;
use crate::wire::{PAGE_LEN, Packet};

/// The page from `start` on. The first release knows no gaps, so its page ends at one.
pub(super) fn page(start: u64, is_current: bool, archive: &Archive<impl Journal>) -> Packet {
    let (head, floor) = (archive.decisions(), archive.floor.epoch);
    let start = start.min(head);
    let (decisions, end) = list(archive.journal(), start..head, PAGE_LEN);
    if is_current && floor > 0 {
        return Packet::SparsePage { numbers: start..end, head, floor, decisions };
    }
    let rows =
        decisions.into_iter().zip(start..).map_while(|((it, id, verdict), next)| (it == next).then_some((id, verdict)));
    let decisions = rows.map_while(|row| if is_current { Some(row) } else { for_first_release(row, archive) });
    Packet::Page { start, head, decisions: decisions.collect() }
}

/// A row of a page, as the first release can read it. If this member decided the stand-in itself before it was upgraded,
/// to list it a second time would be a conflict, so the page ends there, as it does at a snapshot's piece.
fn for_first_release(row: (InstanceId, Verdict), archive: &Archive<impl Journal>) -> Option<(InstanceId, Verdict)> {
    let InstanceId::Epoch(epoch) = row.0 else { return row.0.is_of_first_release().then_some(row) };
    let stand_in = InstanceId::stand_in_for(epoch);
    archive.decision(&stand_in).is_none().then_some((stand_in, Verdict::Bit(false)))
}
