//! What a member must remember of its way through the eras.

use bytes::Bytes;
use serde_bytes::ByteBuf;

use crate::engine::event::Removal;
use crate::journal::Journal;
use crate::membership::Change;
use crate::wire::Standing;

const MEMO: &[u8] = b"era/state";

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct State {
    pub(super) standing: Standing,
    /// Whether it has yet to learn some of what the earlier eras decided.
    pub(super) is_behind: bool,
    pub(super) is_sealed: bool,
    pub(super) removal: Option<Removal>,
    /// The changes that its application approves.
    pub(super) approved: Vec<Change>,
}

/// The era, the rest of the standing, the two flags, whether it may stop if it has been removed, and the changes.
type Row = (u64, ByteBuf, bool, bool, Option<bool>, ByteBuf);

impl State {
    pub(super) fn load(journal: &impl Journal) -> Self {
        journal.memo(MEMO).and_then(|bytes| Self::decode(&bytes)).unwrap_or_default()
    }

    pub(super) fn save(&self, journal: &mut impl Journal) {
        let (standing, approved) = (ByteBuf::from(self.standing.payload()), Change::encode_all(&self.approved).into());
        let may_stop = self.removal.map(|removal| removal == Removal::SafeToStop);
        let row: Row = (self.standing.era, standing, self.is_behind, self.is_sealed, may_stop, approved);
        journal.write_memo(MEMO, Some(Bytes::from(rmp_serde::to_vec(&row).expect("a vector takes any write"))));
    }

    fn decode(bytes: &[u8]) -> Option<Self> {
        let (era, standing, is_behind, is_sealed, may_stop, approved): Row = rmp_serde::from_slice(bytes).ok()?;
        let removal = may_stop.map(|may_stop| if may_stop { Removal::SafeToStop } else { Removal::Told });
        let (standing, approved) = (Standing::read(era, &standing)?, Change::decode_all(&approved)?);
        Some(Self { standing, is_behind, is_sealed, removal, approved })
    }
}
