//! Control entries, and the state that every member computes alike from them.
//!
//! A control entry is what a voter says in the log for no reader. It is a batch of its own: four bytes of 0xff, which begin
//! no batch of entries, a byte for its kind, and a body.
//!
//! The state's bytes are compared between members and sent in one frame, so each field has one encoding and all stay under
//! 1 MiB.

mod points;
mod skips;
mod trim_votes;

use bytes::Bytes;
use serde::{Deserialize, Serialize};

pub(super) use self::points::Points;
pub use self::skips::Span;
pub(crate) use self::skips::{MOST_APPROVED, MOST_PROPOSED, SkipRecord, SkipVote, Skips};
pub(super) use self::trim_votes::TrimVote;
use self::trim_votes::TrimVotes;
use super::progress::Progress;
use crate::coin::making::Transcript;
use crate::committee::{Membership, Restore};
use crate::member::Position;
use crate::membership::succession::Succession;
use crate::seat::Seat;
use crate::store::{Store, record};

const PREFIX: [u8; 4] = [0xff; 4];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    TrimVote = 0,
    Approvals = 1,
    /// Only the logs of format 1 have these.
    WholeSeal = 2,
    SealPart = 3,
    Key = 16,
    Snapshot = 32,
    SkipVote = 33,
}

impl Kind {
    const ALL: [Self; 7] =
        [Self::TrimVote, Self::Approvals, Self::WholeSeal, Self::SealPart, Self::Key, Self::Snapshot, Self::SkipVote];

    /// The batch that is a control entry of this kind.
    pub(crate) fn encode(self, body: &[u8]) -> Bytes {
        [&PREFIX[..], &[self as u8], body].concat().into()
    }

    /// A batch's kind and body, if it is a control entry.
    pub(crate) fn parse(batch: &[u8]) -> Option<(Self, &[u8])> {
        let (&kind, body) = batch.strip_prefix(&PREFIX)?.split_first()?;
        Some((Self::ALL.into_iter().find(|&it| it as u8 == kind)?, body))
    }
}

pub(super) struct ControlEntry<'a> {
    pub(super) author: Position,
    /// Of the author's batch.
    pub(super) number: u64,
    pub(super) kind: Kind,
    pub(super) body: &'a [u8],
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct ControlState {
    pub(super) trim_votes: TrimVotes,
    pub(super) key: Transcript,
    pub(super) succession: Succession,
    pub(super) points: Points,
    /// Left out until the log has a time, so that a checkpoint has the same bytes whichever release made it.
    #[serde(default, skip_serializing_if = "Skips::is_unused")]
    pub(super) skips: Skips,
}
record!(ControlState, Control, ());

impl ControlState {
    /// Takes the next entry. One that no honest voter writes changes nothing, and gives `None`.
    ///
    /// `log` is the log before the entry, whose `epoch` is the one after the entry's.
    pub(super) fn apply(&mut self, entry: ControlEntry, log: &Progress, seat: &Seat, store: &Store) -> Option<()> {
        let (ControlEntry { author, number, kind, body }, has_time) = (entry, log.time.is_some());
        match kind {
            Kind::TrimVote => self.trim_votes.apply(author, body, log, &seat.params, &self.points),
            Kind::Approvals => self.succession.on_approvals(author, body, seat, has_time),
            Kind::WholeSeal => self.succession.on_whole_seal(author, body, seat, store),
            Kind::SealPart => has_time.then(|| self.succession.on_seal_part(author, number, body, seat))?,
            Kind::Key => self.key.apply(&seat.params, author, body).then_some(()),
            Kind::Snapshot => self.points.apply(author, body, log.length, &seat.params),
            Kind::SkipVote => {
                let (vote, records) = (SkipVote::decode(body, log.length).filter(|_| has_time)?, self.skips.records());
                let record = self.skips.count(seat.number_of(author), vote, &seat.members);
                record.iter().for_each(|record| store.put(&records, record));
                Some(())
            }
        }
    }

    /// Leaves the era of `old` for that of `new`.
    pub(super) fn turn(&mut self, old: &Membership, new: &Membership, log: &Progress) {
        self.points.turn(self.trim_votes.start().index);
        self.trim_votes.turn(old, new, &self.points);
        self.key = Transcript::new(new.era());
        self.succession.turn(old, new, &log.ordered);
        if log.time.is_some() {
            self.skips.turn(old, new, log.length);
        }
    }

    /// The same at a restore. No change is made, and every founder holds the backup's snapshot.
    pub(super) fn turn_at(&mut self, old: &Membership, restore: &Restore, log: &Progress) {
        self.points.turn(self.trim_votes.start().index.max(restore.cut.snapshot.unwrap_or(0)));
        self.succession.drop_change();
        self.turn(old, &restore.members, log);
        self.skips.forget_witnesses(log.time.map_or(0, |_| log.length));
    }

    pub(super) fn decode(bytes: &[u8]) -> Option<Self> {
        rmp_serde::from_slice(bytes).ok()
    }
}
