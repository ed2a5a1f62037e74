//! The log's head: a length that is never less than any member has acknowledged, found without appending.
//!
//! An epoch ends only after n − t voters have spoken in it, so an honest one among any n − t has joined it. A member
//! therefore asks all voters how many epochs they have joined, and waits until its own log has passed n − t of the
//! answers. An epoch that an honest voter has joined always ends, and a liar's answer is one that nobody needs.

use std::collections::{BTreeMap, VecDeque};

use serde::{Deserialize, Serialize};

use super::event::{LogEvent, Outside};
use super::progress::Progress;
use crate::event::Event;
use crate::id::era_start;
use crate::link::Announcement;
use crate::member::Position;
use crate::seat::Seat;
use crate::store::{Store, StoreError, record};
use crate::wire::Packet;

/// The epochs that this voter has joined while its log was still in an earlier one. Those may retire unseen.
#[derive(Debug, Default, Serialize, Deserialize)]
struct JoinedAhead(u64);
record!(JoinedAhead, Joined, ());

#[derive(Debug)]
pub(super) struct Head {
    store: Store,
    /// What tells this start's questions from those of the others.
    nonce: u64,
    /// The last round that has a caller, that has begun, and that has ended. One runs at a time.
    wanted: u64,
    begun: u64,
    ended: u64,
    is_running: bool,
    began_at: u64,
    answers: BTreeMap<Position, u64>,
    /// The epoch after the last whose agreement has opened here, and how much of that is in the store.
    opened: u64,
    saved: JoinedAhead,
}

impl Head {
    pub(super) fn new(store: &Store, nonce: u64) -> Result<Self, StoreError> {
        let saved: JoinedAhead = store.load()?;
        let (wanted, begun, ended, is_running, began_at, answers) = Default::default();
        Ok(Self {
            store: store.clone(),
            nonce,
            wanted,
            begun,
            ended,
            is_running,
            began_at,
            answers,
            opened: saved.0,
            saved,
        })
    }

    pub(super) fn on_opened(&mut self, epoch: u64) {
        self.opened = self.opened.max(epoch.saturating_add(1));
    }

    /// The round under way began too early for a new caller.
    pub(super) fn ask(&mut self) -> u64 {
        self.wanted = self.begun + 1;
        self.wanted
    }

    /// Gives up the round under way, so that the next asks the voters of this member's new era.
    pub(super) fn on_new_era(&mut self) {
        self.is_running = false;
    }

    pub(super) fn is_wanted(&self) -> bool {
        self.ended < self.wanted
    }

    pub(super) fn has_answered(&self, ticket: u64) -> bool {
        ticket <= self.ended
    }

    /// How many epochs this voter has joined, if its log has called for `own` of them.
    pub(super) fn joined(&self, own: u64, seat: &Seat) -> u64 {
        own.max(era_start(seat.era())).max(self.opened)
    }

    /// Returns when the question was asked, if it is the latest.
    pub(super) fn on_answer(&mut self, from: Position, [nonce, round]: [u64; 2], epochs: u64) -> Option<u64> {
        ((nonce, round) == (self.nonce, self.begun)).then(|| {
            self.answers.entry(from).or_insert(epochs);
            self.began_at
        })
    }

    /// `own` is as for `joined`, if the head is wanted.
    pub(super) fn advance(
        &mut self,
        log: &Progress,
        own: u64,
        seat: &Seat,
        outside: Outside,
        out: &mut VecDeque<LogEvent>,
    ) {
        let passed = log.passed();
        if self.opened > self.saved.0.max(passed + 1) {
            self.saved = JoinedAhead(self.opened);
            self.store.save(&self.saved);
        }
        while self.is_wanted() && !outside.has_called {
            if !std::mem::replace(&mut self.is_running, true) {
                (self.begun, self.began_at) = (self.begun + 1, outside.now);
                self.answers.clear();
                out.push_back(LogEvent::Announce(Announcement::Question, Packet::AskJoined([self.nonce, self.begun])));
            }
            if seat.is_voter() && outside.may_vote {
                let joined = self.joined(own, seat);
                self.answers.entry(seat.me).or_insert(joined);
            }
            if self.answers.values().filter(|&&epochs| epochs <= passed).count() < seat.params.quorum() {
                return;
            }
            (self.ended, self.is_running) = (self.begun, false);
            out.push_back(LogEvent::Tell(Event::LogHead { ticket: self.ended, length: log.length }));
        }
    }
}
