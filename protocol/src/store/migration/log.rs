//! Converts the log's progress and segments, and what tells where this member's own entries are.
//!
//! Format 1 kept these under other names:
//!
//! - A draft was an instance of a batch with `Entry` commitments. The first release gave it the batch's own number, and
//!   the second added [`ASIDE`].
//! - The placement under a draft's number is the index of its first entry.
//! - The placement under [`ASIDE`] plus a batch's number is the draft that the batch carried, if their numbers differ.
//! - Two more placements are counters.

use std::collections::{BTreeMap, BTreeSet};

use bytes::Bytes;
use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};

use super::format_1::{EndingRow, Old, OldEnding, OldProposed, OldTable, Progress, ReceiptRow, SegmentRow};
use super::{Result, memos, put};
use crate::id::{InstanceId, Name, era_of, era_start};
use crate::member::MemberId;
use crate::store::{Store, Table};

pub(super) const ASIDE: u64 = 1 << 62;
/// How many epochs the member had joined.
pub(super) const JOINED: u64 = 2 * ASIDE - 2;
/// How often it had started.
pub(super) const STARTS: u64 = 2 * ASIDE - 1;

/// A batch that begins so is a control entry.
const CONTROL: [u8; 4] = [0xff; 4];
/// Format 1 knew no times.
const NO_TIME: Option<u64> = None;

/// The beginning of an epoch, below which the log is given up.
#[derive(Default, Deserialize)]
struct Floor {
    _epoch: u64,
    /// For each voter, how many of its batches lie below.
    batches: Vec<u64>,
    length: u64,
    _is_switched: bool,
    _control_state: IgnoredAny,
    /// Empty if they are the founding ones.
    voters: Vec<MemberId>,
}

/// This member's entries that the log has yet to take, gathered from the instances.
pub(super) struct Own {
    member: MemberId,
    progress: Option<Progress>,
    floor: Floor,
    /// The log has taken or given up all of the member's batches before this one.
    first_batch: u64,
    drafts: BTreeMap<u64, Vec<u8>>,
    /// The draft in each batch that is under way.
    sent: BTreeMap<u64, u64>,
}

impl Own {
    pub(super) fn read(old: &Old, member: MemberId) -> Result<Self> {
        let progress: Option<Progress> = old.get(OldTable::Progress, &())?;
        let (floor, ..) = old.decoded_memo::<(Floor, u64, u64)>(memos::FLOOR)?.unwrap_or_default();
        let position =
            if floor.voters.is_empty() { Ok(usize::from(member.0)) } else { floor.voters.binary_search(&member) };
        let below_floor = position.ok().and_then(|position| floor.batches.get(position).copied()).unwrap_or(0);
        // The batches that an earlier era did not order became drafts again when it ended.
        let first_batch = below_floor.max(progress.as_ref().map_or(0, |progress| era_start(era_of(progress.epoch))));
        Ok(Self { member, progress, floor, first_batch, drafts: BTreeMap::new(), sent: BTreeMap::new() })
    }

    /// Takes a piece of a draft. The first release left those of a draft that it had sent until the batch retired.
    pub(super) fn on_entries(&mut self, number: u64, piece: &[u8]) -> Result {
        let mut rest = piece;
        while !rest.is_empty() {
            let entry = rest.split_first_chunk().and_then(|(len, rest)| rest.get(u32::from_be_bytes(*len) as usize..));
            rest = entry.ok_or_else(|| OldTable::Commitments.damaged("an entry is cut short"))?;
        }
        if number >= self.sealed() {
            self.drafts.entry(number % ASIDE).or_default().extend(piece);
        }
        Ok(())
    }

    /// Takes what the member proposed in an instance that is undecided, or that was decided so.
    pub(super) fn on_sent(&mut self, old: &Old, id: &InstanceId, value: &[u8]) -> Result {
        if let InstanceId::Batch { member, number } = *id
            && member == self.member
            && number >= self.first_batch
            && !value.starts_with(&CONTROL)
        {
            let draft = placement(old, ASIDE.saturating_add(number))?.unwrap_or(number);
            if placement(old, draft)?.is_none() {
                self.sent.insert(number, draft);
            }
        }
        Ok(())
    }

    fn sealed(&self) -> u64 {
        self.progress.as_ref().map_or(0, |progress| progress.sealed)
    }
}

pub(super) fn convert(old: &Old, new: &Store, own: Own) -> Result {
    if let Some(Progress { epoch, agreed, ordered, length, .. }) = &own.progress {
        put(new, Table::Progress, &(), &(epoch, agreed, ordered, length, NO_TIME));
    }
    convert_segments(old, new, own.floor.length, own.progress.as_ref().map_or(0, |progress| progress.length))?;

    let dropped = BTreeSet::from_iter(old.numbers_memo(memos::DROPPED)?);
    let waiting: BTreeSet<_> = own.drafts.keys().chain(own.sent.values()).copied().collect();
    let mut last_draft = dropped.last().max(waiting.last()).copied();
    old.scan(OldTable::Placements, |key: u64, value: u64| {
        match key {
            ..ASIDE => last_draft = last_draft.max(Some(key)),
            ASIDE..JOINED => last_draft = last_draft.max(Some(value)),
            JOINED => put(new, Table::Joined, &(), &value),
            STARTS => {}
            _ => return Err(OldTable::Placements.damaged("a key is out of range")),
        }
        Ok(())
    })?;
    old.scan(OldTable::Receipts, |key: Name, row @ (draft, ..): ReceiptRow| {
        last_draft = last_draft.max(Some(draft));
        let place = if waiting.contains(&draft) { Some(Place::Waiting) } else { place_of(old, draft)? };
        if let Some(place) = place.filter(|_| !dropped.contains(&draft)) {
            put(new, Table::Placed, &draft, &(place, NO_TIME));
            put(new, Table::AppendKeys, &key, &row);
        }
        Ok(())
    })?;

    let next_draft = last_draft.map_or(0, |last| last.saturating_add(1)).max(own.sealed());
    put(new, Table::Outgoing, &(), &(next_draft, own.sent));
    for (draft, entries) in own.drafts {
        put(new, Table::Drafts, &(draft, 0), &Bytes::from(entries));
    }
    Ok(())
}

/// A segment's key becomes the index after its last entry, which is where the next begins.
///
/// Those below the `floor` only waited to be erased, and a gap may follow them.
fn convert_segments(old: &Old, new: &Store, floor: u64, length: u64) -> Result {
    let mut last = None;
    let mut end_at = |end: u64, next| {
        match std::mem::replace(&mut last, next) {
            Some((first, (member, batch))) if first < end => {
                put(new, Table::Segments, &end, &(first, member, batch, NO_TIME))
            }
            Some(_) => return Err(OldTable::Segments.damaged("a segment lies beyond the log's end")),
            None if end > floor => return Err(OldTable::Segments.damaged(format_args!("entry {floor} has no segment"))),
            None => {}
        }
        Ok(())
    };
    old.scan(
        OldTable::Segments,
        |index: u64, row: SegmentRow| {
            if index < floor { Ok(()) } else { end_at(index, Some((index, row))) }
        },
    )?;
    end_at(length, None)
}

/// Where a draft stands, as format 2 has it.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Place {
    #[serde(rename = "w")]
    Waiting,
    #[serde(rename = "a")]
    At(u64),
    #[serde(rename = "t")]
    Trimmed,
}

/// The place of a draft that has left this member. It has none if it never joined the log, because the first release,
/// with a journal that had been wiped, took an older batch for it.
fn place_of(old: &Old, draft: u64) -> Result<Option<Place>> {
    let trimmed = Ok(Some(Place::Trimmed));
    let Some(index) = placement(old, draft)? else { return trimmed };
    let Some((member, number)) = old.get::<SegmentRow>(OldTable::Segments, &index)? else { return trimmed };
    match old.get::<EndingRow>(OldTable::Endings, &InstanceId::Batch { member, number })? {
        Some((OldEnding::Decided(_, _, OldProposed::TheOutcome, _), _)) => Ok(Some(Place::At(index))),
        Some(_) => Ok(None),
        None => trimmed,
    }
}

fn placement(old: &Old, key: u64) -> Result<Option<u64>> {
    old.get(OldTable::Placements, &key)
}
