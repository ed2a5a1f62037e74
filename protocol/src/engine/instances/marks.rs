//! Finding out that this voter's journal is new or an old copy, before it contradicts itself.
//!
//! A voter's *mark* is a number in its journal that rises as it commits itself. Its peers remember the highest that they
//! were told, and say so when a link starts. This catches accidents, and proves nothing.

use serde::{Deserialize, Serialize};

use super::sending::Sending;
use crate::journal::Journal;
use crate::member::MemberId;
use crate::seat::{Forgetting, Seat};

/// By voter, in eight bytes each.
const MEMO: &[u8] = b"marks";
/// A voter that goes on after forgetting leaps so far past the mark of t + 1 peers, since others may know of a later one.
const LEAP: u64 = 1 << 20;

/// What the other voters have said of this one's journal since it [asked](crate::Seat::checking_journal).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum JournalCheck {
    /// Too few have answered.
    Pending,
    /// Too few have answered, and some remember more than it holds.
    Disputed,
    /// n − t voters, this one among them, know of nothing that it lacks. Or this member does not ask.
    Passed,
    /// t + 1 voters remember more than it holds: it is new or an old copy.
    Failed,
}

#[derive(Debug)]
pub(super) struct Marks {
    seat: Seat,
    /// By voter, this one among them.
    marks: Vec<u64>,
    /// By voter, the mark of this one that it remembers, once it has said.
    answers: Vec<Option<u64>>,
    check: JournalCheck,
    /// Whether this voter has committed itself since its mark last rose.
    is_due: bool,
    /// The mark rises at most once in a tick.
    has_risen: bool,
    is_unsaved: bool,
}

impl Marks {
    pub(super) fn new(seat: &Seat, journal: &impl Journal, sending: &mut Sending) -> Self {
        let (memo, voters) = (journal.memo(MEMO).unwrap_or_default(), seat.params.voters());
        let mut marks: Vec<_> = memo.as_chunks().0.iter().copied().map(u64::from_be_bytes).collect();
        marks.resize(voters, 0);
        let mut seat = seat.clone();
        seat.forgetting = seat.forgetting.filter(|_| seat.is_voter() && journal.keeps_memos() && !seat.first_release);
        let asks = seat.forgetting.is_some() && seat.params.quorum() > 1;
        let check = if asks { JournalCheck::Pending } else { JournalCheck::Passed };
        let (answers, is_due, has_risen, is_unsaved) = (vec![None; voters], false, false, false);
        let marks = Self { seat, marks, answers, check, is_due, has_risen, is_unsaved };
        sending.hold_back(marks.is_silent());
        marks
    }

    /// Has all marks begin anew, as they do in each era.
    pub(super) fn forget(journal: &mut impl Journal) {
        journal.write_memo(MEMO, None);
    }

    pub(super) fn check(&self) -> JournalCheck {
        self.check
    }

    /// Whether this voter's votes and batches must wait.
    pub(super) fn is_silent(&self) -> bool {
        self.check != JournalCheck::Passed && self.seat.forgetting == Some(Forgetting::StayOut)
    }

    pub(super) fn stays_out(&self) -> bool {
        self.is_silent() && self.check == JournalCheck::Failed
    }

    /// Asks a voter whose link has started.
    pub(super) fn on_hello(&self, from: MemberId, sending: &mut Sending) {
        if self.seat.forgetting.is_some() && self.seat.params.is_voter(from) {
            sending.send_mark(from, self.own(), true);
        }
    }

    pub(super) fn on_mark(&mut self, from: MemberId, mark: u64, wants_answer: bool, sending: &mut Sending) {
        let known = &mut self.marks[from.index()];
        self.is_unsaved |= mark > *known;
        *known = mark.max(*known);
        if wants_answer {
            sending.send_remembered(from, *known);
        }
    }

    /// Takes what a voter remembers of this one. An honest voter's is never too high, since a mark is durable before it
    /// leaves. `None` stands for a voter of the first release, which remembers nothing.
    pub(super) fn on_answer(&mut self, from: MemberId, remembered: Option<u64>) {
        if self.seat.forgetting.is_none() || self.check == JournalCheck::Failed {
            return;
        }
        let answer = &mut self.answers[from.index()];
        *answer = remembered.or(*answer).or(Some(0));
        let (own, params) = (self.own(), &self.seat.params);
        let (mut later, fine): (Vec<u64>, Vec<u64>) = self.answers.iter().flatten().partition(|&&mark| mark > own);
        later.sort_unstable_by(|a, b| b.cmp(a));
        if let Some(honest) = later.get(params.tolerated()) {
            self.check = JournalCheck::Failed;
            if !self.is_silent() {
                (self.marks[self.seat.me.index()], self.is_due) = (honest.saturating_add(LEAP), true);
            }
        } else if self.check == JournalCheck::Passed || 1 + fine.len() >= params.quorum() {
            self.check = JournalCheck::Passed;
        } else if !later.is_empty() {
            self.check = JournalCheck::Disputed;
        }
    }

    pub(super) fn on_commitment(&mut self) {
        self.is_due = self.seat.forgetting.is_some() && self.seat.params.voters() > 1;
    }

    pub(super) fn needs_tick(&self) -> bool {
        self.has_risen
    }

    pub(super) fn tick(&mut self) {
        self.has_risen = false;
    }

    /// The mark stands still until the peers have answered, or a voter could outgrow what it has forgotten.
    pub(super) fn flush(&mut self, journal: &mut impl Journal, sending: &mut Sending) {
        let is_known = matches!(self.check, JournalCheck::Passed | JournalCheck::Failed);
        if self.is_due && is_known && !self.is_silent() && !self.has_risen {
            (self.is_due, self.has_risen, self.is_unsaved) = (false, true, true);
            self.marks[self.seat.me.index()] = self.own().saturating_add(1);
            self.seat.peers().for_each(|voter| sending.send_mark(voter, self.own(), false));
        }
        if std::mem::take(&mut self.is_unsaved) && journal.keeps_memos() {
            journal.write_memo(MEMO, Some(self.marks.iter().flat_map(|mark| mark.to_be_bytes()).collect()));
        }
    }

    fn own(&self) -> u64 {
        self.marks[self.seat.me.index()]
    }
}
