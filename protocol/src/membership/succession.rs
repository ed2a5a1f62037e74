//! The control state's account of the members: who approves which change, and how far the era is from its end.
//!
//! A change is *adopted* where the (n − t)-th voter's approval of it stands in the log. The voters then send their `seals`,
//! and the era is *closed* once those settle every name. Its log ends with that epoch.
//!
//! An entry's body is its era in eight bytes, and then all of its author's approvals, or a part of its seal. Each replaces
//! the author's last. A seal can be far larger than the control state may be, so that keeps only where its parts are.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use super::seals::{self, MOST_PARTS, Seal};
use crate::committee::{Change, Membership};
use crate::id::{InstanceId, era_start};
use crate::member::{MemberId, Position};
use crate::params::Params;
use crate::seat::Seat;
use crate::store::{Store, Table};

/// A voter may have so many approvals standing, and all voters together so many bytes of them.
const MOST_APPROVALS: usize = 8;
const ROOM: usize = 512 << 10;

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Succession {
    /// The members, and the change that made them so, in an era after the first.
    members: Option<(ByteBuf, ByteBuf)>,
    approvals: BTreeMap<Position, ByteBuf>,
    adopted: Option<ByteBuf>,
    /// The seals that came in one piece.
    whole: BTreeMap<Position, ByteBuf>,
    is_closed: bool,
    /// By number, the batch after the last that an earlier era ordered.
    ordered: BTreeMap<MemberId, u64>,
    /// Left out while it is empty, as it is in every checkpoint: those must have the same bytes whichever release made them.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    parts: BTreeMap<Position, Parts>,
}

/// The numbers of the batches in which a voter's last complete seal stands, and what has come of its next.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
struct Parts {
    complete: Vec<u64>,
    partial: Vec<u64>,
}

/// What a batch has before the names in a part: the control entry's mark and kind, the era, and the part's two bytes.
const PART_HEADER: usize = 5 + 8 + 2;

/// The body of a control entry of this era.
pub(crate) fn body(era: u64, contents: &[u8]) -> Vec<u8> {
    [&era.to_be_bytes(), contents].concat()
}

/// The bodies of a seal's entries. Each part says how many come before it, and whether it is the last.
pub(crate) fn seal_bodies(era: u64, seal: &Seal) -> Vec<Vec<u8>> {
    let parts = seals::encode(seal);
    let with_header =
        |(index, part): (usize, &Vec<u8>)| [&[index as u8, u8::from(index + 1 == parts.len())], &part[..]].concat();
    parts.iter().enumerate().map(|part| body(era, &with_header(part))).collect()
}

/// The bytes of a voter's approvals, if it may have so many.
pub(crate) fn encode_approvals(changes: &[Change], params: &Params) -> Option<Vec<u8>> {
    Some(Change::encode_all(changes)).filter(|it| changes.len() <= MOST_APPROVALS && it.len() <= ROOM / params.voters())
}

impl Succession {
    pub(crate) fn on_approvals(&mut self, author: Position, body: &[u8], seat: &Seat, knows_swap: bool) -> Option<()> {
        let (era, contents) = body.split_first_chunk()?;
        if u64::from_be_bytes(*era) != seat.era() || self.adopted.is_some() {
            return Some(());
        }
        let changes = Change::decode_all(contents)
            .filter(|all| knows_swap || !all.iter().any(|it| matches!(it, Change::Swap { .. })))?;
        encode_approvals(&changes, &seat.params)?;
        changes.iter().try_for_each(|change| seat.members.after(change, &seat.founding.params).ok().map(drop))?;
        self.approvals.insert(author, ByteBuf::from(contents));
        let approvals = self.approvals();
        if let Some(change) = changes.into_iter().find(|change| approvals[change].len() >= seat.params.quorum()) {
            self.adopted = Some(Change::encode_all(&[change]).into());
            self.approvals.clear();
        }
        Some(())
    }

    /// Takes a seal in one piece, which may close the era at once.
    pub(crate) fn on_whole_seal(&mut self, author: Position, body: &[u8], seat: &Seat, store: &Store) -> Option<()> {
        let (era, contents) = body.split_first_chunk()?;
        if u64::from_be_bytes(*era) != seat.era() || self.is_closed {
            return Some(());
        }
        self.adopted.as_ref().and(seals::decode_whole(contents, &seat.params))?;
        self.whole.insert(author, ByteBuf::from(contents));
        if self.parts.is_empty() {
            self.close_if_settled(seat, store);
        }
        Some(())
    }

    /// Takes the part of a seal that stands in one of its author's batches. Only a complete seal counts.
    pub(crate) fn on_seal_part(&mut self, author: Position, batch: u64, body: &[u8], seat: &Seat) -> Option<()> {
        let (era, contents) = body.split_first_chunk()?;
        if u64::from_be_bytes(*era) != seat.era() || self.is_closed {
            return Some(());
        }
        let (&[index, is_last], names) = contents.split_first_chunk()?;
        self.adopted.as_ref().filter(|_| usize::from(index) < MOST_PARTS).and(seals::decode_part(names))?;
        let Parts { complete, partial } = self.parts.entry(author).or_default();
        if index == 0 {
            partial.clear();
        }
        (partial.len() == usize::from(index)).then(|| partial.push(batch))?;
        if is_last != 0 {
            *complete = std::mem::take(partial);
        }
        Some(())
    }

    /// Whether a seal rests on batches, which must then be kept.
    pub(crate) fn has_parts(&self) -> bool {
        !self.parts.is_empty()
    }

    pub(crate) fn close_if_settled(&mut self, seat: &Seat, store: &Store) {
        self.is_closed = self.is_closed || self.settle(seat, store).is_some();
    }

    /// Notes that the era ends without the change that it has adopted.
    pub(crate) fn drop_change(&mut self) {
        self.adopted = None;
    }

    pub(crate) fn turn(&mut self, old: &Membership, new: &Membership, ordered: &[u64]) {
        let mut last = std::mem::take(&mut self.ordered);
        last.extend(old.voters().zip(ordered.iter().copied()).filter(|&(_, count)| count > era_start(old.era())));
        last.retain(|&voter, _| new.is_voter(voter));
        let members = Some((ByteBuf::from(new.to_bytes()), self.adopted.take().unwrap_or_default()));
        *self = Self { members, ordered: last, ..Self::default() };
    }

    /// The members, in an era after the first.
    pub(crate) fn members(&self) -> Option<Membership> {
        Membership::from_bytes(&self.members.as_ref()?.0)
    }

    /// The change that this era began with.
    pub(crate) fn last_change(&self) -> Option<Change> {
        Change::decode_all(&self.members.as_ref()?.1)?.pop()
    }

    /// The positions of the voters that approve each change.
    pub(crate) fn approvals(&self) -> BTreeMap<Change, Vec<Position>> {
        let mut approvals = BTreeMap::<_, Vec<_>>::new();
        for &voter in self.approvals.keys() {
            for change in self.approvals_of(voter) {
                let voters = approvals.entry(change).or_default();
                voters.extend((voters.last() != Some(&voter)).then_some(voter));
            }
        }
        approvals
    }

    pub(crate) fn approvals_of(&self, voter: Position) -> Vec<Change> {
        self.approvals.get(&voter).and_then(|bytes| Change::decode_all(bytes)).unwrap_or_default()
    }

    pub(crate) fn adopted(&self) -> Option<Change> {
        Change::decode_all(self.adopted.as_ref()?)?.pop()
    }

    /// The batches in which a voter's seal stands.
    pub(crate) fn seal_batches(&self, voter: Position) -> &[u64] {
        self.parts.get(&voter).map_or(&[], |parts| &parts.complete)
    }

    pub(crate) fn seal_of(&self, voter: Position, seat: &Seat, store: &Store) -> Option<Seal> {
        let (member, batches) = (seat.number_of(voter), self.seal_batches(voter));
        if batches.is_empty() {
            return seals::decode_whole(self.whole.get(&voter)?, &seat.params);
        }
        let part = |&number| {
            let part = store
                .value(&InstanceId::Batch { member, number })
                .and_then(|it| seals::decode_part(it.get(PART_HEADER..)?));
            part.or_else(|| store.damaged(Table::Endings, "a part of a seal is missing"))
        };
        Some(batches.iter().filter_map(part).flatten().collect())
    }

    /// The batch after the last of a voter's that an earlier era ordered.
    pub(crate) fn ordered(&self, voter: MemberId) -> u64 {
        self.ordered.get(&voter).copied().unwrap_or(0)
    }

    pub(crate) fn is_closed(&self) -> bool {
        self.is_closed
    }

    /// The members after the adopted change.
    pub(crate) fn next_members(&self, seat: &Seat) -> Option<Membership> {
        seat.members.after(&self.adopted()?, &seat.founding.params).ok()
    }

    /// The names that the era's end cuts short, once the seals have settled that.
    pub(crate) fn settle(&self, seat: &Seat, store: &Store) -> Option<Vec<InstanceId>> {
        let has_sealed = |voter: &Position| self.whole.contains_key(voter) || !self.seal_batches(*voter).is_empty();
        let sealed: Vec<_> = seat.params.voter_ids().filter(has_sealed).collect();
        seals::settle(
            sealed.into_iter().map(|voter| self.seal_of(voter, seat, store).unwrap_or_default()),
            &seat.params,
        )
    }
}
