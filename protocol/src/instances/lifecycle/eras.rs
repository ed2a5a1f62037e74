//! What a change of members needs of the instances.

use super::Lifecycle;
use crate::error::Error;
use crate::event::Event;
use crate::id::InstanceId;
use crate::instances::grace;
use crate::instances::instance::Instance;
use crate::instances::muting::{self, Speech};
use crate::instances::output::Words;
use crate::link::Windows;
use crate::member::Position;
use crate::outcome::Outcome;
use crate::stage::Jobs;

/// What the instances of one era leave to those of the next, beside what is in the store. A start has the default.
#[derive(Debug, Default)]
pub(crate) struct Carryover {
    pub(super) windows: Option<Windows>,
    /// No ticket is used again.
    pub(super) keys_used: u64,
    /// Those that close the old instances.
    pub(super) jobs: Jobs,
    /// The names that some voter said it had decided, and this member has not. The new voters are asked about them.
    pub(super) unsettled: Vec<InstanceId>,
    pub(super) words: Option<Words>,
}

impl Lifecycle {
    /// Ends the era here, and leaves in the store only what binds this member in the next. Also returns the instances that
    /// are dropped with an input of this member's.
    pub(crate) fn close(&mut self) -> (Carryover, Vec<InstanceId>) {
        let (mut unsettled, mut dropped) = (Vec::new(), Vec::new());
        for key in self.table.select(|_| true) {
            let instance = &self.table[key];
            let (id, kept) = (&instance.id, muting::carried_over(instance));
            instance.close_stages(&mut self.out.jobs);
            if id.name().is_some() && instance.verdict.is_none() && instance.verdicts.reaching(1).is_some() {
                unsettled.push(id.clone());
            }
            dropped.extend(instance.proposal().filter(|_| kept.is_empty()).map(|_| id.clone()));
            self.store.retire(id);
            kept.into_iter().for_each(|commitment| self.store.commit(id, commitment));
        }
        let (windows, words) = (Some(self.sending.links.windows.clone()), self.out.words.take());
        (Carryover { windows, keys_used: self.table.keys_used(), jobs: self.take_jobs(), unsettled, words }, dropped)
    }

    /// Sets what this voter may say from now on. A held input that is no longer `wanted` ends as interrupted.
    pub(crate) fn set_speech(&mut self, speech: Speech, wanted: impl Fn(&InstanceId) -> bool) {
        if std::mem::replace(&mut self.muting.speech, speech) == speech {
            return;
        }
        for key in self.table.select(|it| it.held && speech != Speech::Muted && !wanted(&it.id)) {
            self.out.emit(Event::Ended { instance: self.table[key].id.clone(), error: Error::Interrupted });
            self.retire(key);
        }
        self.table.select(Instance::is_open).into_iter().for_each(|key| self.apply_speech(key));
    }

    pub(crate) fn is_draining(&self) -> bool {
        self.muting.speech == Speech::Draining
    }

    /// Lets an input that is held while the era drains go ahead, since other voters count on it.
    pub(crate) fn resume(&mut self, id: &InstanceId) {
        let may_go = self.is_draining() && self.muting.has_room(id);
        if let Some(key) = self.table.key(id).filter(|&key| may_go && self.table[key].held) {
            self.table[key].set_held(false, &self.store);
            self.apply_speech(key);
        }
    }

    /// Says whether a handover waits for this member, which then takes the verdict of a value that cannot be had.
    pub(crate) fn set_needs_verdicts(&mut self, needs_verdicts: bool) {
        self.catch_up.set_needs_verdicts(needs_verdicts, &self.table);
    }

    /// Ends a name that the seals of its era have cut short. Other members learn that as they do a decision.
    pub(crate) fn interrupt(&mut self, id: InstanceId) {
        if let Some(key) = self.mention(&InstanceId::Interruption(Box::new(id))) {
            self.open_and_admit(key);
            self.decide_on(key, Outcome::from_bit(true));
        }
    }

    /// Counts the steps of named instances.
    pub(crate) fn activity(&self) -> u64 {
        self.muting.activity
    }

    /// What a seal lists: the names that this voter has taken part in and not retired, and whether it is advanced in each.
    pub(crate) fn unfinished(&self) -> Vec<(InstanceId, bool)> {
        let keys = self.table.select(|it| it.id.name().is_some() && it.has_taken_part());
        keys.into_iter().map(|key| (self.table[key].id.clone(), self.table[key].is_advanced())).collect()
    }

    /// The ticks that the longest value of those that still run may take to arrive, if there are any.
    pub(crate) fn slowest_unfinished(&self) -> Option<u64> {
        let keys = self.table.select(|it| it.id.name().is_some() && it.has_taken_part() && it.given_up.is_none());
        keys.into_iter().map(|key| grace::ticks(self.table[key].load.or(self.table[key].granted()).unwrap_or(0))).max()
    }

    /// Has a voter's first `count` decisions read now, or passed over if they are not `needed`.
    pub(crate) fn read_list(&mut self, voter: Position, count: u64, needed: bool) {
        let follower = self.catch_up.follower(voter);
        if needed {
            follower.catch_up_to(count)
        } else {
            follower.skip_to(count)
        }
        self.catch_up.follow(voter, &mut self.sending);
    }

    /// All of a voter's decisions before this one have ended here.
    pub(crate) fn cursor(&self, voter: Position) -> u64 {
        self.catch_up.cursor(voter)
    }

    /// How many decisions this member lacks, by the word of t + 1 voters.
    pub(crate) fn behind(&self) -> u64 {
        self.catch_up.behind().0
    }
}
