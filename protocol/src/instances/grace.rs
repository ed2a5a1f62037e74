//! Waiting a little for the probes or Votes of all voters, unless one of them is known to be missing.

use std::collections::BTreeSet;

use crate::member::{Position, VoterSet};
use crate::penalty::Penalty;
use crate::seat::Seat;
use crate::stage::Ticket;
use crate::wire::Level;

/// The ticks in which a voter's message should come, and one more for so many bytes of the value.
const GRACE: u64 = 2;
const BYTES_PER_TICK: usize = 2 << 20;

/// A faulty voter can let only one voter decide early, and so make the others wait out its grace. It gets to do that once in
/// so many decisions.
const PROMPT_DECISIONS: u32 = 4096;

pub(super) fn ticks(len: usize) -> u64 {
    GRACE + (len / BYTES_PER_TICK) as u64
}

#[derive(Debug, Default)]
pub(super) struct Grace {
    now: u64,
    /// A ticket that has lapsed since comes to nothing.
    waiting: BTreeSet<(u64, Ticket)>,
    /// The voters that were waited for in vain, and have sent no probe since.
    missing: VoterSet,
    /// For so many more early decisions this voter withholds nothing that another may need.
    prompt_for: u32,
    /// Whether the last decision was on probes, which takes every voter.
    pub(super) all_keep_up: bool,
    /// Whether it was a quick agreement's, after which no voter is likely to wait for DONE.
    was_quick: bool,
    decisions: u64,
    /// A voter that is late now and then would cost a wait each time. So after a wait in vain, nobody waits for all probes,
    /// or for all Votes, for so many decisions.
    probes: Penalty,
    votes: Penalty,
    was_unanimous: bool,
}

impl Grace {
    /// The level at which a new instance probes, if these voters are known to be up.
    pub(super) fn first_level(&self, seat: &Seat, met: VoterSet) -> Option<Level> {
        let are_all_up = self.missing.len() == 0 && met.len() + usize::from(seat.is_voter()) == seat.params.voters();
        let may_wait = are_all_up && !self.probes.holds_at(self.decisions);
        seat.params.takes_shortcuts().then_some(if may_wait { Level::One } else { Level::Two })
    }

    pub(super) fn wait(&mut self, ticket: Ticket, len: usize) {
        self.waiting.insert((self.now + ticks(len), ticket));
    }

    /// Says whether a voter that has just decided on probes withholds its later messages for a grace, whatever it hears.
    pub(super) fn withholds(&mut self, ticket: Ticket) -> bool {
        let withholds = self.prompt_for == 0;
        self.prompt_for = self.prompt_for.saturating_sub(1);
        if withholds {
            self.wait(ticket, 0);
        }
        withholds
    }

    /// Notes that such an instance has outlasted its grace.
    pub(super) fn on_withheld_in_vain(&mut self) {
        self.prompt_for = PROMPT_DECISIONS;
    }

    pub(super) fn on_missing(&mut self, voters: VoterSet) {
        self.missing = self.missing.union(voters);
        self.probes.impose(self.decisions);
    }

    pub(super) fn on_decision(&mut self) {
        (self.decisions, self.all_keep_up, self.was_quick) = (self.decisions + 1, false, false);
    }

    /// Follows [`on_decision`](Self::on_decision) for a decision of the quick agreement's own.
    pub(super) fn on_quick_decision(&mut self, is_unanimous: bool) {
        if self.expects_all_votes() && !is_unanimous {
            self.votes.impose(self.decisions);
        }
        (self.was_quick, self.was_unanimous) = (true, is_unanimous);
    }

    pub(super) fn expects_all_votes(&self) -> bool {
        self.was_unanimous && !self.votes.holds_at(self.decisions)
    }

    /// Whether the other voters are likely to decide without this one's DONE.
    pub(super) fn is_done_spare(&self) -> bool {
        self.all_keep_up || self.was_quick
    }

    pub(super) fn on_probe(&mut self, from: Position) {
        self.missing.remove(from);
    }

    pub(super) fn needs_tick(&self) -> bool {
        !self.waiting.is_empty()
    }

    /// Returns the instances whose grace has ended.
    pub(super) fn tick(&mut self) -> Vec<Ticket> {
        self.now += 1;
        self.waiting.extract_if(..(self.now + 1, Ticket(0)), |_| true).map(|(_, ticket)| ticket).collect()
    }
}
