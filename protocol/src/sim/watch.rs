//! The rules of the log that a member must keep at every moment, since no outcome shows at once that it has not.

use std::collections::{BTreeSet, VecDeque};

use super::speech::is_speech;
use crate::instances::Instances;
use crate::log::view::LogView;
use crate::wire::Packet;
use crate::{Dispatch, Engine, Error, Event, InstanceId, JournalCheck, MemberId, Outcome, SubsetId};

/// It lasts for one start of a member.
#[derive(Default)]
pub(super) struct Watch {
    /// The log at the last look.
    last: Option<Look>,
    proposed_in: Option<u64>,
    /// What had been delivered before each of the last two proposals.
    had: VecDeque<Vec<u64>>,
    /// The members that have sent anything, and those that a wait for a hint has timed out on.
    heard: BTreeSet<MemberId>,
    waited_out: BTreeSet<MemberId>,
    has_trusted_journal: bool,
    pub(super) broken: Vec<&'static str>,
}

#[derive(Default)]
struct Look {
    era: u64,
    epoch: u64,
    floor: u64,
    delivered: Vec<u64>,
}

impl Watch {
    /// Call it whenever the log may have moved.
    pub(super) fn look(&mut self, engine: &Engine) {
        let log = engine.log().view();
        let mut last = self.last.take().filter(|last| last.era == log.era);
        match &last {
            // A checkpoint takes the log past epochs that it never sees.
            Some(last)
                if (log.floor == last.floor || log.floor < last.epoch) && log.era == engine.membership().era() =>
            {
                (last.epoch..log.epoch).for_each(|epoch| self.check_passed(epoch, engine));
                if log.floor > last.floor && engine.instances().is_live(&InstanceId::Epoch(log.floor)) {
                    self.broken.push("raises its floor to an epoch that has not retired");
                }
                self.check_proposal(&log, &last.delivered, engine);
            }
            _ => (self.had, self.waited_out, self.proposed_in) = (VecDeque::new(), BTreeSet::new(), Some(log.epoch)),
        }
        let last = self.last.insert(last.take().unwrap_or_default());
        (last.era, last.epoch, last.floor) = (log.era, log.epoch, log.floor);
        log.delivered.clone_into(&mut last.delivered);
    }

    pub(super) fn hear(&mut self, from: MemberId) {
        self.heard.insert(from);
    }

    /// A tick has ended the wait for this voter's hint.
    pub(super) fn on_timeout(&mut self, voter: MemberId) {
        if !self.waited_out.insert(voter) && !self.heard.contains(&voter) {
            self.broken.push("waits twice for the hint of a voter that has sent nothing");
        }
    }

    pub(super) fn on_event(&mut self, event: &Event, engine: &Engine) {
        match event {
            Event::Changes => {
                let is_possible = |change| engine.membership().after(change, &engine.seat().founding.params).is_ok();
                if !engine.changes().approvals.iter().all(|(change, _)| is_possible(change)) {
                    self.broken.push("counts approvals of a change that is impossible");
                }
            }
            Event::EraBegan { .. } | Event::TrimVoted { .. }
                if engine.trim_vote() > engine.log_start() && engine.log().is_cut_short(engine.trim_vote()) =>
            {
                self.broken.push("counts a vote to trim that rests on a snapshot that was cut short");
            }
            _ => {}
        }
    }

    pub(super) fn on_frames(&mut self, frames: &[Dispatch], engine: &Engine) {
        if self.has_trusted_journal || engine.seat().mark_key.is_none() {
            return;
        }
        self.has_trusted_journal = engine.journal_check() == JournalCheck::Passed;
        let is_speech = |it: &Dispatch| Packet::decode(&it.frame.clone().into_bytes()).is_ok_and(|it| is_speech(&it));
        if !self.has_trusted_journal && frames.iter().any(is_speech) {
            self.broken.push("speaks before it knows that its journal is current");
        }
    }

    fn check_passed(&mut self, epoch: u64, engine: &Engine) {
        let id = InstanceId::Epoch(epoch);
        let Ok(Some(outcome)) = engine.outcome(&id) else { return };
        let vote = |member| engine.outcome(&InstanceId::Inclusion { subset: SubsetId::Epoch(epoch), member });
        let has_ended = |vote| matches!(vote, Ok(Some(_)) | Err(Error::Pruned));
        if outcome == Outcome::NoValue && !engine.membership().voters().map(vote).all(has_ended) {
            self.broken.push("passes an epoch that has no value without its subset");
        }
        if engine.seat().is_voter() && engine.instances().is_live(&id) && engine.instances().input(&id).is_none() {
            self.broken.push("gives no input to an epoch whose outcome it has learned");
        }
    }

    fn check_proposal(&mut self, log: &LogView, delivered_before: &[u64], engine: &Engine) {
        if self.proposed_in == Some(log.epoch) || log.delivered == log.agreed {
            return;
        }
        let Some(counts) = engine.log().proposal(engine.instances()) else { return };
        let exceeds = |one: &[u64], other: &[u64]| one.iter().zip(other).any(|(one, other)| one > other);
        let held: Vec<_> = log.delivered.iter().zip(log.agreed).map(|(one, other)| *one.max(other)).collect();
        let overdue = if self.had.len() == 2 { self.had.pop_front() } else { None };
        if exceeds(&counts, &held) {
            self.broken.push("proposes a batch that it lacks");
        } else if counts == log.agreed {
            self.broken.push("proposes an epoch that takes no batch");
        } else if overdue.is_some_and(|overdue| exceeds(&log.step(overdue), &counts)) {
            self.broken.push("leaves a batch out of three proposals");
        }
        self.had.push_back(delivered_before.to_vec());
        self.proposed_in = Some(log.epoch);
    }
}
