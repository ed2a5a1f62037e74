//! The names of instances.

mod bytes;

use std::fmt;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};
use smol_str::SmolStr;

pub(crate) use self::bytes::{MAX_LEN, compact};
use crate::error::Error;
use crate::member::{MemberId, Position};

/// A name that the application chose: any UTF-8 of 1 to [`Name::MAX_LEN`] bytes.
///
/// A peer may have chosen it too, so it has no `Display`: `Debug` quotes and escapes it, which is safe in a log.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Name(SmolStr);

impl Name {
    /// The most bytes in a name.
    pub const MAX_LEN: usize = 255;

    /// Checks the name's length.
    pub fn new(name: &str) -> Result<Self, Error> {
        match name.len() {
            1..=Self::MAX_LEN => Ok(Self(SmolStr::new(name))),
            len => Err(Error::InvalidName(len)),
        }
    }

    /// The name as it was given.
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl fmt::Debug for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.as_str().fmt(f)
    }
}

impl Serialize for Name {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.as_str())
    }
}

impl<'de> Deserialize<'de> for Name {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::new(&String::deserialize(deserializer)?).map_err(de::Error::custom)
    }
}

/// Which common subset an instance is a part of.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum SubsetId {
    /// One that the application named.
    Named(Name),
    /// An epoch of the log.
    Epoch(u64),
    /// The votes of a named one, in an era after the first.
    #[non_exhaustive]
    InEra {
        /// Its name.
        name: Name,
        /// The era.
        era: u32,
        /// How many voters that has.
        voters: u16,
    },
}

/// One run of one protocol. The same name may be used once for each kind, and for a broadcast once by each leader.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum InstanceId {
    /// Byzantine agreement, which ends whatever the inputs are.
    Agreement(Name),
    /// Reliable agreement, which is sure to end only if the honest inputs are equal.
    ReliableAgreement(Name),
    /// Agreement on one bit.
    Binary(Name),
    /// Reliable broadcast.
    Broadcast {
        /// The voter whose value it is.
        leader: MemberId,
        /// The name that the leader gave it.
        name: Name,
    },
    /// The broadcast of one member's contribution to a common subset.
    Contribution {
        /// The subset.
        subset: SubsetId,
        /// The contributor.
        member: MemberId,
    },
    /// The binary agreement on whether a common subset includes one member's contribution.
    Inclusion {
        /// The subset.
        subset: SubsetId,
        /// The contributor.
        member: MemberId,
    },
    /// The broadcast of a batch of log entries.
    Batch {
        /// The member that accepted the entries.
        member: MemberId,
        /// How many batches it sent before this one.
        number: u64,
    },
    /// The agreement on which batches this epoch of the log takes.
    Epoch(u64),
    /// The fact that the end of an era cut this named instance short. Members tell each other as they do of a decision.
    Interruption(Box<Self>),
    /// The agreement on one piece of a state machine's snapshot.
    Snapshot {
        /// How many of the log's entries the snapshot covers.
        point: u64,
        /// How many pieces come before this one.
        piece: u32,
    },
}

/// Each era numbers its epochs, and each voter's batches, from the era's own number followed by so many zero bits.
const ERA_SHIFT: u32 = 44;
pub(crate) const ERAS: u64 = 1 << (62 - ERA_SHIFT);

/// The first epoch of an era, and the number of each voter's first batch in it.
pub(crate) fn era_start(era: u64) -> u64 {
    era << ERA_SHIFT
}

/// The era of an epoch or a batch of this number.
pub(crate) fn era_of(number: u64) -> u64 {
    number >> ERA_SHIFT
}

/// Which stages an instance goes through.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Protocol {
    Agreement,
    ReliableAgreement,
    Broadcast { leader: Position },
    Binary,
}

/// A run of instances that have numbers in place of names. Whoever numbers them says which may run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Series {
    Batches(MemberId),
    /// Also the parts of their subsets.
    Epochs,
    Snapshots,
}

impl Protocol {
    pub(crate) fn leader(self) -> Option<Position> {
        if let Self::Broadcast { leader } = self { Some(leader) } else { None }
    }
}

impl InstanceId {
    /// The agreement of this name.
    pub fn agreement(name: &str) -> Result<Self, Error> {
        Name::new(name).map(Self::Agreement)
    }

    /// The reliable agreement of this name.
    pub fn reliable_agreement(name: &str) -> Result<Self, Error> {
        Name::new(name).map(Self::ReliableAgreement)
    }

    /// The binary agreement of this name.
    pub fn binary(name: &str) -> Result<Self, Error> {
        Name::new(name).map(Self::Binary)
    }

    /// The broadcast of this name by this leader.
    pub fn broadcast(leader: MemberId, name: &str) -> Result<Self, Error> {
        Name::new(name).map(|name| Self::Broadcast { leader, name })
    }

    /// The name that the application gave the instance or its subset. The log's instances have none.
    pub fn name(&self) -> Option<&Name> {
        match self {
            Self::Agreement(name) | Self::ReliableAgreement(name) | Self::Binary(name) => Some(name),
            Self::Broadcast { name, .. } => Some(name),
            Self::Contribution { subset, .. } | Self::Inclusion { subset, .. } => match subset {
                SubsetId::Named(name) | SubsetId::InEra { name, .. } => Some(name),
                SubsetId::Epoch(_) => None,
            },
            Self::Batch { .. } | Self::Epoch(_) | Self::Snapshot { .. } | Self::Interruption(_) => None,
        }
    }

    /// The member that the instance is about: the leader of a broadcast, or a subset's contributor.
    pub fn member(&self) -> Option<MemberId> {
        match *self {
            Self::Agreement(_) | Self::ReliableAgreement(_) | Self::Binary(_) => None,
            Self::Epoch(_) | Self::Snapshot { .. } | Self::Interruption(_) => None,
            Self::Broadcast { leader, .. } => Some(leader),
            Self::Contribution { member, .. } | Self::Inclusion { member, .. } | Self::Batch { member, .. } => {
                Some(member)
            }
        }
    }

    /// Whether the instance is a part of a subset or of the log, and so has no meaning by itself.
    pub fn is_part(&self) -> bool {
        matches!(self, Self::Contribution { .. } | Self::Inclusion { .. }) || self.name().is_none()
    }

    /// The series of an instance that has no name, and its number there.
    pub(crate) fn number(&self) -> Option<(Series, u64)> {
        match *self {
            Self::Batch { member, number } => Some((Series::Batches(member), number)),
            Self::Epoch(epoch)
            | Self::Contribution { subset: SubsetId::Epoch(epoch), .. }
            | Self::Inclusion { subset: SubsetId::Epoch(epoch), .. } => Some((Series::Epochs, epoch)),
            Self::Snapshot { point, .. } => Some((Series::Snapshots, point)),
            _ => None,
        }
    }

    /// The one era in which it can run, if its id says so.
    pub(crate) fn era(&self) -> Option<u64> {
        match (self, self.number()) {
            (Self::Inclusion { subset: SubsetId::Named(_), .. }, _) => Some(0),
            (Self::Inclusion { subset: SubsetId::InEra { era, .. }, .. }, _) => Some(u64::from(*era)),
            (_, Some((Series::Batches(_) | Series::Epochs, number))) => Some(era_of(number)),
            _ => None,
        }
    }

    /// Whether it is one of thousands of large values that are wanted together.
    pub(crate) fn is_piece(&self) -> bool {
        matches!(self, Self::Snapshot { .. })
    }

    /// Whether the quick agreement stands in front of its stages. Its values must be small.
    pub(crate) fn is_quick(&self) -> bool {
        matches!(self, Self::Epoch(_))
    }

    pub(crate) fn is_numbered(&self) -> bool {
        self.number().is_some()
    }

    /// Its protocol, without a broadcast's leader: only an era gives that a position.
    pub(crate) fn protocol(&self) -> Protocol {
        match *self {
            Self::Agreement(_) | Self::Epoch(_) | Self::Snapshot { .. } => Protocol::Agreement,
            Self::ReliableAgreement(_) => Protocol::ReliableAgreement,
            Self::Binary(_) | Self::Inclusion { .. } | Self::Interruption(_) => Protocol::Binary,
            Self::Broadcast { .. } | Self::Contribution { .. } | Self::Batch { .. } => {
                Protocol::Broadcast { leader: Position::NOBODY }
            }
        }
    }
}

impl fmt::Display for SubsetId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Named(name) => write!(f, "subset {name:?}"),
            Self::Epoch(epoch) => write!(f, "log epoch {epoch}"),
            Self::InEra { name, era, .. } => write!(f, "subset {name:?} of era {era}"),
        }
    }
}

impl fmt::Display for InstanceId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Agreement(name) => write!(f, "agreement {name:?}"),
            Self::ReliableAgreement(name) => write!(f, "reliable agreement {name:?}"),
            Self::Binary(name) => write!(f, "binary agreement {name:?}"),
            Self::Broadcast { leader, name } => write!(f, "broadcast {name:?} by member {leader}"),
            Self::Contribution { subset, member } => write!(f, "contribution of member {member} to {subset}"),
            Self::Inclusion { subset, member } => write!(f, "vote on member {member} in {subset}"),
            Self::Batch { member, number } => write!(f, "log batch {number} of member {member}"),
            Self::Epoch(epoch) => write!(f, "agreement on log epoch {epoch}"),
            Self::Interruption(id) => write!(f, "interruption of {id}"),
            Self::Snapshot { point, piece } => write!(f, "piece {piece} of the snapshot at index {point}"),
        }
    }
}
