//! The changes that voters can approve, and what each makes of a membership.

use std::sync::Arc;

use bytes::Bytes;
use serde_bytes::ByteBuf;

use super::{MAX_LEN, Member, Membership, Role, Roll, order};
use crate::error::{MAX_CONTACT, MAX_KEY, Refusal};
use crate::id::ERAS;
use crate::member::{MAX_VOTERS, MemberId};
use crate::params::Params;

/// So many of the members that have left are remembered.
const REMOVED: usize = 256;

/// A change of members. It is adopted once n − t voters approve the same one, and a new era begins with it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Change {
    /// Admits a [newcomer](Role::Newcomer) under the next number.
    Add {
        /// Its key, of 1 to 128 bytes.
        key: Bytes,
        /// How to reach it, in up to 1 KiB.
        contact: Bytes,
    },
    /// Admits an observer under the next number.
    AddObserver {
        /// Its key.
        key: Bytes,
        /// How to reach it.
        contact: Bytes,
    },
    /// Removes a member of any role.
    Remove(MemberId),
    /// Admits a newcomer under the next number. A voter leaves when it gets its vote, so the quorum stays as it is.
    Replace {
        /// That voter.
        number: MemberId,
        /// The newcomer's key.
        key: Bytes,
        /// How to reach it.
        contact: Bytes,
    },
    /// Takes a voter's vote, and gives one to a new member under the next number, in one step. The new one counts among
    /// the t that are down until it has caught up.
    Swap {
        /// That voter.
        number: MemberId,
        /// The new voter's key.
        key: Bytes,
        /// How to reach it.
        contact: Bytes,
    },
    /// Begins an era with the same members, in which nothing that this voter said before binds it.
    Readmit(MemberId),
    /// Gives a newcomer its vote. The voters approve this by themselves, once it has caught up.
    Promote(MemberId),
}

/// A change's kind, number, key and contact.
type Row = (u8, MemberId, ByteBuf, ByteBuf);

impl Change {
    pub(crate) fn encode_all(changes: &[Self]) -> Vec<u8> {
        let (nobody, none) = (&MemberId(0), &Bytes::new());
        let rows = changes.iter().map(|change| -> Row {
            let (kind, number, key, contact) = match change {
                Self::Add { key, contact } => (0, nobody, key, contact),
                Self::AddObserver { key, contact } => (1, nobody, key, contact),
                Self::Remove(number) => (2, number, none, none),
                Self::Replace { number, key, contact } => (3, number, key, contact),
                Self::Readmit(number) => (4, number, none, none),
                Self::Promote(number) => (5, number, none, none),
                Self::Swap { number, key, contact } => (6, number, key, contact),
            };
            (kind, *number, ByteBuf::from(&key[..]), ByteBuf::from(&contact[..]))
        });
        rmp_serde::to_vec(&rows.collect::<Vec<_>>()).expect("a vector takes any write")
    }

    pub(crate) fn decode_all(bytes: &[u8]) -> Option<Vec<Self>> {
        let rows: Vec<Row> = rmp_serde::from_slice(bytes).ok()?;
        let changes = rows.into_iter().map(|(kind, number, key, contact)| {
            let (key, contact) = (key.into_vec().into(), contact.into_vec().into());
            Some(match kind {
                0 => Self::Add { key, contact },
                1 => Self::AddObserver { key, contact },
                2 => Self::Remove(number),
                3 => Self::Replace { number, key, contact },
                4 => Self::Readmit(number),
                5 => Self::Promote(number),
                6 => Self::Swap { number, key, contact },
                _ => return None,
            })
        });
        changes.collect::<Option<Vec<_>>>().filter(|changes| Self::encode_all(changes) == bytes)
    }
}

impl Membership {
    /// The next era's members.
    pub(crate) fn after(&self, change: &Change, founding: &Params) -> Result<Self, Refusal> {
        let mut next = Roll { era: self.era() + 1, ..(*self.0).clone() };
        let member = |number| self.member(number).ok_or(Refusal::UnknownMember(number));
        let voter = |number| {
            member(number)
                .and(self.position_of(number).filter(|_| self.is_voter(number)).ok_or(Refusal::NotAVoter(number)))
        };
        match *change {
            Change::Add { ref key, ref contact } => next.admit(key, contact, Role::Newcomer { replaces: None })?,
            Change::AddObserver { ref key, ref contact } => next.admit(key, contact, Role::Observer)?,
            Change::Remove(number) => next.remove(member(number)?),
            Change::Replace { number, ref key, ref contact } => {
                voter(number)?;
                let role = Role::Newcomer { replaces: Some(number) };
                next.admit(key, contact, role)?;
                if self.members().iter().any(|member| member.role == role) {
                    return Err(Refusal::BeingReplaced(number));
                }
            }
            Change::Swap { number, ref key, ref contact } => {
                voter(number)?;
                // The voters that stay must be able to take over by themselves.
                if self.tolerated() == 0 {
                    return Err(Refusal::NoSpareVoter);
                }
                next.admit(key, contact, Role::Voter)?;
                next.remove(member(number)?);
            }
            Change::Readmit(number) => next.members[voter(number)?.index()].since = next.era,
            Change::Promote(number) => {
                let Role::Newcomer { replaces } = member(number)?.role else { return Err(Refusal::Automatic) };
                next.members.iter_mut().filter(|it| it.number == number).for_each(|it| it.role = Role::Voter);
                replaces.and_then(|leaver| self.member(leaver)).into_iter().for_each(|leaver| next.remove(leaver));
            }
        }
        next.finish(founding)
    }
}

impl Roll {
    /// Puts the members in order. They tolerate as many faults as they can, unless the `founding` ones chose fewer.
    pub(super) fn finish(mut self, founding: &Params) -> Result<Membership, Refusal> {
        self.members.sort_unstable_by_key(order);
        self.voters = self.members.partition_point(|member| member.role == Role::Voter);
        let most = self.voters.checked_sub(1).ok_or(Refusal::NoVoters)? / 3;
        let is_modest = founding.tolerated() < (founding.voters() - 1) / 3;
        self.tolerated = if is_modest { most.min(founding.tolerated()) } else { most };
        let joining = self.members.iter().filter(|it| it.role == Role::Newcomer { replaces: None }).count();
        let has_room = self.voters + joining <= MAX_VOTERS && self.era < ERAS;
        let next = Membership(Arc::new(self));
        if has_room && next.to_bytes().len() <= MAX_LEN { Ok(next) } else { Err(Refusal::Full) }
    }

    pub(super) fn admit(&mut self, key: &Bytes, contact: &Bytes, role: Role) -> Result<(), Refusal> {
        if !(1..=MAX_KEY).contains(&key.len()) || contact.len() > MAX_CONTACT {
            return Err(Refusal::BadKey);
        }
        if let Some(holder) = self.members.iter().find(|member| member.key == key) {
            return Err(Refusal::KeyInUse(holder.number));
        }
        let number = self.next_number;
        self.next_number = MemberId(number.0.checked_add(1).ok_or(Refusal::Full)?);
        self.removed.retain(|(_, removed)| removed != key);
        self.members.push(Member { number, key: key.clone(), contact: contact.clone(), role, since: self.era });
        Ok(())
    }

    pub(super) fn remove(&mut self, leaver: &Member) {
        self.members.retain(|member| member.number != leaver.number);
        for member in self.members.iter_mut().filter(|it| it.role == Role::Newcomer { replaces: Some(leaver.number) }) {
            member.role = Role::Newcomer { replaces: None };
        }
        self.removed.push((leaver.number, leaver.key.clone()));
        self.removed.drain(..self.removed.len().saturating_sub(REMOVED));
    }
}
