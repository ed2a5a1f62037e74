//! The state that every member computes alike from the log's notes.
//!
//! Its bytes are compared between members and sent in one frame, so each field has one encoding and all stay under 1 MiB.

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use super::note::{Note, kind};
use super::points::Points;
use super::releases::Releases;
use super::succession::Succession;
use crate::coin::making::Transcript;
use crate::journal::Journal;
use crate::membership::Membership;

const MEMO: &[u8] = b"log/ledger";

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Ledger {
    pub(crate) releases: Releases,
    pub(crate) key: Transcript,
    pub(crate) succession: Succession,
    pub(crate) points: Points,
}

impl Ledger {
    pub(super) fn load(journal: &impl Journal) -> Self {
        journal.memo(MEMO).and_then(|bytes| Self::decode(&bytes)).unwrap_or_default()
    }

    pub(super) fn save(&self, journal: &mut impl Journal) {
        journal.write_memo(MEMO, Some(self.encode()));
    }

    /// Takes the next note. One that no honest voter writes changes nothing, and gives `None`.
    pub(super) fn apply(&mut self, note: Note) -> Option<()> {
        match note.kind {
            kind::RELEASE => self.releases.apply(note, &self.points),
            kind::KEY => self.key.apply(note.params, note.author, note.body).then_some(()),
            kind::APPROVALS => self.succession.on_approvals(note.author, note.body, note.seat),
            kind::SEAL => self.succession.on_seal(note.author, note.body, note.seat),
            kind::SNAPSHOT => self.points.apply(note.author, note.body, note.log.length, note.params),
            _ => None,
        }
    }

    /// Leaves the era of `old` for that of `new`. `ordered` is how far the log took each voter's batches.
    pub(super) fn turn(&mut self, old: &Membership, new: &Membership, ordered: &[u64]) {
        self.points.turn(self.releases.start().index);
        self.releases.turn(old, new, &self.points);
        self.key = Transcript::new(new.era());
        self.succession.turn(old, new, ordered);
    }

    pub(super) fn encode(&self) -> Bytes {
        rmp_serde::to_vec(self).expect("a vector takes any write").into()
    }

    pub(super) fn decode(bytes: &[u8]) -> Option<Self> {
        rmp_serde::from_slice(bytes).ok()
    }
}
