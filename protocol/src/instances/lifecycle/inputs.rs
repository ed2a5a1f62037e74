//! This member's inputs, and the outcomes that it gives.

use bytes::Bytes;

use super::Lifecycle;
use crate::error::Error;
use crate::id::InstanceId;
use crate::instances::instance::{Instance, Key, proposed};
use crate::instances::interface::Instances;
use crate::instances::sending::Question;
use crate::member::Position;
use crate::outcome::{Outcome, Verdict, same};
use crate::seat::Seat;
use crate::store::{Commitment, Decision, Ending, Proposal, Proposed, ValueState};

impl Lifecycle {
    /// Takes an input of the application's, within the limits. Only a repeat of the first is no conflict.
    pub(crate) fn submit(&mut self, id: &InstanceId, proposal: Proposal) -> Result<(), Error> {
        let is_lead = matches!(proposal, Proposal::Lead(..));
        let live = self.table.find(id).filter(|instance| !is_lead || instance.verdict.is_none());
        if let Some(earlier) = live.and_then(Instance::proposal) {
            return if same(&earlier.value(), &proposal.value()) { Ok(()) } else { Err(Error::Conflict) };
        }
        match self.store.ending(id) {
            Some(Ending::GivenUp(_)) => return Err(self.refuse_given_up(id)),
            // It is still given to a live instance, since voters that have not decided may need it.
            Some(Ending::Decided(decision)) => self.check_late(id, decision, &proposal)?,
            None if is_lead && !self.may_lead(id, proposal.len()) => return Err(Error::Busy("open broadcasts")),
            None => self.check_room(id, proposal.len())?,
        }
        self.propose(id, proposal);
        Ok(())
    }

    pub(crate) fn start_multicast(&mut self, id: &InstanceId, bit: bool) -> Result<(), Error> {
        match self.store.ending(id) {
            Some(Ending::GivenUp(_)) => return Err(self.refuse_given_up(id)),
            None if bit && self.table.find(id).is_none_or(|it| it.load.is_none()) => self.check_room(id, 0)?,
            _ => {}
        }
        if bit {
            self.give(id, Commitment::Multicast);
        }
        Ok(())
    }

    /// Asks the voters for their verdicts, if this member has given the instance up.
    pub(crate) fn inquire(&mut self, id: &InstanceId) {
        if matches!(self.store.ending(id), Some(Ending::GivenUp(_))) {
            self.sending.ask_all(id, Question::Done);
        }
    }

    /// The bit of this voter's READY in a live instance.
    pub(crate) fn ready(&self, id: &InstanceId) -> Option<bool> {
        self.table.find(id)?.ready()
    }

    /// The undecided instances that the application has given an input.
    pub(crate) fn awaited(&self) -> Vec<InstanceId> {
        self.table.select(Instance::has_caller).into_iter().map(|key| self.table[key].id.clone()).collect()
    }

    /// Gives an instance an input, unless it is over or has one of that kind.
    fn give(&mut self, id: &InstanceId, input: Commitment) {
        let Some(key) = self.mention_running(id) else { return };
        if !self.table[key].held && self.muting.holds(&self.table[key]) {
            self.table[key].set_held(true, &self.store);
        }
        if !self.table[key].is_open() {
            self.open(key, Vec::new());
        }
        match (&mut self.table[key].quick, &input) {
            (Some(quick), Commitment::Proposal(proposal)) => {
                quick.propose(proposal.value());
                self.out.note_word(id, input);
                self.admit_all(key);
                self.advance_quick(key);
            }
            _ => self.give_to_stages(key, input),
        }
    }

    pub(super) fn give_to_stages(&mut self, key: Key, input: Commitment) {
        let instance = &mut self.table[key];
        if instance.add_input(&input) {
            instance.feed(&input, &mut self.out.jobs);
            self.admission.account(instance, &input);
            instance.commit(input, &self.store);
            self.admit_all(key);
        }
    }

    fn check_room(&self, id: &InstanceId, len: usize) -> Result<(), Error> {
        if !self.muting.has_room(id) && self.table.find(id).is_none_or(|instance| !instance.is_counted) {
            return Err(Error::Busy("unfinished and abandoned names, which a change of members clears"));
        }
        self.admission.check_room(len)
    }

    fn refuse_given_up(&mut self, id: &InstanceId) -> Error {
        self.inquire(id);
        self.why_given_up(id).into()
    }

    /// Holds an input that comes after the decision against the first one, or keeps it as the first.
    fn check_late(&self, id: &InstanceId, decision: Decision, proposal: &Proposal) -> Result<(), Error> {
        let late = proposed(proposal, Some(&self.stored_outcome(id, decision)?));
        // Whatever a leader remembers, the outcome is what it led with.
        let first = if matches!(proposal, Proposal::Lead(..)) { Proposed::TheOutcome } else { decision.proposed };
        if first == Proposed::Nothing {
            self.store.set_proposed(id, late);
        } else if first != late && first != proposed(proposal, None) {
            return Err(Error::Conflict);
        }
        Ok(())
    }

    fn stored_outcome(&self, id: &InstanceId, decision: Decision) -> Result<Outcome, Error> {
        match decision.value {
            ValueState::Held => decision
                .verdict
                .outcome()
                .or_else(|| self.store.value(id).map(Outcome::Value))
                .ok_or(Error::Unavailable),
            ValueState::Pruned => Err(Error::Pruned),
            ValueState::Lacking => Err(Error::Unavailable),
        }
    }
}

impl Instances for Lifecycle {
    fn seat(&self) -> &Seat {
        &self.seat
    }

    fn may_lead(&self, id: &InstanceId, len: usize) -> bool {
        self.admission.may_lead(id, len)
    }

    fn propose(&mut self, id: &InstanceId, proposal: Proposal) {
        self.give(id, Commitment::Proposal(proposal));
    }

    fn input(&self, id: &InstanceId) -> Option<Bytes> {
        let instance = self.table.find(id)?;
        let vote = instance.quick.as_ref().and_then(|quick| quick.own_vote().cloned());
        vote.or_else(|| instance.proposal().map(Proposal::value))
    }

    fn votes(&self, id: &InstanceId) -> Vec<(Position, Bytes)> {
        self.table.find(id).map_or_else(Vec::new, Instance::votes)
    }

    fn lock(&self, id: &InstanceId) -> Option<Bytes> {
        self.table.find(id)?.quick.as_ref()?.own_lock().cloned()
    }

    fn discard(&mut self, id: &InstanceId) {
        if let Some(key) = self.table.key(id) {
            self.drop_unused(key);
            self.start_fetches();
        }
    }

    fn verdict(&self, id: &InstanceId) -> Option<Verdict> {
        self.table.find(id).map_or_else(|| Some(self.store.decision(id)?.verdict), |instance| instance.verdict)
    }

    fn outcome(&self, id: &InstanceId) -> Result<Option<Outcome>, Error> {
        match self.table.find(id).filter(|instance| instance.verdict.is_none() && instance.given_up.is_none()) {
            Some(instance) if instance.has_failed() => Err(Error::Failed),
            Some(_) => Ok(None),
            None => match self.store.ending(id) {
                None if self.past.is_erased(id) => Err(Error::Pruned),
                None => Ok(None),
                Some(Ending::GivenUp(_)) => Err(self.why_given_up(id).into()),
                Some(Ending::Decided(decision)) => self.stored_outcome(id, decision).map(Some),
            },
        }
    }

    fn unretired(&self) -> Vec<InstanceId> {
        let keys = self.table.select(|it| it.verdict.is_some() && it.id.is_numbered());
        keys.into_iter().map(|key| self.table[key].id.clone()).collect()
    }
}
