//! A restore: the era that begins where a backup's log ends, among the founders of a new committee.

use bytes::Bytes;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};
use serde_bytes::ByteBuf;

use super::{Membership, Role, Roll};
use crate::error::Refusal;
use crate::id::era_of;
use crate::params::Params;

/// Where a backup's log ends.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Cut {
    /// The first epoch that had not ended.
    pub(crate) epoch: u64,
    /// For each voter, how many of its batches were in the log. The last epoch may have taken more.
    pub(crate) batches: Vec<u64>,
    /// The point of the last snapshot that the backup holds whole.
    pub(crate) snapshot: Option<u64>,
}

/// The end of an era that no seals closed. Whoever reads the log goes on among `members` at the cut.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "(Cut, Membership)")]
pub struct Restore {
    pub(crate) cut: Cut,
    pub(crate) members: Membership,
}

impl Restore {
    /// The founders of the new committee.
    pub fn members(&self) -> &Membership {
        &self.members
    }
}

impl TryFrom<(Cut, Membership)> for Restore {
    type Error = &'static str;

    fn try_from((cut, members): (Cut, Membership)) -> Result<Self, Self::Error> {
        (era_of(cut.epoch) < members.era()).then_some(Self { cut, members }).ok_or("a restore must begin a later era")
    }
}

impl Membership {
    /// The next era's members, if those are the holders of these keys. A key that is a member's keeps its number.
    pub(crate) fn refounded(&self, voters: &[Bytes], observers: &[Bytes], founding: &Params) -> Result<Self, Refusal> {
        let mut next = Roll { era: self.era() + 1, ..(*self.0).clone() };
        for member in self.members().iter().filter(|it| !voters.contains(&it.key) && !observers.contains(&it.key)) {
            next.remove(member);
        }
        let with_role = |role| move |key| (key, role);
        for (key, role) in
            voters.iter().map(with_role(Role::Voter)).chain(observers.iter().map(with_role(Role::Observer)))
        {
            match next.members.iter_mut().find(|member| member.key == key && member.since < next.era) {
                // Members take no batch or broadcast in an observer's name.
                Some(member) if member.role == Role::Voter && role != Role::Voter => {
                    return Err(Refusal::WasVoter(member.number));
                }
                Some(member) => (member.role, member.since) = (role, next.era),
                None => next.admit(key, &Bytes::new(), role)?,
            }
        }
        next.finish(founding)
    }
}

impl Serialize for Membership {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_bytes(&self.to_bytes())
    }
}

impl<'de> Deserialize<'de> for Membership {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::from_bytes(&ByteBuf::deserialize(deserializer)?).ok_or_else(|| de::Error::custom("malformed members"))
    }
}
