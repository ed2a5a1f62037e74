//! What a member has attested and has voted to skip. It is journaled before either leaves.
//!
//! A voter never proposes to skip what it has attested, and attests what it has voted to skip only once the log shows that vote
//! withdrawn. Any two quorums share an honest voter, so no proposal skips a confirmed command.
//!
//! An attestation also binds the state machines that the member runs later. It is replaced by one that contradicts it only
//! after the log has skipped a command in it, or t + 1 voters have attested otherwise.

use serde::{Deserialize, Serialize};

use super::chain::Digest;
use crate::log::control::{SkipVote, Span};
use crate::store::record;
use crate::wire::Attestation;

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(super) struct Pledges {
    /// An observer keeps one too, and tells nobody.
    pub(super) attestation: Attestation,
    pub(super) confirmed: Digest,
    /// Some attestation of its own may have confirmed the entries before this one.
    attested: u64,
    /// The number of its last vote, and the first entry that any vote which may still count is about.
    votes: u64,
    held_at: Option<u64>,
    /// What its operator wants skipped.
    pub(super) approved: Vec<Span>,
}
record!(Pledges, Pledges, ());

impl Pledges {
    pub(super) fn attested(&self) -> Digest {
        Digest { length: self.attestation.length, value: self.attestation.digest }
    }

    /// Whether they differ in more than what is confirmed.
    pub(super) fn binds_otherwise_than(&self, other: &Self) -> bool {
        Self { confirmed: other.confirmed, ..self.clone() } != *other
    }

    /// Whether a machine that has come to `digest` gives other answers than were attested.
    pub(super) fn is_contradicted_by(&self, digest: Digest) -> bool {
        !self.attestation.is_void && digest.length == self.attestation.length && digest != self.attested()
    }

    /// How many of the entries that a machine has applied may be attested.
    pub(super) fn may_attest(&self, applied: u64) -> u64 {
        self.held_at.map_or(applied, |first| first.min(applied))
    }

    pub(super) fn attest(&mut self, digest: Digest) {
        self.attested = self.attested.max(digest.length);
        self.say(Attestation { length: digest.length, digest: digest.value, is_void: false, ..self.attestation });
    }

    /// Notes that t + 1 voters have attested otherwise. Its first entries may be confirmed all the same.
    pub(super) fn void(&mut self) {
        self.say(Attestation { is_void: true, ..self.attestation });
    }

    /// Notes that the log has made so many `records`, which ends every vote. `first` is the first command that the new ones
    /// skip, and `before` the digest up to there, if a machine that keeps to the attestation has it.
    pub(super) fn on_skipped(&mut self, records: u64, first: Option<u64>, before: Option<Digest>) {
        if let Some(first) = first {
            self.attested = self.attested.min(first);
            // Operators may skip a command of whose confirmation they did not know.
            self.confirmed = Some(self.confirmed).filter(|it| it.length <= first).unwrap_or_default();
        }
        let stands = first.is_some_and(|first| self.attestation.length <= first);
        let Digest { length, value } = if stands { self.attested() } else { before.unwrap_or(self.confirmed) };
        self.held_at = None;
        self.say(Attestation { records, length, digest: value, ..self.attestation });
    }

    /// Notes the vote of its own that the log shows, and says whether that is its last.
    pub(super) fn on_shown(&mut self, shown: Option<&SkipVote>) -> bool {
        let last = shown.filter(|vote| vote.serial == self.votes);
        self.held_at = last.map_or(self.held_at, SkipVote::first);
        last.is_some()
    }

    /// The vote to post, if the log shows another than that for these undecodable commands.
    pub(super) fn vote(&mut self, era: u64, undecodable: &[Span], shown: Option<&SkipVote>) -> Option<SkipVote> {
        let proposed = undecodable.iter().copied().filter(|span| span.from >= self.attested).collect();
        let (records, approved) = (self.attestation.records, self.approved.clone());
        let vote = SkipVote { era, records, serial: self.votes, proposed, approved };
        if shown == Some(&vote) || vote.first().or(self.held_at).is_none() {
            return None;
        }
        self.votes += 1;
        self.held_at = self.held_at.into_iter().chain(vote.first()).min();
        Some(SkipVote { serial: self.votes, ..vote })
    }

    fn say(&mut self, attestation: Attestation) {
        if attestation != self.attestation {
            self.attestation = Attestation { serial: attestation.serial + 1, ..attestation };
        }
    }
}
