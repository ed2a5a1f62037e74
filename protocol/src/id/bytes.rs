//! The one byte form of an instance's id: a tag, then the member or piece if it has one, then its name or number.

use super::{InstanceId, Name, SubsetId};
use crate::member::MemberId;

/// The most bytes in an encoded id.
pub(crate) const MAX_LEN: usize = 10 + Name::MAX_LEN;

/// Comes before the id of the instance that was interrupted.
const INTERRUPTION: u8 = 20;
/// A vote in a later era has the era and its number of voters before the name.
const IN_ERA: u8 = 21;

impl InstanceId {
    /// The id's canonical bytes, as frames, coin names and journals hold them.
    pub fn to_bytes(&self) -> Vec<u8> {
        self.write(&mut [0; MAX_LEN]).to_vec()
    }

    /// Reads what [`to_bytes`](Self::to_bytes) wrote.
    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let name = |bytes| Name::new(std::str::from_utf8(bytes).ok()?).ok();
        let number = |bytes: &[u8]| Some(u64::from_be_bytes(bytes.try_into().ok()?));
        let (&tag, rest) = bytes.split_first()?;
        match tag {
            0 => return name(rest).map(Self::Agreement),
            1 => return name(rest).map(Self::ReliableAgreement),
            2 => return name(rest).map(Self::Binary),
            9 => return number(rest).map(Self::Epoch),
            10 => {
                let (&piece, rest) = rest.split_first_chunk()?;
                return Some(Self::Snapshot { point: number(rest)?, piece: u32::from_be_bytes(piece) });
            }
            INTERRUPTION if rest.first() != Some(&INTERRUPTION) => {
                return Self::from_bytes(rest).filter(|id| id.name().is_some()).map(Box::new).map(Self::Interruption);
            }
            _ => {}
        }
        let (&member, rest) = rest.split_first_chunk()?;
        let member = MemberId(u16::from_be_bytes(member));
        Some(match tag {
            3 => Self::Broadcast { leader: member, name: name(rest)? },
            4 => Self::Contribution { subset: SubsetId::Named(name(rest)?), member },
            5 => Self::Inclusion { subset: SubsetId::Named(name(rest)?), member },
            6 => Self::Contribution { subset: SubsetId::Epoch(number(rest)?), member },
            7 => Self::Inclusion { subset: SubsetId::Epoch(number(rest)?), member },
            8 => Self::Batch { member, number: number(rest)? },
            IN_ERA => {
                let (&[a, b, c, d, e, f], rest) = rest.split_first_chunk()?;
                let (era, voters) = (u32::from_be_bytes([a, b, c, d]), u16::from_be_bytes([e, f]));
                Self::Inclusion { subset: SubsetId::InEra { name: name(rest)?, era, voters }, member }
            }
            _ => return None,
        })
    }

    pub(crate) fn write<'a>(&self, buffer: &'a mut [u8; MAX_LEN]) -> &'a [u8] {
        let (tag, number) = match *self {
            Self::Agreement(_) => (0, 0),
            Self::ReliableAgreement(_) => (1, 0),
            Self::Binary(_) => (2, 0),
            Self::Broadcast { .. } => (3, 0),
            Self::Contribution { subset: SubsetId::Named(_) | SubsetId::InEra { .. }, .. } => (4, 0),
            Self::Inclusion { subset: SubsetId::Named(_), .. } => (5, 0),
            Self::Contribution { subset: SubsetId::Epoch(epoch), .. } => (6, epoch),
            Self::Inclusion { subset: SubsetId::Epoch(epoch), .. } => (7, epoch),
            Self::Batch { number, .. } => (8, number),
            Self::Epoch(epoch) => (9, epoch),
            Self::Snapshot { point, .. } => (10, point),
            Self::Inclusion { subset: SubsetId::InEra { .. }, .. } => (IN_ERA, 0),
            Self::Interruption(ref id) => {
                let len = id.write(buffer).len().min(MAX_LEN - 1);
                buffer.copy_within(..len, 1);
                buffer[0] = INTERRUPTION;
                return &buffer[..=len];
            }
        };
        let mut len = 0;
        let mut put = |bytes: &[u8]| {
            buffer[len..len + bytes.len()].copy_from_slice(bytes);
            len += bytes.len();
        };
        put(&[tag]);
        if let Some(member) = self.member() {
            put(&member.0.to_be_bytes());
        }
        if let Self::Snapshot { piece, .. } = self {
            put(&piece.to_be_bytes());
        }
        if let Self::Inclusion { subset: SubsetId::InEra { era, voters, .. }, .. } = self {
            put(&era.to_be_bytes());
            put(&voters.to_be_bytes());
        }
        match self.name() {
            Some(name) => put(name.as_str().as_bytes()),
            None => put(&u64::to_be_bytes(number)),
        }
        &buffer[..len]
    }
}

/// For serde's `with`: an id as its canonical bytes.
pub(crate) mod compact {
    use serde::{Deserialize, Deserializer, Serializer, de};
    use serde_bytes::ByteBuf;

    use super::{InstanceId, MAX_LEN};

    pub(crate) fn serialize<S: Serializer>(id: &InstanceId, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_bytes(id.write(&mut [0; MAX_LEN]))
    }

    pub(crate) fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<InstanceId, D::Error> {
        InstanceId::from_bytes(&ByteBuf::deserialize(deserializer)?).ok_or_else(|| de::Error::custom("not an instance"))
    }
}
