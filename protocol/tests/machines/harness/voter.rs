//! The machines' methods and outputs as [`Word`]s.

use std::hash::Hash;

use acool_protocol::machine::{
    BinaryAgreement, BinaryOutput, Cool, CoolOutput, Multicast, MulticastOutput, ReadyAgreement, ReadyOutput, Step,
    SymbolPair, UniqueAgreement, UniqueOutput,
};
use acool_protocol::wire::{Message, SymbolKind};
use acool_protocol::{FaultKind, Outcome, Params, Position};

use super::coin::RiggedCoin;
use super::word::{Word, binary, correct, decided_bit, indicator, ready};

pub(crate) trait Machine: Clone + Eq + Hash + Send + Sync + 'static {
    fn new(params: &Params, me: Position) -> Self;
    /// Ignores the words of other machines.
    fn hear(&mut self, me: Position, from: Position, word: Word) -> Vec<Word>;
}

/// A machine that knows whose it is.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Voter<M> {
    me: Position,
    machine: M,
}

impl<M: Machine> Voter<M> {
    pub(crate) fn new(params: &Params, me: u16) -> Self {
        Self { me: Position(me), machine: M::new(params, Position(me)) }
    }

    pub(crate) fn hear(&mut self, from: u16, word: &Word) -> Vec<Word> {
        let word = match word {
            Word::Symbols(codeword) => Word::Pair(SymbolPair::new(codeword, Position(from), self.me)),
            other => other.clone(),
        };
        self.machine.hear(self.me, Position(from), word)
    }
}

impl Machine for UniqueAgreement {
    fn new(params: &Params, me: Position) -> Self {
        Self::new(params, me)
    }

    fn hear(&mut self, _: Position, from: Position, word: Word) -> Vec<Word> {
        let step = match word {
            Word::Input(codeword) => self.propose(codeword),
            Word::Pair(pair) => self.on_symbols(from, pair),
            Word::Say(Message::Indicator(_, phase, success)) => self.on_indicator(from, phase, success),
            _ => Step::default(),
        };
        words(step, |output| match output {
            UniqueOutput::Symbols(codeword) => Word::Symbols(codeword),
            UniqueOutput::Indicator(phase, success) => indicator(phase, success),
            UniqueOutput::Succeeded(codeword) => Word::Succeeded(codeword.value().clone()),
            UniqueOutput::Holder(voter, pair) => Word::Holder(voter, pair),
            UniqueOutput::Vote(vote) => Word::Vote(vote),
        })
    }
}

impl Machine for ReadyAgreement {
    fn new(params: &Params, me: Position) -> Self {
        Self::new(params, me)
    }

    fn hear(&mut self, _: Position, from: Position, word: Word) -> Vec<Word> {
        let step = match word {
            Word::Bit(bit) => self.propose(bit),
            Word::Say(Message::Ready(bit)) => self.on_ready(from, bit),
            _ => Step::default(),
        };
        words(step, |output| match output {
            ReadyOutput::Ready(bit) => ready(bit),
            ReadyOutput::Decided(bit) => decided_bit(bit),
        })
    }
}

impl Machine for BinaryAgreement {
    fn new(params: &Params, me: Position) -> Self {
        Self::new(params, me)
    }

    fn hear(&mut self, me: Position, from: Position, word: Word) -> Vec<Word> {
        let step = match word {
            Word::Bit(bit) => self.propose(bit, &RiggedCoin(me)),
            Word::Say(Message::Binary(round, message)) => self.handle(from, round, message, &RiggedCoin(me)),
            _ => Step::default(),
        };
        words(step, |output| match output {
            BinaryOutput::Send(round, message) => binary(round, message),
            BinaryOutput::InvalidShare(sender) => Word::Blame(sender, FaultKind::InvalidCoinShare),
            BinaryOutput::Decided(bit) => decided_bit(bit),
        })
    }
}

impl Machine for Multicast {
    fn new(params: &Params, me: Position) -> Self {
        Self::new(params, me, params.max_value())
    }

    fn hear(&mut self, _: Position, from: Position, word: Word) -> Vec<Word> {
        let mut said = Vec::new();
        let steps = match word {
            Word::Input(codeword) => {
                said.push(Word::Symbols(codeword.clone()));
                vec![self.hold(codeword.value().clone())]
            }
            Word::Go => vec![self.start()],
            Word::Pair(pair) => vec![self.on_offer(from, &pair.yours), self.on_symbol(from, pair.own)],
            Word::Say(Message::Symbol(SymbolKind::Offer, symbol)) => vec![self.on_offer(from, &symbol)],
            Word::Say(Message::Symbol(_, symbol)) => vec![self.on_symbol(from, symbol)],
            _ => Vec::new(),
        };
        said.extend(steps.into_iter().flatten().map(|output| match output {
            MulticastOutput::Correct(symbol) => correct(&symbol),
            MulticastOutput::WrongSymbol(liar) => Word::Blame(liar, FaultKind::WrongSymbol),
            MulticastOutput::Delivered(value) => Word::Decided(Outcome::Value(value)),
        }));
        said
    }
}

impl Machine for Cool {
    fn new(params: &Params, me: Position) -> Self {
        Self::new(params, me)
    }

    fn hear(&mut self, me: Position, from: Position, word: Word) -> Vec<Word> {
        let coin = &RiggedCoin(me);
        let step = match word {
            Word::Input(codeword) => self.propose(codeword.value(), coin),
            Word::Go => self.end_round(coin),
            Word::Pair(pair) => self.on_symbols(from, pair, coin),
            Word::Say(message) => self.handle(from, message, coin),
            _ => Step::default(),
        };
        words(step, |output| match output {
            CoolOutput::Symbols(codeword) => Word::Symbols(codeword),
            CoolOutput::Send(message) => Word::Say(message),
            CoolOutput::Fault(member, kind) => Word::Blame(member, kind),
            CoolOutput::Decided(outcome) => Word::Decided(outcome),
        })
    }
}

fn words<T>(step: Step<T>, word: impl Fn(T) -> Word) -> Vec<Word> {
    step.into_iter().map(word).collect()
}
