//! What the stages ask for, and what must be written before it is done.

use super::instance::Key;
use super::{Engine, Event};
use crate::coding::Codeword;
use crate::id::{InstanceId, Protocol};
use crate::journal::{Commitment, Journal, Record};
use crate::outcome::{Outcome, Verdict};
use crate::stage::{Notice, Report, Stage};
use crate::wire::{BinaryMessage, Message, Pass, Phase, SymbolKind};

impl<J: Journal> Engine<J> {
    /// Takes a stage's report. One for an instance that has retired or been rebuilt since comes to nothing.
    pub fn report(&mut self, Report { ticket, notice }: Report) {
        let Some(key) = self.key_of(ticket) else { return };
        match notice {
            Notice::Say(message) => self.say(key, message),
            Notice::Disperse(codeword) => self.say_to_each(key, SymbolKind::Leader, &codeword),
            Notice::Symbols(pass, codeword) => self.say_symbols(key, pass, &codeword),
            Notice::Multicasting => {
                self.instances[key].release_symbols();
                self.mark_dirty(key);
                self.enter(key, Stage::Hmdm);
            }
            Notice::Decide(outcome) => self.decide_on(key, outcome),
            Notice::DecideEarly(outcome) => {
                self.instances[key].fall_quiet();
                self.mark_dirty(key);
                self.decide_on(key, outcome);
            }
            Notice::Fault(member, kind) => self.blame(member, self.instances[key].id.clone(), kind),
        }
    }

    pub(super) fn commit(&mut self, key: Key, commitment: Commitment) {
        let instance = &mut self.instances[key];
        instance.bound = true;
        self.journal.write(Record::Commit(instance.id.clone(), commitment));
    }

    pub(super) fn enter(&mut self, key: Key, stage: Stage) {
        let instance = &mut self.instances[key];
        if stage > instance.stage {
            instance.stage = stage;
            if instance.is_open() {
                self.events.push(Event::Entered { instance: instance.id.clone(), stage });
            }
        }
    }

    /// Moves the instance to the stage that this voter's message shows it to be in.
    pub(super) fn note_stage(&mut self, key: Key, message: &Message) {
        match message {
            Message::Symbol(SymbolKind::Own(Pass::Second), _) => self.enter(key, Stage::Ua2),
            Message::Binary(_, BinaryMessage::Estimate(..)) => self.enter(key, Stage::Abba),
            Message::Ready(_) => self.enter(key, Stage::Brba),
            _ => {}
        }
    }

    fn decide_on(&mut self, key: Key, outcome: Outcome) {
        match outcome {
            Outcome::NoValue => self.decide(key, Verdict::NoValue, None),
            _ if self.instances[key].id.protocol() == Protocol::Binary => {
                self.decide(key, Verdict::Bit(outcome.bit()), None)
            }
            Outcome::Value(value) => self.decide(key, Verdict::Value(value.len()), Some(value)),
        }
    }

    fn say(&mut self, key: Key, message: Message) {
        let instance = &mut self.instances[key];
        if !instance.say(&message) {
            return;
        }
        if let (InstanceId::ReliableAgreement(name), &Message::Ready(vote), None) =
            (&instance.id, &message, instance.verdict)
        {
            self.events.push(Event::Voted { name: name.clone(), vote });
        }
        // A symbol of the decided value cannot be contradicted, and the others here follow from a committed input.
        let is_derived = match message {
            Message::Value(_) | Message::Symbol(SymbolKind::Own(_) | SymbolKind::Share, _) => true,
            Message::Symbol(SymbolKind::Initial, _) => instance.id.member() == Some(self.seat.me),
            _ => false,
        };
        // Voters may have referred to this symbol, or sent what the gate lets in only now.
        if matches!(message, Message::Symbol(..) | Message::Binary(1.., BinaryMessage::Estimate(Phase::One, _))) {
            self.admit_all(key);
        }
        self.note_stage(key, &message);
        self.mark_dirty(key);
        if !is_derived {
            self.commit(key, Commitment::Said(message));
        }
    }

    fn say_to_each(&mut self, key: Key, kind: SymbolKind, codeword: &Codeword) {
        self.instances[key].say_to_each(kind, codeword);
        self.mark_dirty(key);
        self.admit_all(key);
    }

    fn say_symbols(&mut self, key: Key, pass: Pass, codeword: &Codeword) {
        let instance = &mut self.instances[key];
        let input = match (pass, instance.id.member()) {
            (Pass::Second, _) => Some(Commitment::Candidate(codeword.value().clone())),
            (Pass::First, Some(leader)) if leader != self.seat.me => {
                Some(Commitment::Received(codeword.value().clone()))
            }
            (Pass::First, _) => None,
        };
        if let Some(input) = input.filter(|input| instance.add_input(input)) {
            self.commit(key, input);
        }
        self.say(key, Message::Symbol(SymbolKind::Own(pass), codeword.symbol(self.seat.me).clone()));
        self.say_to_each(key, SymbolKind::Yours(pass), codeword);
    }
}
