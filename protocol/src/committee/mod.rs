//! Who the members are in one era, and how that can change.
//!
//! A member has a *number* for life, which ids, journals and callers use. Its *position* is its index in the era's list of
//! members, and so in the era's code. In era 0 the two are equal.

mod change;
mod restore;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use bytes::Bytes;
use serde_bytes::{ByteBuf, Bytes as Bin};

pub use self::change::Change;
pub(crate) use self::restore::Cut;
pub use self::restore::Restore;
use crate::error::Error;
use crate::id::ERAS;
use crate::member::{MAX_VOTERS, MemberId, Position};
use crate::params::{Params, within};

/// The most bytes in an encoded membership. Two of them travel in one frame.
pub(crate) const MAX_LEN: usize = 192 << 10;

/// The members of a committee in one era. Cheap to clone.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Membership(Arc<Roll>);

#[derive(Clone, Debug, PartialEq, Eq)]
struct Roll {
    era: u64,
    tolerated: usize,
    next_number: MemberId,
    voters: usize,
    members: Vec<Member>,
    removed: Vec<(MemberId, Bytes)>,
}

/// One member of a committee.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Member {
    /// Its number, which no other member ever has.
    pub number: MemberId,
    /// What links know it by. The protocol only compares it with other keys.
    pub key: Bytes,
    /// Whatever else the others need in order to reach it. Empty for a member of era 0.
    pub contact: Bytes,
    /// What it does.
    pub role: Role,
    /// The era in which it was admitted, or last readmitted.
    pub since: u64,
}

/// What a member does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Role {
    /// It takes part in decisions.
    Voter,
    /// It learns every outcome, and has no say.
    Observer,
    /// It observes until it has caught up, and then becomes a voter.
    Newcomer {
        /// The voter that leaves when it does.
        replaces: Option<MemberId>,
    },
}

/// A member's number, key, contact, role, the voter that it replaces, and its era of admission.
type Row<B> = (MemberId, B, B, u8, Option<MemberId>, u64);
type Encoded<B> = (u64, usize, MemberId, Vec<Row<B>>, Vec<(MemberId, B)>);

impl Membership {
    /// The members of era 0, with one key for each, by number. All members must give the same keys.
    pub fn founding(params: &Params, keys: Vec<Bytes>) -> Result<Self, Error> {
        within("the number of keys", keys.len(), params.members()..=params.members())?;
        Ok(Self::of(params, keys))
    }

    /// The members of era 0. Those that `keys` does not reach have an empty one.
    pub(crate) fn of(params: &Params, keys: Vec<Bytes>) -> Self {
        let keys = keys.into_iter().chain(std::iter::repeat(Bytes::new()));
        let members = params.member_ids().zip(keys).map(|(position, key)| {
            let role = if params.is_voter(position) { Role::Voter } else { Role::Observer };
            Member { number: MemberId(position.0), key, contact: Bytes::new(), role, since: 0 }
        });
        let (tolerated, voters, next_number) = (params.tolerated(), params.voters(), MemberId(params.members() as u16));
        Self(Arc::new(Roll { era: 0, tolerated, next_number, voters, members: members.collect(), removed: Vec::new() }))
    }

    /// How many changes came before it.
    pub fn era(&self) -> u64 {
        self.0.era
    }

    /// t: how many voters may be faulty.
    pub fn tolerated(&self) -> usize {
        self.0.tolerated
    }

    /// The voters and then the others, each in the order of their numbers.
    pub fn members(&self) -> &[Member] {
        &self.0.members
    }

    /// The member of this number.
    pub fn member(&self, number: MemberId) -> Option<&Member> {
        self.position_of(number).map(|position| &self.0.members[position.index()])
    }

    /// The voters' numbers, in order.
    pub fn voters(&self) -> impl ExactSizeIterator<Item = MemberId> + Clone {
        self.0.members[..self.0.voters].iter().map(|member| member.number)
    }

    /// The number that the next newcomer gets.
    pub fn next_number(&self) -> MemberId {
        self.0.next_number
    }

    /// The numbers and keys of the last 256 members to leave, the latest last, but for keys that have come back.
    pub fn removed(&self) -> &[(MemberId, Bytes)] {
        &self.0.removed
    }

    /// The parameters of its era, in a committee that was founded with these.
    pub fn params(&self, founding: &Params) -> Params {
        let Roll { era, voters, tolerated, ref members, .. } = *self.0;
        if era == 0 { founding.clone() } else { founding.resized(voters, members.len() - voters, tolerated) }
    }

    /// Its bytes, which are the same at every member.
    pub fn to_bytes(&self) -> Bytes {
        let Roll { era, tolerated, next_number, members, removed, .. } = &*self.0;
        let rows = members.iter().map(|Member { number, key, contact, role, since }| {
            let (role, replaces) = match *role {
                Role::Voter => (0, None),
                Role::Observer => (1, None),
                Role::Newcomer { replaces } => (2, replaces),
            };
            (*number, Bin::new(key), Bin::new(contact), role, replaces, *since)
        });
        let removed = removed.iter().map(|(number, key)| (*number, Bin::new(key))).collect();
        let encoded: Encoded<&Bin> = (*era, *tolerated, *next_number, rows.collect(), removed);
        rmp_serde::to_vec(&encoded).expect("a vector takes any write").into()
    }

    /// Reads what [`to_bytes`](Self::to_bytes) wrote.
    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let (era, tolerated, next_number, rows, removed): Encoded<ByteBuf> = rmp_serde::from_slice(bytes).ok()?;
        let members = rows.into_iter().map(|(number, key, contact, role, replaces, since)| {
            let role = *[Role::Voter, Role::Observer, Role::Newcomer { replaces }].get(usize::from(role))?;
            Some(Member { number, key: key.into_vec().into(), contact: contact.into_vec().into(), role, since })
        });
        let members: Vec<_> = members.collect::<Option<_>>()?;
        let removed = removed.into_iter().map(|(number, key)| (number, key.into_vec().into())).collect();
        let voters = members.iter().filter(|member| member.role == Role::Voter).count();
        let read = Self(Arc::new(Roll { era, tolerated, next_number, voters, members, removed }));
        (read.is_sound() && read.to_bytes() == bytes).then_some(read)
    }

    pub(crate) fn position_of(&self, number: MemberId) -> Option<Position> {
        let Roll { members, voters, .. } = &*self.0;
        if members.get(number.index()).is_some_and(|member| member.number == number) {
            return Some(Position(number.0));
        }
        let find = |among: &[Member]| among.binary_search_by_key(&number, |member| member.number).ok();
        let position = find(&members[..*voters]).or_else(|| Some(voters + find(&members[*voters..])?))?;
        Some(Position(position as u16))
    }

    pub(crate) fn number_of(&self, position: Position) -> MemberId {
        self.0.members[position.index()].number
    }

    pub(crate) fn is_voter(&self, number: MemberId) -> bool {
        self.position_of(number).is_some_and(|position| position.index() < self.0.voters)
    }

    /// n − t.
    pub(crate) fn quorum(&self) -> usize {
        self.0.voters - self.0.tolerated
    }

    fn is_sound(&self) -> bool {
        let Roll { era, tolerated, next_number, voters, members, .. } = &*self.0;
        let mut numbers: Vec<_> = members.iter().map(|member| member.number).collect();
        numbers.sort_unstable();
        *era < ERAS
            && (tolerated.saturating_mul(3).saturating_add(1)..=MAX_VOTERS).contains(voters)
            && members.is_sorted_by_key(order)
            && numbers.is_sorted_by(|a, b| a < b)
            && numbers.last() < Some(next_number)
    }
}

/// What the list of members is sorted by.
fn order(member: &Member) -> (bool, MemberId) {
    (member.role != Role::Voter, member.number)
}
