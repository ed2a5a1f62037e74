//! The log's head: a length that is never less than any member has acknowledged, found without appending.
//!
//! An epoch ends only after n − t voters have spoken in it, so an honest one among any n − t has joined it. A member
//! therefore asks all voters how many epochs they have joined, and waits until its own log has passed n − t of the
//! answers. An epoch that an honest voter has joined always ends, and a liar's answer is one that nobody needs.

use std::collections::BTreeMap;

use super::placement::ASIDE;
use crate::engine::event::Event;
use crate::engine::interface::{Announcement, Instances};
use crate::id::era_start;
use crate::journal::{Journal, Record};
use crate::member::MemberId;
use crate::wire::Packet;

/// Two numbers are kept as placements, which every journal has: how many starts have asked, and `joined_ahead`.
const STARTS: u64 = 2 * ASIDE - 1;
const JOINED_AHEAD: u64 = 2 * ASIDE - 2;

#[derive(Debug, Default)]
pub(crate) struct Head {
    /// What tells this start's questions from those of the others.
    nonce: Option<u64>,
    /// The last round that has a caller, that has begun, and that has ended. One runs at a time.
    wanted: u64,
    begun: u64,
    ended: u64,
    is_running: bool,
    answers: BTreeMap<MemberId, u64>,
    /// The epochs that this voter has joined while its log was still in an earlier one. Those may retire unseen.
    joined_ahead: u64,
    /// Whether this member has called the next era. That may have entries by now, so this one's voters cannot tell the head.
    pub(crate) is_suspended: bool,
}

impl Head {
    pub(super) fn new(journal: &impl Journal) -> Self {
        Self { joined_ahead: journal.placement(JOINED_AHEAD).unwrap_or(0), ..Self::default() }
    }

    pub(crate) fn set_nonce(&mut self, nonce: u64) {
        self.nonce.get_or_insert(nonce);
    }

    /// The round under way began too early for a new caller.
    pub(crate) fn ask(&mut self) -> u64 {
        self.wanted = self.begun + 1;
        self.wanted
    }

    /// Gives up the round under way, so that the next asks the voters of this member's new era.
    pub(super) fn on_reseat(&mut self) {
        (self.is_suspended, self.is_running) = (false, false);
    }

    pub(super) fn is_wanted(&self) -> bool {
        self.ended < self.wanted
    }

    pub(crate) fn has_answered(&self, ticket: u64) -> bool {
        ticket <= self.ended
    }

    /// How many epochs this voter has joined, if its log has called for `own` of them.
    pub(super) fn joined(&self, own: u64, instances: &impl Instances) -> u64 {
        own.max(era_start(instances.seat().era())).max(self.joined_ahead).max(instances.epochs_opened())
    }

    pub(super) fn on_answer(&mut self, from: MemberId, [nonce, round]: [u64; 2], epochs: u64) {
        if (Some(nonce), round) == (self.nonce, self.begun) {
            self.answers.entry(from).or_insert(epochs);
        }
    }

    /// The log has all that the `passed` epochs took, which makes `length` entries. `own` is as for `joined`, if the head is wanted.
    pub(super) fn advance(&mut self, passed: u64, own: u64, length: u64, instances: &mut impl Instances) {
        if instances.epochs_opened() > self.joined_ahead.max(passed + 1) {
            self.joined_ahead = instances.epochs_opened();
            instances.journal_mut().write(Record::Placed { batch: JOINED_AHEAD, index: self.joined_ahead });
        }
        while self.is_wanted() && !self.is_suspended {
            if !std::mem::replace(&mut self.is_running, true) {
                self.begin(instances);
            }
            if instances.seat().is_voter() && !instances.is_silent() {
                let joined = self.joined(own, instances);
                self.answers.entry(instances.seat().me).or_insert(joined);
            }
            if self.answers.values().filter(|&&epochs| epochs <= passed).count() < instances.seat().params.quorum() {
                return;
            }
            (self.ended, self.is_running) = (self.begun, false);
            instances.emit(Event::LogHead { ticket: self.ended, length });
        }
    }

    fn begin(&mut self, instances: &mut impl Instances) {
        let nonce = *self.nonce.get_or_insert_with(|| {
            let starts = instances.journal().placement(STARTS).unwrap_or(0) + 1;
            instances.journal_mut().write(Record::Placed { batch: STARTS, index: starts });
            starts
        });
        self.begun += 1;
        self.answers.clear();
        instances.announce(Announcement::Question, &Packet::AskJoined([nonce, self.begun]));
    }
}
