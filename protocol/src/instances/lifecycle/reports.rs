//! What the stages ask for, and what must be written before it is done.

use super::Lifecycle;
use crate::coding::Codeword;
use crate::error::Error;
use crate::event::Event;
use crate::id::InstanceId;
use crate::instances::instance::Key;
use crate::outcome::Outcome;
use crate::stage::{Notice, Report, Stage, Ticket};
use crate::store::Commitment;
use crate::wire::{BinaryMessage, Message, Pass, Phase, Probe, SymbolKind};

impl Lifecycle {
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
                    let echo = Commitment::Echo(level, symbol);
                    instance.add_echo(&echo);
                    instance.commit(echo, &self.store);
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
                instance.urge_symbols();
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
                self.out.emit(Event::Ended { instance: instance.id.clone(), error: Error::Failed });
                self.catch_up.set_fetch(instance, None);
            }
        }
    }

    fn say(&mut self, key: Key, message: Message) {
        let instance = &mut self.table[key];
        if !instance.say(&message) {
            return;
        }
        if let (InstanceId::ReliableAgreement(name), &Message::Ready(vote), None) =
            (&instance.id, &message, instance.verdict)
        {
            self.out.emit(Event::Voted { name: name.clone(), vote });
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
            instance.commit(Commitment::Said(message), &self.store);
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
            instance.commit(input, &self.store);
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
}
