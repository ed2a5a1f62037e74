//! How an instance ends: it decides and retires, it is given up, or it is past.
//!
//! A verdict outlives its value. Giving an instance up frees its bytes and its work, but this member still takes its
//! verdict from t + 1 voters and lists it, so that later members learn that the name is used.

use bytes::Bytes;

use super::Lifecycle;
use crate::error::Error;
use crate::event::Event;
use crate::fault::FaultKind;
use crate::id::InstanceId;
use crate::instances::instance::{GivenUp, Instance, Key, proposed};
use crate::instances::sending::Question;
use crate::member::Position;
use crate::outcome::{Outcome, Verdict};
use crate::store::{Commitment, Decision, Ending, Proposed, ValueState};
use crate::wire::Body;

impl Lifecycle {
    /// Stops taking part in a named instance, and wants no value of it that this member does not hold.
    pub(crate) fn abandon(&mut self, id: &InstanceId) {
        if let Some(decision) = self.store.decision(id).filter(|it| it.value == ValueState::Lacking) {
            self.store.set_value(id, decision, None);
        }
        self.give_up(id);
    }

    pub(super) fn why_given_up(&self, id: &InstanceId) -> GivenUp {
        let interruption = self.store.ending(&InstanceId::Interruption(Box::new(id.clone())));
        if interruption.is_some() { GivenUp::Interrupted } else { GivenUp::Abandoned }
    }

    fn give_up(&mut self, id: &InstanceId) {
        let (why, ending) = (self.why_given_up(id), self.store.ending(id));
        if ending.is_none() {
            let proposal = self.table.find(id).and_then(Instance::proposal);
            self.store.give_up(id, proposal.map_or(Proposed::Nothing, |proposal| proposed(proposal, None)));
            self.out.emit(Event::Ended { instance: id.clone(), error: why.into() });
        }
        let Some(key) = self.table.key(id).filter(|&key| self.table[key].given_up != Some(why)) else { return };
        let instance = &self.table[key];
        // What it said may have let another voter decide, so its seal must list the name until that has retired.
        let is_listed = why == GivenUp::Abandoned && instance.has_taken_part();
        let remnant = Commitment::Abandoned { is_advanced: instance.is_advanced() };
        if why == GivenUp::Interrupted {
            self.catch_up.on_ended(instance, &mut self.sending);
        }
        self.retire(key);
        if is_listed {
            self.store.commit(id, remnant.clone());
            self.restore(id, vec![remnant]);
        }
        self.sending.ask_all(id, Question::Done);
        self.start_fetches();
    }

    /// Drops the numbered instances that are of no more use.
    pub(super) fn end_past(&mut self) {
        let past = &self.past;
        for key in self.table.select(|it| past.is_erased(&it.id) || (it.verdict.is_none() && past.is_over(&it.id))) {
            self.drop_unused(key);
        }
        self.start_fetches();
    }

    pub(super) fn drop_unused(&mut self, key: Key) {
        self.catch_up.on_ended(&self.table[key], &mut self.sending);
        self.retire(key);
    }

    pub(super) fn decide_on(&mut self, key: Key, outcome: Outcome) {
        if let (Outcome::Value(value), true) = (&outcome, self.table[key].is_stuck()) {
            self.settle_wholes(&self.table[key].id.clone(), value);
        }
        self.decide(key, Verdict::of(&self.table[key].id, &outcome), Ok(outcome));
    }

    fn settle_wholes(&mut self, id: &InstanceId, value: &Bytes) {
        for liar in self.catch_up.wholes.settle(id, value) {
            self.out.blame(liar, id.clone(), FaultKind::FalseDecision);
        }
    }

    /// Takes a voter's answer to the request for a whole value, and the value once t + 1 have sent it.
    pub(super) fn on_whole(&mut self, id: &InstanceId, from: Position, answer: Option<Bytes>) {
        let backed = || self.table.find(id)?.verdicts.reaching(self.seat.params.one_honest());
        // The length comes first, so that a few bytes cannot have a large value read.
        if let Some((sent, verdict)) = answer.as_ref().zip(self.store.decision(id).map(|it| it.verdict).or_else(backed))
            && (verdict != Verdict::Value(sent.len()) || self.store.value(id).is_some_and(|value| value != sent))
        {
            self.out.blame(from, id.clone(), FaultKind::FalseDecision);
        }
        let Some(value) = self.catch_up.on_whole(id, from, answer) else { return };
        self.settle_wholes(id, &value);
        match self.store.decision(id) {
            Some(decision @ Decision { sequence, value: ValueState::Lacking, .. }) => {
                self.store.set_value(id, decision, Some(&value));
                self.out.emit(Event::Decided { instance: id.clone(), sequence, outcome: Outcome::Value(value) });
            }
            Some(_) => {}
            None => {
                if let Some(key) = self.table.key(id).filter(|&key| self.table[key].is_stuck()) {
                    self.decide_on(key, Outcome::Value(value));
                }
            }
        }
    }

    /// Notes that too few voters have a decided value. A handover cannot wait for that, and makes do with the verdict.
    /// So does an interrupted name, whose outcome would otherwise stay unknown.
    pub(super) fn on_unavailable(&mut self, id: &InstanceId) {
        let cannot_wait = |key: &Key| self.catch_up.needs_verdicts || self.table[*key].given_up.is_some();
        if let Some(key) = self.table.key(id).filter(|key| id.name().is_some() && cannot_wait(key)) {
            self.decide(key, Verdict::Value(self.table[key].fetch_len), Err(ValueState::Lacking));
        }
    }

    /// Stores a decision and tells of it. In place of a value that this member does not have, it takes the reason.
    pub(super) fn decide(&mut self, key: Key, verdict: Verdict, outcome: Result<Outcome, ValueState>) {
        let instance = &mut self.table[key];
        if instance.verdict.is_some() {
            return;
        }
        self.grace.on_decision();
        let (id, state) = (instance.id.clone(), outcome.as_ref().map_err(|state| *state));
        let proposed = match (instance.proposal(), instance.given_up.and_then(|_| self.store.ending(&id))) {
            (Some(proposal), _) => proposed(proposal, state.ok()),
            (None, Some(Ending::GivenUp(proposed))) => proposed,
            (None, _) => Proposed::Nothing,
        };
        let value = state.map(|outcome| match (verdict, outcome) {
            (Verdict::Value(_), Outcome::Value(value)) => Some(value),
            _ => None,
        });
        let sequence = self.store.decide(&id, verdict, proposed, value).sequence;
        // An honest leader's value wins, unless the leader has sent another and forgotten that.
        if proposed != Proposed::TheOutcome && instance.is_numbered_broadcast_of(&self.seat) {
            self.out.emit(Event::Forgotten);
        }
        if let (InstanceId::ReliableAgreement(name), None) = (&id, instance.ready()) {
            self.out.emit(Event::Voted { name: name.clone(), vote: verdict != Verdict::NoValue });
        }
        self.out.emit(match state {
            Ok(outcome) => Event::Decided { instance: id.clone(), sequence, outcome: outcome.clone() },
            Err(ValueState::Lacking) => Event::Ended { instance: id.clone(), error: Error::Unavailable },
            Err(_) => Event::Ended { instance: id.clone(), error: Error::Pruned },
        });
        instance.verdicts.opponents(&verdict).for_each(|it| self.out.blame(it, id.clone(), FaultKind::FalseDecision));

        self.catch_up.on_decided(instance, &mut self.sending);
        if self.seat.is_voter() {
            instance.say_done(sequence, verdict, &mut self.out.jobs);
            self.sending.mark_dirty(instance);
            self.sending.tell_observers(instance, &Body::Done { sequence, verdict }, value.ok().flatten());
            self.retire_if_safe(key);
        } else {
            self.retire(key);
        }
        if let Some(instance) = self.table.get_mut(key).filter(|instance| !instance.journaled) {
            instance.commit(Commitment::Decided, &self.store);
        }
        if let InstanceId::Interruption(cut) = &id
            && !matches!(self.store.ending(cut), Some(Ending::Decided(_)))
        {
            self.catch_up.on_interrupted(cut);
            self.give_up(cut);
        }
        self.start_fetches();
    }

    /// Of 2t + 1 voters that have decided, t + 1 are honest, and those can bring every other member to the decision.
    pub(super) fn retire_if_safe(&mut self, key: Key) {
        let instance = &self.table[key];
        let decided = instance.verdict.map_or(0, |verdict| 1 + instance.verdicts.backers(&verdict).len());
        if decided >= self.seat.params.honest_majority() {
            self.retire(key);
        }
    }

    pub(super) fn retire(&mut self, key: Key) {
        let instance = &mut self.table[key];
        self.sending.finish(instance);
        self.store.retire(&instance.id);
        self.remove(key);
    }

    /// Takes an instance out of memory. That may make room for others.
    pub(super) fn remove(&mut self, key: Key) {
        let Some(mut instance) = self.table.remove(key) else { return };
        instance.close_stages(&mut self.out.jobs);
        self.catch_up.forget(&mut instance);
        self.sending.forget(key);
        self.lingering.remove(&key);
        self.admission.refund(&instance);
        if let Some(next) = self.muting.forget(&instance) {
            self.apply_speech(next);
        }
        if instance.granted().is_some() {
            while let Some(next) = self.admission.grant_next(&mut self.table, &instance) {
                self.open_and_admit(next);
            }
        }
        if instance.granted().is_some() || (instance.id.is_piece() && instance.verdict.is_some()) {
            self.out.emit(Event::Retired { instance: instance.id });
        }
    }
}
