//! Which stage hears of what. This is the only place that knows.

use std::sync::Arc;

use super::input::{Inbound, ToAbba, ToBrba, ToHmdm, ToUa1, ToUa2, UniqueInput};
use super::jobs::{Job, Jobs, Opening, Task, Ticket};
use super::signal::{Notice, Report, Signal};
use crate::coin::Coin;
use crate::id::Protocol;
use crate::member::Position;
use crate::outcome::Outcome;
use crate::store::Proposal;
use crate::wire::{Message, Pass, Probe, SymbolKind};

impl Protocol {
    /// The unique agreement whose holders are the senders of HMDM.
    pub(crate) fn last_pass(self) -> Pass {
        if self == Self::Agreement { Pass::Second } else { Pass::First }
    }

    /// Whether a voter has a reason to send this message in this protocol.
    pub(crate) fn has(self, from: Position, message: &Message) -> bool {
        match message {
            Message::Value(_) => self.has_symbol(from, SymbolKind::Leader),
            Message::Symbol(kind, _) => self.has_symbol(from, *kind),
            Message::Indicator(pass, ..) => self.has_symbol(from, SymbolKind::Own(*pass)),
            Message::Vouch | Message::Quick(_) => self == Self::Agreement,
            Message::Binary(..) => matches!(self, Self::Agreement | Self::Binary),
            Message::Ready(_) => true,
        }
    }

    pub(crate) fn has_probe(self, from: Position, probe: &Probe) -> bool {
        match probe {
            Probe::Leader(..) => self.has_symbol(from, SymbolKind::Leader),
            Probe::Whole(Pass::Second, _) | Probe::Kept => self == Self::Agreement,
            _ => self != Self::Binary,
        }
    }

    pub(crate) fn has_symbol(self, from: Position, kind: SymbolKind) -> bool {
        use SymbolKind::{Initial, Leader, New, Own, Yours};
        match kind {
            Leader => self == Self::Broadcast { leader: from },
            Initial => matches!(self, Self::Broadcast { .. }),
            New | Own(Pass::Second) | Yours(Pass::Second) => self == Self::Agreement,
            _ => self != Self::Binary,
        }
    }
}

/// What the engine tells the stages.
impl Jobs {
    pub(crate) fn open(&mut self, ticket: Ticket, opening: Opening) {
        self.tell_all(ticket, opening.instance.protocol(), Some(&Arc::new(opening)));
    }

    pub(crate) fn close(&mut self, ticket: Ticket, protocol: Protocol) {
        self.tell_all(ticket, protocol, None);
    }

    pub(crate) fn propose(&mut self, ticket: Ticket, proposal: Proposal) {
        match proposal {
            Proposal::Value(value) => self.tell_ua1(ticket, ToUa1::Propose(value)),
            Proposal::Lead(value, dispersal) => self.tell_ua1(ticket, ToUa1::Lead(value, dispersal)),
            Proposal::Bit(bit) => self.tell_abba(ticket, ToAbba::Vote(bit)),
        }
    }

    pub(crate) fn start_multicast(&mut self, ticket: Ticket) {
        self.tell_hmdm(ticket, ToHmdm::Start);
    }

    pub(crate) fn set_coin(&mut self, ticket: Ticket, coin: Arc<dyn Coin>) {
        self.tell_abba(ticket, ToAbba::Coin(coin));
    }

    pub(crate) fn end_grace(&mut self, ticket: Ticket) {
        self.tell_ua1(ticket, ToUa1::GraceEnded);
    }

    pub(crate) fn deliver(&mut self, ticket: Ticket, from: Position, inbound: Inbound) {
        let message = match inbound {
            Inbound::Symbols(pass, pair) => return self.tell_unique(ticket, pass, from, UniqueInput::Symbols(pair)),
            Inbound::Length(pass, len) => return self.tell_unique(ticket, pass, from, UniqueInput::Length(len)),
            Inbound::Probe(Probe::Whole(Pass::Second, value)) => {
                return self.tell_unique(ticket, Pass::Second, from, UniqueInput::Input(value));
            }
            Inbound::Probe(probe) => return self.tell_ua1(ticket, ToUa1::Probe(from, probe)),
            Inbound::Message(message) => message,
        };
        match message {
            Message::Value(value) => self.tell_ua1(ticket, ToUa1::Value(from, value)),
            Message::Indicator(pass, phase, bit) => {
                self.tell_unique(ticket, pass, from, UniqueInput::Indicator(phase, bit))
            }
            Message::Vouch => self.tell_ua2(ticket, ToUa2::Vouch(from)),
            Message::Binary(round, message) => self.tell_abba(ticket, ToAbba::Message(from, round, message)),
            Message::Ready(bit) => self.tell_brba(ticket, ToBrba::Ready(from, bit)),
            Message::Quick(_) => debug_assert!(false, "the quick agreement is no stage"),
            Message::Symbol(kind, symbol) => match kind {
                SymbolKind::Leader => self.tell_ua1(ticket, ToUa1::Leader(symbol)),
                SymbolKind::Initial => self.tell_ua1(ticket, ToUa1::Initial(from, symbol)),
                SymbolKind::New => self.tell_ua1(ticket, ToUa1::NewSymbol(from, symbol)),
                SymbolKind::Correct => self.tell_hmdm(ticket, ToHmdm::Correct(from, symbol)),
                SymbolKind::Offer => self.tell_hmdm(ticket, ToHmdm::Offer(from, symbol)),
                SymbolKind::Share => self.tell_hmdm(ticket, ToHmdm::Share(from, symbol)),
                SymbolKind::Own(_) | SymbolKind::Yours(_) => {
                    debug_assert!(false, "the halves of SYMBOL come as a pair")
                }
            },
        }
    }
}

/// What the stages tell each other.
pub(super) fn route(ticket: Ticket, protocol: Protocol, signal: Signal, jobs: &mut Jobs, reports: &mut Vec<Report>) {
    let mut report = |notice| reports.push(Report { ticket, notice });
    match signal {
        Signal::Notice(notice) => report(notice),
        Signal::Proposed(value) => jobs.tell_ua2(ticket, ToUa2::Proposed(value)),
        Signal::Candidate(codeword) => jobs.tell_ua2(ticket, ToUa2::Candidate(codeword)),
        Signal::Kept(voter, value) => jobs.tell_unique(ticket, Pass::Second, voter, UniqueInput::Input(value)),
        Signal::Succeeded(value) => jobs.tell_hmdm(ticket, ToHmdm::Hold(value)),
        Signal::Holder(voter, pair) => jobs.tell_hmdm(ticket, ToHmdm::Holder(voter, pair)),
        Signal::Vote(bit) if protocol == Protocol::Agreement => jobs.tell_abba(ticket, ToAbba::Vote(bit)),
        Signal::Agreed { bit, early } if protocol == Protocol::Binary => {
            report(if early { Notice::DecideEarly } else { Notice::Decide }(Outcome::from_bit(bit)));
            jobs.tell_brba(ticket, ToBrba::Propose(bit));
        }
        Signal::Agreed { bit: true, .. } => {
            jobs.tell_brba(ticket, ToBrba::Propose(true));
            jobs.tell_hmdm(ticket, ToHmdm::Agreed);
        }
        Signal::Vote(bit) | Signal::Agreed { bit, .. } => jobs.tell_brba(ticket, ToBrba::Propose(bit)),
        Signal::Confirmed(bit) => {
            if matches!(protocol, Protocol::Agreement | Protocol::Binary) {
                jobs.tell_abba(ticket, ToAbba::Halt);
            }
            match (protocol, bit) {
                (Protocol::Binary, _) => report(Notice::Decide(Outcome::from_bit(bit))),
                (_, false) => report(Notice::Decide(Outcome::NoValue)),
                (_, true) => jobs.tell_hmdm(ticket, ToHmdm::Start),
            }
        }
    }
}

impl Jobs {
    /// Opens an instance at every stage that its protocol has, or closes it.
    fn tell_all(&mut self, ticket: Ticket, protocol: Protocol, opening: Option<&Arc<Opening>>) {
        fn job<I>(ticket: Ticket, opening: Option<&Arc<Opening>>) -> Job<I> {
            Job { ticket, task: opening.cloned().map_or(Task::Close, Task::Open) }
        }
        if protocol != Protocol::Binary {
            self.ua1.push(job(ticket, opening));
            self.hmdm.push(job(ticket, opening));
        }
        if protocol == Protocol::Agreement {
            self.ua2.push(job(ticket, opening));
        }
        if matches!(protocol, Protocol::Agreement | Protocol::Binary) {
            self.abba.push(job(ticket, opening));
        }
        self.brba.push(job(ticket, opening));
    }

    fn tell_unique(&mut self, ticket: Ticket, pass: Pass, from: Position, input: UniqueInput) {
        match pass {
            Pass::First => self.tell_ua1(ticket, ToUa1::Unique(from, input)),
            Pass::Second => self.tell_ua2(ticket, ToUa2::Unique(from, input)),
        }
    }

    fn tell_ua1(&mut self, ticket: Ticket, input: ToUa1) {
        self.ua1.push(Job { ticket, task: Task::Handle(input) });
    }

    fn tell_ua2(&mut self, ticket: Ticket, input: ToUa2) {
        self.ua2.push(Job { ticket, task: Task::Handle(input) });
    }

    fn tell_abba(&mut self, ticket: Ticket, input: ToAbba) {
        self.abba.push(Job { ticket, task: Task::Handle(input) });
    }

    fn tell_brba(&mut self, ticket: Ticket, input: ToBrba) {
        self.brba.push(Job { ticket, task: Task::Handle(input) });
    }

    fn tell_hmdm(&mut self, ticket: Ticket, input: ToHmdm) {
        self.hmdm.push(Job { ticket, task: Task::Handle(input) });
    }
}
