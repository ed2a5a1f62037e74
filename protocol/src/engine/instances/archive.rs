//! What has been decided, as the journal has it.

use super::instance::Instance;
use crate::engine::floor::Floor;
use crate::error::Error;
use crate::id::InstanceId;
use crate::journal::{Commitment, Cursor, Decision, Ending, Journal, Proposal, Proposed, Record, list};
use crate::outcome::{Outcome, Verdict, same};

/// The most decisions that one call of [`Engine::prune`](crate::Engine::prune) looks at.
const PRUNED_AT_ONCE: usize = 1024;

/// What one call of [`Engine::prune`](crate::Engine::prune) did.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Pruning {
    /// How many values it deleted.
    pub values: u64,
    /// Whether it got as far as it was asked to.
    pub finished: bool,
}

#[derive(Debug)]
pub(crate) struct Archive<J> {
    journal: J,
    decisions: u64,
    /// The decisions before this one have been pruned.
    pruned: u64,
    /// Whether a commitment has been written since this was last cleared.
    pub(super) has_committed: bool,
    /// The decisions below it may be gone.
    pub(super) floor: Floor,
}

impl<J: Journal> Archive<J> {
    pub(super) fn new(journal: J, decisions: u64, pruned: u64) -> Self {
        Self { journal, decisions, pruned, has_committed: false, floor: Floor::default() }
    }

    pub(crate) fn journal(&self) -> &J {
        &self.journal
    }

    pub(crate) fn journal_mut(&mut self) -> &mut J {
        &mut self.journal
    }

    pub(crate) fn into_journal(self) -> J {
        self.journal
    }

    /// How many decisions there are.
    pub(crate) fn decisions(&self) -> u64 {
        self.decisions
    }

    /// The decisions before this one have been pruned.
    pub(crate) fn pruned(&self) -> u64 {
        self.pruned
    }

    /// Whether an instance has ended, even if that has been erased.
    pub(super) fn is_over(&self, id: &InstanceId) -> bool {
        self.floor.covers(id) || self.journal.ending(id).is_some()
    }

    pub(super) fn decision(&self, id: &InstanceId) -> Option<Decision> {
        if let Ending::Decided(decision) = self.journal.ending(id)? { Some(decision) } else { None }
    }

    pub(super) fn outcome(&self, id: &InstanceId) -> Result<Option<Outcome>, Error> {
        match self.journal.ending(id) {
            None if self.floor.covers(id) => Err(Error::Pruned),
            None => Ok(None),
            Some(Ending::Abandoned) => Err(self.why_abandoned(id)),
            Some(Ending::Decided(decision)) => self.stored_outcome(id, decision).map(Some),
        }
    }

    /// What callers are told of an instance that ended here without a decision.
    pub(super) fn why_abandoned(&self, id: &InstanceId) -> Error {
        let interruption = self.journal.ending(&InstanceId::Interruption(Box::new(id.clone())));
        if interruption.is_some() { Error::Interrupted } else { Error::Abandoned }
    }

    pub(super) fn commit(&mut self, instance: &mut Instance, commitment: Commitment) {
        (instance.journaled, self.has_committed) = (true, true);
        self.journal.write(Record::Commit(instance.id.clone(), commitment));
    }

    /// Stores a decision. A verdict of a value has no outcome if the others have pruned it.
    pub(super) fn decide(&mut self, instance: &Instance, verdict: Verdict, outcome: Option<&Outcome>) -> Decision {
        let (id, sequence) = (instance.id.clone(), self.decisions);
        let proposed = instance.proposal().map_or(Proposed::Nothing, |proposal| proposed(proposal, outcome));
        self.decisions += 1;
        if let (Verdict::Value(_), Some(Outcome::Value(value))) = (verdict, outcome) {
            self.journal.write(Record::Value(id.clone(), value.clone()));
        }
        let decision = Decision { sequence, verdict, proposed, pruned: outcome.is_none() };
        self.journal.write(Record::End(id, Ending::Decided(decision)));
        decision
    }

    /// Holds an input that comes after the decision against the first one, or keeps it as the first.
    pub(super) fn check_late(&mut self, id: &InstanceId, decision: Decision, proposal: &Proposal) -> Result<(), Error> {
        let proposed = proposed(proposal, Some(&self.stored_outcome(id, decision)?));
        if matches!(proposal, Proposal::Lead(..)) {
            // Whatever a leader remembers, the outcome is what it led with.
            return if proposed == Proposed::TheOutcome { Ok(()) } else { Err(Error::Conflict) };
        } else if decision.proposed == Proposed::Nothing {
            self.journal.write(Record::End(id.clone(), Ending::Decided(Decision { proposed, ..decision })));
        } else if decision.proposed != proposed {
            return Err(Error::Conflict);
        }
        Ok(())
    }

    /// Moves the start of the unpruned decisions toward `before`. Returns those that it passed, and whether it got there.
    pub(crate) fn pass(&mut self, before: u64) -> (Vec<(InstanceId, Verdict)>, bool) {
        let before = before.min(self.decisions);
        if before <= self.pruned {
            return (Vec::new(), true);
        }
        let (passed, end) = list(&self.journal, self.pruned..before, PRUNED_AT_ONCE);
        self.pruned = end;
        self.journal.write(Record::Cursor(Cursor::Pruned, end));
        (passed.into_iter().map(|(_, id, verdict)| (id, verdict)).collect(), end == before)
    }

    /// Deletes the value of a decision that has been passed, and says whether it had one.
    pub(crate) fn prune(&mut self, id: InstanceId) -> bool {
        let has_value = |it: &Decision| matches!(it.verdict, Verdict::Value(_)) && !it.pruned;
        let Some(decision) = self.decision(&id).filter(|it| has_value(it) && it.sequence < self.pruned) else {
            return false;
        };
        self.journal.write(Record::End(id, Ending::Decided(Decision { pruned: true, ..decision })));
        true
    }

    fn stored_outcome(&self, id: &InstanceId, decision: Decision) -> Result<Outcome, Error> {
        let stored = || decision.verdict.outcome().or_else(|| self.journal.value(id).map(Outcome::Value));
        (!decision.pruned).then(stored).flatten().ok_or(Error::Pruned)
    }
}

/// What is kept of a proposal once its instance has retired.
fn proposed(proposal: &Proposal, outcome: Option<&Outcome>) -> Proposed {
    let value = proposal.value();
    match outcome {
        Some(Outcome::Value(decided)) if same(decided, &value) => Proposed::TheOutcome,
        _ => Proposed::Other(blake3::hash(&value).into()),
    }
}
