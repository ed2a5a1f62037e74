//! The era of a frame, and what members say to each other across eras.

use bytes::Bytes;
use serde_bytes::Bytes as Bin;

use crate::committee::MAX_LEN;

const PREFIX: u8 = 0xc1;

/// How far a member has come. Within an era, each field changes at most once.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Standing {
    /// The era that it is in.
    pub era: u64,
    /// That era's [members](crate::Membership::to_bytes). Empty in era 0.
    pub members: Bytes,
    /// How many decisions it had made when it entered the era.
    pub entered_at: u64,
    /// Whether it is a newcomer that has caught up.
    pub wants_vote: bool,
    /// How many decisions it had made when its log reached the era's end, if it has.
    pub closed_at: Option<u64>,
    /// Whether it holds everything up to the era's end.
    pub holds_all: bool,
    /// The next era's members, once that era may begin. Empty until then.
    pub next: Bytes,
}

type Row<'a> = (&'a Bin, u64, bool, Option<u64>, bool, &'a Bin);

impl Standing {
    /// Grows with each change, so that a frame which was overtaken is known.
    pub(crate) fn rank(&self) -> (u64, usize) {
        let steps = [self.wants_vote, self.closed_at.is_some(), self.holds_all, !self.next.is_empty()];
        (self.era, steps.into_iter().filter(|&step| step).count())
    }

    pub(crate) fn payload(&self) -> Bytes {
        let Self { members, entered_at, wants_vote, closed_at, holds_all, next, .. } = self;
        let row: Row = (Bin::new(members), *entered_at, *wants_vote, *closed_at, *holds_all, Bin::new(next));
        rmp_serde::to_vec(&row).expect("a vector takes any write").into()
    }

    pub(crate) fn read(era: u64, payload: &[u8]) -> Option<Self> {
        let (members, entered_at, wants_vote, closed_at, holds_all, next): Row = rmp_serde::from_slice(payload).ok()?;
        let copy = |bytes: &Bin| (bytes.len() <= MAX_LEN).then(|| Bytes::copy_from_slice(bytes));
        Some(Self { era, members: copy(members)?, entered_at, wants_vote, closed_at, holds_all, next: copy(next)? })
    }
}

/// The era that a frame was sent in. Standings and marks belong to none, and give 0.
pub fn era_of(frame: &[u8]) -> u64 {
    split(frame).0
}

pub(super) fn split(frame: &[u8]) -> (u64, &[u8]) {
    match frame.split_first_chunk() {
        Some((&[PREFIX, a, b, c, d], array)) if [a, b, c, d] != [0; 4] => {
            (u32::from_be_bytes([a, b, c, d]).into(), array)
        }
        _ => (0, frame),
    }
}

pub(super) fn join(era: u64, head: &[u8]) -> Bytes {
    [&[PREFIX][..], &(era as u32).to_be_bytes(), head].concat().into()
}
