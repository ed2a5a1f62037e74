//! The rules of the log that a member must keep at every moment, since no outcome shows at once that it has not.

use std::collections::{BTreeMap, BTreeSet};

use bytes::Bytes;

use super::speech::is_speech;
use crate::id::era_of;
use crate::instances::Instances;
use crate::log::view::Value;
use crate::wire::Packet;
use crate::{Dispatch, Engine, Error, Event, InstanceId, JournalCheck, MemberId, Outcome, SubsetId};

/// It lasts for one start of a member.
#[derive(Default)]
pub(super) struct Watch {
    /// The log at the last look.
    last: Option<Look>,
    /// What had been delivered in each of the last epochs.
    had: BTreeMap<u64, Vec<u64>>,
    /// Whose hint it waited for then.
    awaited: Option<(u64, MemberId)>,
    /// The members that have sent anything, and those whose hint it has waited for in vain.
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
            }
            _ => (self.had, self.waited_out) = Default::default(),
        }
        let last = self.last.insert(last.take().unwrap_or_default());
        (last.era, last.epoch, last.floor) = (log.era, log.epoch, log.floor);
        self.had.retain(|&epoch, _| epoch + 3 >= log.epoch);
        self.had.insert(log.epoch, log.delivered.to_vec());
        let awaited = log.awaited.map(|voter| (log.epoch, voter));
        if let Some((_, voter)) = awaited.filter(|_| self.awaited != awaited)
            && self.waited_out.contains(&voter)
            && !self.heard.contains(&voter)
        {
            self.broken.push("waits twice for the hint of a voter that has sent nothing");
        }
        self.waited_out.extend(self.awaited.map(|(_, voter)| voter).filter(|&voter| log.silent.contains(&voter)));
        self.awaited = awaited;
    }

    /// Call it with each proposal to an epoch, before the log has moved on.
    pub(super) fn on_proposal(&mut self, epoch: u64, proposal: &Bytes, engine: &Engine) {
        let log = engine.log().view();
        let Some(value) = Value::decode(proposal, log.agreed.len()).filter(|_| epoch >= log.epoch) else { return };
        let exceeds = |one: &[u64], other: &[u64]| one.iter().zip(other).any(|(one, other)| one > other);
        let is_open = engine.instances().verdict(&InstanceId::Epoch(epoch)).is_none() && era_of(epoch) == log.era;
        if is_open && exceeds(&log.step(value.tally.counts.clone()), &log.step(log.delivered.to_vec())) {
            self.broken.push("proposes a batch that it lacks");
        }
        let overdue = self.had.get(&epoch.wrapping_sub(3)).filter(|_| is_open && epoch == log.epoch);
        if overdue.is_some_and(|overdue| exceeds(&log.step(overdue.clone()), &value.after(log.agreed))) {
            self.broken.push("leaves a batch out of three proposals");
        }
    }

    pub(super) fn hear(&mut self, from: MemberId) {
        self.heard.insert(from);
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
}
