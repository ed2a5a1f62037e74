//! The ledger's account of the members: who approves which change, and how far the era is from its end.
//!
//! A change is *adopted* where the (n − t)-th voter's approval of it stands in the log. The voters then send their `seals`,
//! and the era is *closed* once those settle every name. Its log ends with that epoch.
//!
//! A note's body is its era in eight bytes, and then all of its author's approvals, or its seal. It replaces the last.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use super::seals;
use crate::id::{InstanceId, era_start};
use crate::member::MemberId;
use crate::membership::{Change, Membership};
use crate::params::Params;
use crate::seat::Seat;

/// A voter may have so many approvals standing, and all voters together so many bytes of them.
const MOST_APPROVALS: usize = 8;
const ROOM: usize = 512 << 10;

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Succession {
    /// The members, and the change that made them so, in an era after the first.
    members: Option<(ByteBuf, ByteBuf)>,
    /// By place.
    approvals: BTreeMap<MemberId, ByteBuf>,
    adopted: Option<ByteBuf>,
    seals: BTreeMap<MemberId, ByteBuf>,
    is_closed: bool,
    /// By number, the batch after the last that an earlier era ordered.
    ordered: BTreeMap<MemberId, u64>,
}

/// The body of a note of this era.
pub(crate) fn body(era: u64, contents: &[u8]) -> Vec<u8> {
    [&era.to_be_bytes(), contents].concat()
}

/// The bytes of a voter's approvals, if it may have so many.
pub(crate) fn encode_approvals(changes: &[Change], params: &Params) -> Option<Vec<u8>> {
    Some(Change::encode_all(changes)).filter(|it| changes.len() <= MOST_APPROVALS && it.len() <= ROOM / params.voters())
}

/// For the simulator's adversaries: the batch that carries a seal, or else these approvals.
#[cfg(feature = "sim")]
pub(crate) fn forged_note(
    era: u64,
    changes: &[Change],
    seal: Option<&[(InstanceId, bool)]>,
    params: &Params,
) -> bytes::Bytes {
    use super::note::{self, kind};
    match seal.and_then(|seal| seals::encode(seal, params)) {
        Some(seal) => note::encode(kind::SEAL, &body(era, &seal)),
        None => note::encode(kind::APPROVALS, &body(era, &Change::encode_all(changes))),
    }
}

/// For the simulator's checks: the seal in a batch, if that has one of this era.
#[cfg(feature = "sim")]
pub(crate) fn read_seal(batch: &[u8], era: u64, params: &Params) -> Option<Vec<(InstanceId, bool)>> {
    let (_, body) = super::note::parse(batch).filter(|&(kind, _)| kind == super::note::kind::SEAL)?;
    seals::decode(body.strip_prefix(&era.to_be_bytes())?, params)
}

impl Succession {
    pub(crate) fn on_approvals(&mut self, author: MemberId, body: &[u8], seat: &Seat) -> Option<()> {
        let (era, contents) = body.split_first_chunk()?;
        if u64::from_be_bytes(*era) != seat.era() || self.adopted.is_some() {
            return Some(());
        }
        let changes = Change::decode_all(contents)?;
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

    pub(super) fn on_seal(&mut self, author: MemberId, body: &[u8], seat: &Seat) -> Option<()> {
        let (era, contents) = body.split_first_chunk()?;
        if u64::from_be_bytes(*era) != seat.era() || self.is_closed {
            return Some(());
        }
        self.adopted.as_ref().and(seals::decode(contents, &seat.params))?;
        self.seals.insert(author, ByteBuf::from(contents));
        self.is_closed = self.settle(seat).is_some();
        Some(())
    }

    pub(super) fn turn(&mut self, old: &Membership, new: &Membership, ordered: &[u64]) {
        let mut last = std::mem::take(&mut self.ordered);
        last.extend(old.voters().zip(ordered.iter().copied()).filter(|&(_, count)| count > era_start(old.era())));
        last.retain(|&voter, _| new.is_voter(voter));
        let members = Some((ByteBuf::from(new.to_bytes()), self.adopted.take().unwrap_or_default()));
        *self = Self { members, ordered: last, ..Self::default() };
    }

    /// The members, in an era after the first.
    pub(super) fn members(&self) -> Option<Membership> {
        Membership::from_bytes(&self.members.as_ref()?.0)
    }

    /// The change that this era began with.
    pub(crate) fn last_change(&self) -> Option<Change> {
        Change::decode_all(&self.members.as_ref()?.1)?.pop()
    }

    /// The places of the voters that approve each change.
    pub(crate) fn approvals(&self) -> BTreeMap<Change, Vec<MemberId>> {
        let mut approvals = BTreeMap::<_, Vec<_>>::new();
        for &voter in self.approvals.keys() {
            for change in self.approvals_of(voter) {
                let voters = approvals.entry(change).or_default();
                voters.extend((voters.last() != Some(&voter)).then_some(voter));
            }
        }
        approvals
    }

    pub(crate) fn approvals_of(&self, voter: MemberId) -> Vec<Change> {
        self.approvals.get(&voter).and_then(|bytes| Change::decode_all(bytes)).unwrap_or_default()
    }

    pub(crate) fn adopted(&self) -> Option<Change> {
        Change::decode_all(self.adopted.as_ref()?)?.pop()
    }

    pub(crate) fn seal_of(&self, voter: MemberId) -> Option<&[u8]> {
        self.seals.get(&voter).map(|seal| &seal[..])
    }

    /// The batch after the last of a voter's that an earlier era ordered.
    pub(super) fn ordered(&self, voter: MemberId) -> u64 {
        self.ordered.get(&voter).copied().unwrap_or(0)
    }

    pub(super) fn is_closed(&self) -> bool {
        self.is_closed
    }

    /// The members after the adopted change.
    pub(crate) fn next_members(&self, seat: &Seat) -> Option<Membership> {
        seat.members.after(&self.adopted()?, &seat.founding.params).ok()
    }

    /// The names that the era's end cuts short, once the seals have settled that.
    pub(super) fn settle(&self, seat: &Seat) -> Option<Vec<InstanceId>> {
        seals::settle(self.seals.values().map(|seal| &seal[..]), &seat.params)
    }
}
