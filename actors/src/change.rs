//! Changes of a committee's members.

use std::fmt;

use acool_protocol::{self as protocol, MemberId, Membership, Role};
use acool_transport::PublicKey;
use bytes::Bytes;
use serde::{Deserialize, Serialize};

/// What voters can approve. It is adopted once n − t have approved the same one, and a new era begins.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Change {
    /// Admits a newcomer under the next number. It gets its vote by itself, once it has caught up.
    Add(PublicKey),
    /// Admits an observer under the next number.
    AddObserver(PublicKey),
    /// Removes a member for good.
    Remove(MemberId),
    /// Admits a newcomer, and removes the voter when that one gets its vote.
    Replace(MemberId, PublicKey),
    /// Replaces this voter with the holder of a new key, and takes its vote at once, as for a key that has leaked. The new
    /// voter counts among the t that are down until it has caught up.
    Swap(MemberId, PublicKey),
    /// Lets a voter that has lost its data directory vote again.
    Readmit(MemberId),
    /// Gives a newcomer its vote. The voters approve this by themselves.
    Promote(MemberId),
}

/// How far a change has come, as one member sees it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Approvals {
    /// The change.
    pub change: Change,
    /// Whether enough have approved it, so that the era is ending. The two lists are then empty.
    pub adopted: bool,
    /// The voters that have approved it.
    pub approved: Vec<MemberId>,
    /// Those that have not. It does without t of them.
    pub missing: Vec<MemberId>,
}

impl Change {
    pub(crate) fn to_protocol(self) -> protocol::Change {
        let (bytes, contact) = (|key: PublicKey| Bytes::copy_from_slice(key.as_bytes()), Bytes::new());
        match self {
            Self::Add(key) => protocol::Change::Add { key: bytes(key), contact },
            Self::AddObserver(key) => protocol::Change::AddObserver { key: bytes(key), contact },
            Self::Remove(member) => protocol::Change::Remove(member),
            Self::Replace(number, key) => protocol::Change::Replace { number, key: bytes(key), contact },
            Self::Swap(number, key) => protocol::Change::Swap { number, key: bytes(key), contact },
            Self::Readmit(member) => protocol::Change::Readmit(member),
            Self::Promote(member) => protocol::Change::Promote(member),
        }
    }

    /// None for one with bytes that are no key, which only a faulty voter approves.
    pub(crate) fn from_protocol(change: &protocol::Change) -> Option<Self> {
        Some(match change {
            protocol::Change::Add { key, .. } => Self::Add(public_key(key)?),
            protocol::Change::AddObserver { key, .. } => Self::AddObserver(public_key(key)?),
            protocol::Change::Remove(member) => Self::Remove(*member),
            protocol::Change::Replace { number, key, .. } => Self::Replace(*number, public_key(key)?),
            protocol::Change::Swap { number, key, .. } => Self::Swap(*number, public_key(key)?),
            protocol::Change::Readmit(member) => Self::Readmit(*member),
            protocol::Change::Promote(member) => Self::Promote(*member),
            _ => return None,
        })
    }

    /// Whether the members show that it was adopted. They cannot show that of a readmission, which alters nothing.
    pub(crate) fn is_in(self, membership: &Membership, founders: usize) -> bool {
        let role_of = |key: PublicKey| {
            let holder = membership.members().iter().find(|member| member.key == key.as_bytes()[..]);
            holder.filter(|member| member.number.index() >= founders).map(|member| (member.number, member.role))
        };
        let is_gone = |member: MemberId| member < membership.next_number() && membership.member(member).is_none();
        match self {
            Self::Add(key) => matches!(role_of(key), Some((_, Role::Voter | Role::Newcomer { replaces: None }))),
            Self::AddObserver(key) => matches!(role_of(key), Some((_, Role::Observer))),
            Self::Remove(member) => is_gone(member),
            Self::Replace(old, key) => role_of(key).is_some_and(|(new, role)| match role {
                Role::Newcomer { replaces: Some(leaver) } => leaver == old,
                _ => role != Role::Observer && new > old && is_gone(old),
            }),
            Self::Swap(old, key) => {
                role_of(key).is_some_and(|(new, role)| role == Role::Voter && new > old && is_gone(old))
            }
            Self::Readmit(_) | Self::Promote(_) => false,
        }
    }
}

/// As the command that approves it is written.
impl fmt::Display for Change {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Add(key) => write!(f, "add {key}"),
            Self::AddObserver(key) => write!(f, "add {key} --observer"),
            Self::Remove(member) => write!(f, "remove {member}"),
            Self::Replace(member, key) => write!(f, "replace {member} {key}"),
            Self::Swap(member, key) => write!(f, "replace {member} {key} --now"),
            Self::Readmit(member) => write!(f, "readmit {member}"),
            Self::Promote(member) => write!(f, "promote {member}"),
        }
    }
}

pub(crate) fn public_key(bytes: &[u8]) -> Option<PublicKey> {
    PublicKey::from_bytes(bytes.try_into().ok()?).ok()
}
