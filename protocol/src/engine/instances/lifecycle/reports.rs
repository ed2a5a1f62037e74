//! What the stages ask for, what must be written before it is done, and how an instance ends.

use super::Lifecycle;
use crate::coding::Codeword;
use crate::engine::event::Event;
use crate::engine::instances::instance::Key;
use crate::engine::interface::Ended;
use crate::error::Error;
use crate::fault::FaultKind;
use crate::id::InstanceId;
use crate::journal::{Commitment, Decision, Ending, Journal, Proposal, Proposed, Record};
use crate::outcome::{Outcome, Verdict};
use crate::stage::{Notice, Report, Stage, Ticket};
use crate::wire::{BinaryMessage, Body, Message, Pass, Phase, Probe, SymbolKind};

impl<J: Journal> Lifecycle<J> {
    pub(crate) fn report(&mut self, Report { ticket, notice }: Report) {
        let Some(key) = self.table.key_of(ticket) else { return };
        let instance = &mut self.table[key];
        self.muting.note_step(&instance.id);
        match notice {
            Notice::Say(message) => self.say(key, message),
            Notice::Probe(probe) => {
                instance.say_probe(probe);
                self.sending.mark_dirty(instance);
            }
            Notice::Echo(level, symbol) => {
                if instance.say_probe(Probe::Symbol(level, symbol.clone())) {
                    let echo = Commitment::Said(level.echo(symbol));
                    instance.add_echo(&echo);
                    self.archive.commit(instance, echo);
                    self.sending.mark_dirty(instance);
                }
            }
            Notice::DisperseProbes(level, codeword) => {
                instance.disperse_probes(level, codeword);
                self.sending.mark_dirty(instance);
            }
            Notice::Ask(voters) => {
                instance.exchange_symbols_with(voters);
                self.sending.mark_dirty(instance);
            }
            Notice::Wait(len) => self.grace.wait(ticket, len),
            Notice::Missing(voters) => self.grace.on_missing(voters),
            Notice::Disperse(codeword) => self.say_to_each(key, SymbolKind::Leader, &codeword),
            Notice::Symbols(pass, codeword) => self.say_symbols(key, pass, &codeword),
            Notice::Multicasting => {
                instance.release_symbols();
                instance.enter(Stage::Hmdm, &mut self.out);
                self.sending.mark_dirty(instance);
                if instance.trust_voters(&self.seat.params) {
                    self.admit_all(key);
                }
            }
            Notice::Decide(outcome) => self.decide_on(key, outcome),
            Notice::DecideEarly(outcome) => self.decide_early(key, outcome, Phase::Two),
            Notice::DecideOnProbes(outcome) => {
                // The others pass at n − t, so their indicators come just before their DONE, and are no call for help.
                instance.awaits_grace = self.grace.withholds(ticket);
                self.decide_early(key, outcome, Phase::One);
                self.grace.all_keep_up = true;
            }
            Notice::Fault(member, kind) => self.out.blame(member, instance.id.clone(), kind),
        }
    }

    pub(crate) fn instance_of(&self, ticket: Ticket) -> Option<&InstanceId> {
        self.table.key_of(ticket).map(|key| &self.table[key].id)
    }

    pub(crate) fn rebuild(&mut self, culprit: Option<Ticket>) {
        // The culprit's ticket may be of before another stage's panic, and it counts all the same.
        let culprit = culprit.map(Key::of);
        for key in self.table.select(|instance| instance.is_open() && !instance.has_failed()) {
            let instance = &mut self.table[key];
            instance.rebuild(culprit == Some(key), &mut self.out.jobs);
            if !instance.has_failed() {
                self.sending.mark_dirty(instance);
                self.hand_coin_to(key);
                self.admit_all(key);
            } else if instance.verdict.is_none() {
                self.out.events.push(Event::Ended { instance: instance.id.clone(), error: Error::Failed });
                self.catch_up.cancel_fetch(instance);
            }
        }
    }

    /// Drops the log's undecided instances of the eras that it has left, and ends the names that the last one cut short.
    pub(super) fn end_era(&mut self, interrupted: Vec<InstanceId>) {
        for key in self.table.select(|it| it.verdict.is_none() && self.went_with_its_era(&it.id)) {
            self.catch_up.on_ended(&self.table[key], &mut self.sending, &mut self.archive);
            self.retire(key);
        }
        for id in interrupted {
            if let Some(key) = self.mention(&InstanceId::Interruption(Box::new(id))) {
                self.open_and_admit(key);
                self.decide_on(key, Outcome::from_bit(true));
            }
        }
        self.start_fetches();
    }

    pub(super) fn end_as_abandoned(&mut self, id: &InstanceId) {
        let key = self.table.key(id);
        if !self.archive.is_over(id) {
            self.archive.journal_mut().write(Record::End(id.clone(), Ending::Abandoned));
            self.out.events.push(Event::Ended { instance: id.clone(), error: self.archive.why_abandoned(id) });
            if let Some(key) = key {
                self.catch_up.on_ended(&self.table[key], &mut self.sending, &mut self.archive);
            }
        }
        key.into_iter().for_each(|key| self.retire(key));
        self.start_fetches();
    }

    fn say(&mut self, key: Key, message: Message) {
        let instance = &mut self.table[key];
        if !instance.say(&message) {
            return;
        }
        if let (InstanceId::ReliableAgreement(name), &Message::Ready(vote), None) =
            (&instance.id, &message, instance.verdict)
        {
            self.out.events.push(Event::Voted { name: name.clone(), vote });
        }
        // A symbol of the decided value cannot be contradicted, and the others here follow from a committed input.
        let is_derived = match message {
            Message::Value(_) | Message::Symbol(SymbolKind::Own(_) | SymbolKind::Share, _) => true,
            Message::Symbol(SymbolKind::Initial, _) => instance.subject == Some(self.seat.me),
            _ => false,
        };
        // Voters may have referred to this symbol, or sent what the gate lets in only now.
        if matches!(message, Message::Symbol(..) | Message::Binary(1.., BinaryMessage::Estimate(Phase::One, _))) {
            self.admission.admit_all(instance, &mut self.sending, &mut self.out);
        }
        instance.enter_stage_of(&message, &mut self.out);
        self.sending.mark_dirty(instance);
        if !is_derived {
            self.archive.commit(instance, Commitment::Said(message));
        }
    }

    fn say_to_each(&mut self, key: Key, kind: SymbolKind, codeword: &Codeword) {
        self.table[key].say_to_each(kind, codeword);
        self.sending.mark_dirty(&mut self.table[key]);
        self.admit_all(key);
    }

    fn say_symbols(&mut self, key: Key, pass: Pass, codeword: &Codeword) {
        let (instance, value) = (&mut self.table[key], codeword.value().clone());
        let input = match (pass, instance.subject) {
            (Pass::Second, _) => Some(Commitment::Candidate(value)),
            (Pass::First, Some(leader)) if leader != self.seat.me => Some(Commitment::Received(value)),
            (Pass::First, _) => None,
        };
        if let Some(input) = input.filter(|input| instance.add_input(input)) {
            self.archive.commit(instance, input);
        }
        self.say(key, Message::Symbol(SymbolKind::Own(pass), codeword.symbol(self.seat.me).clone()));
        self.say_to_each(key, SymbolKind::Yours(pass), codeword);
    }

    /// `withheld` is the first phase of UA1 that no other voter needs in order to decide in the same way.
    fn decide_early(&mut self, key: Key, outcome: Outcome, withheld: Phase) {
        self.table[key].withhold(withheld);
        self.sending.mark_dirty(&mut self.table[key]);
        self.decide_on(key, outcome);
    }

    fn decide_on(&mut self, key: Key, outcome: Outcome) {
        self.decide(key, Verdict::of(&self.table[key].id, &outcome), Some(outcome));
    }

    /// Stores a decision and tells of it. A verdict of a value has no outcome if the others have pruned it.
    pub(super) fn decide(&mut self, key: Key, verdict: Verdict, outcome: Option<Outcome>) {
        let instance = &mut self.table[key];
        if instance.verdict.is_some() {
            return;
        }
        self.grace.all_keep_up = false;
        let id = instance.id.clone();
        let Decision { sequence, proposed, pruned, .. } = self.archive.decide(instance, verdict, outcome.as_ref());
        // An honest leader's value wins, unless the leader has sent another and forgotten that.
        if let (Some(Proposal::Lead(value, _)), Proposed::Other(_), false) = (instance.proposal(), proposed, pruned) {
            self.out.events.push(Event::Forgotten { instance: id.clone() });
            self.ended.push_back(Ended::Lost(id.clone(), value.clone()));
        }
        let value = outcome.clone().filter(|_| matches!(verdict, Verdict::Value(_))).and_then(Outcome::into_value);
        if let (InstanceId::ReliableAgreement(name), None) = (&id, instance.ready()) {
            self.out.events.push(Event::Voted { name: name.clone(), vote: verdict != Verdict::NoValue });
        }
        self.out.events.push(match outcome {
            Some(outcome) => Event::Decided { instance: id.clone(), sequence, outcome },
            None => Event::Ended { instance: id.clone(), error: Error::Pruned },
        });
        instance.verdicts.opponents(verdict).for_each(|it| self.out.blame(it, id.clone(), FaultKind::FalseDecision));

        self.catch_up.cancel_fetch(instance);
        self.catch_up.on_ended(instance, &mut self.sending, &mut self.archive);
        if self.seat.is_voter() {
            instance.say_done(sequence, verdict, &mut self.out.jobs);
            self.sending.mark_dirty(instance);
            self.sending.tell_observers(instance, &Body::Done { sequence, verdict }, value.as_ref());
            self.retire_if_safe(key);
        } else {
            self.remove(key);
        }
        if let Some(instance) = self.table.get_mut(key).filter(|instance| !instance.journaled) {
            self.archive.commit(instance, Commitment::Decided);
        }
        if let InstanceId::Interruption(cut) = &id
            && self.archive.journal().ending(cut).is_none()
        {
            self.end_as_abandoned(cut);
        }
        self.start_fetches();
        self.ended.push_back(Ended::Decided(id));
    }

    /// Of 2t + 1 voters that have decided, t + 1 are honest, and those can bring every other member to the decision.
    pub(super) fn retire_if_safe(&mut self, key: Key) {
        let instance = &self.table[key];
        let decided = instance.verdict.map_or(0, |verdict| 1 + instance.verdicts.backers(verdict).len());
        if decided >= self.seat.params.honest_majority() {
            self.retire(key);
        }
    }

    pub(super) fn retire(&mut self, key: Key) {
        let instance = &mut self.table[key];
        self.sending.finish(instance);
        if instance.journaled {
            self.archive.journal_mut().write(Record::Retire(instance.id.clone()));
        }
        self.remove(key);
    }
}
