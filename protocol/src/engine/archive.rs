//! What has been decided, as the journal has it.

use super::Engine;
use crate::error::Error;
use crate::id::{InstanceId, Name};
use crate::journal::{Cursor, Decision, Ending, Journal, Proposal, Proposed, Record};
use crate::outcome::{Outcome, Verdict, same};

/// The most decisions that one call of [`Engine::prune`] looks at.
const PRUNED_AT_ONCE: u64 = 1024;

/// What one call of [`Engine::prune`] did.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Pruning {
    /// How many values it deleted.
    pub values: u64,
    /// Whether it got as far as it was asked to.
    pub finished: bool,
}

impl<J: Journal> Engine<J> {
    /// The outcome of an instance, if it has one yet, or why it will give none.
    pub fn outcome(&self, id: &InstanceId) -> Result<Option<Outcome>, Error> {
        self.check_member(id)?;
        if let Some(instance) = self.instances.find(id).filter(|instance| instance.verdict.is_none()) {
            return if instance.has_failed() { Err(Error::Failed) } else { Ok(None) };
        }
        match self.journal.ending(id) {
            None => Ok(None),
            Some(Ending::Abandoned) => Err(Error::Abandoned),
            Some(Ending::Decided(decision)) => self.stored_outcome(id, decision).map(Some).ok_or(Error::Pruned),
        }
    }

    /// The vote of a reliable agreement: whether it will decide a value.
    pub fn vote(&self, name: &Name) -> Option<bool> {
        let id = InstanceId::ReliableAgreement(name.clone());
        let ready = self.instances.find(&id).and_then(|instance| instance.ready());
        ready.or_else(|| self.verdict(&id).map(|verdict| verdict != Verdict::NoValue))
    }

    /// How many decisions this member has made, those of the parts of subsets and of the log among them.
    pub fn decision_count(&self) -> u64 {
        self.decisions
    }

    /// Deletes the values of the decisions numbered below `before`, a bounded number at a time.
    ///
    /// Their names stay used, and the log keeps its entries. A member that has missed a value cannot get it from one
    /// that has pruned it.
    pub fn prune(&mut self, before: u64) -> Pruning {
        let count = before.min(self.decisions).saturating_sub(self.pruned);
        let mut values = 0;
        for (id, verdict) in self.journal.decisions(self.pruned, count.min(PRUNED_AT_ONCE) as usize) {
            if let Some(Ending::Decided(decision)) = self.journal.ending(&id)
                && matches!(verdict, Verdict::Value(_))
                && !decision.pruned
                && !id.belongs_to_log()
            {
                self.journal.write(Record::End(id, Ending::Decided(Decision { pruned: true, ..decision })));
                values += 1;
            }
        }
        if count > 0 {
            self.pruned += count.min(PRUNED_AT_ONCE);
            self.journal.write(Record::Cursor(Cursor::Pruned, self.pruned));
        }
        Pruning { values, finished: count <= PRUNED_AT_ONCE }
    }

    pub(super) fn verdict(&self, id: &InstanceId) -> Option<Verdict> {
        match self.instances.find(id) {
            Some(instance) => instance.verdict,
            None => match self.journal.ending(id)? {
                Ending::Decided(decision) => Some(decision.verdict),
                Ending::Abandoned => None,
            },
        }
    }

    /// Holds an input that comes after the decision against the first one, or keeps it as the first.
    pub(super) fn check_late_proposal(
        &mut self,
        id: &InstanceId,
        decision: Decision,
        proposal: &Proposal,
    ) -> Result<(), Error> {
        let proposed = proposed(proposal, Some(&self.stored_outcome(id, decision).ok_or(Error::Pruned)?));
        if decision.proposed == Proposed::Nothing {
            self.journal.write(Record::End(id.clone(), Ending::Decided(Decision { proposed, ..decision })));
        } else if decision.proposed != proposed {
            return Err(Error::Conflict);
        }
        Ok(())
    }

    /// Refuses an id whose leader or contributor is no voter.
    pub(super) fn check_member(&self, id: &InstanceId) -> Result<(), Error> {
        id.member()
            .filter(|&member| !self.seat.params.is_voter(member))
            .map_or(Ok(()), |member| Err(Error::NotAVoter(member)))
    }

    fn stored_outcome(&self, id: &InstanceId, decision: Decision) -> Option<Outcome> {
        if decision.pruned {
            None
        } else {
            decision.verdict.outcome().or_else(|| self.journal.value(id).map(Outcome::Value))
        }
    }
}

/// What is kept of a proposal once its instance has retired.
pub(super) fn proposed(proposal: &Proposal, outcome: Option<&Outcome>) -> Proposed {
    let value = proposal.value();
    match outcome {
        Some(Outcome::Value(decided)) if same(decided, &value) => Proposed::TheOutcome,
        _ => Proposed::Other(blake3::hash(&value).into()),
    }
}
