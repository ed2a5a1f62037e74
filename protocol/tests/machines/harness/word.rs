//! What goes into a state machine and comes out of it.

use acool_protocol::coding::{Code, Codeword};
use acool_protocol::machine::SymbolPair;
use acool_protocol::wire::{BinaryMessage, Message, Pass, Phase, SymbolKind};
use acool_protocol::{FaultKind, Outcome, Position};
use bytes::Bytes;

/// A call, a message or a conclusion of any machine.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Word {
    Input(Codeword),
    Bit(bool),
    /// Starts a multicast, or ends a round of COOL.
    Go,

    /// Each receiver's SYMBOL of this codeword.
    Symbols(Codeword),
    /// A SYMBOL that need not be of any codeword.
    Pair(SymbolPair),
    Say(Message),

    Succeeded(Bytes),
    Holder(Position, SymbolPair),
    Vote(bool),
    Decided(Outcome),
    Blame(Position, FaultKind),
}

impl Word {
    pub(crate) fn is_message(&self) -> bool {
        matches!(self, Self::Symbols(_) | Self::Pair(_) | Self::Say(_))
    }
}

pub(crate) fn indicator(phase: Phase, success: bool) -> Word {
    Word::Say(Message::Indicator(Pass::First, phase, success))
}

pub(crate) fn ready(bit: bool) -> Word {
    Word::Say(Message::Ready(bit))
}

pub(crate) fn correct(symbol: &Bytes) -> Word {
    Word::Say(Message::Symbol(SymbolKind::Correct, symbol.clone()))
}

pub(crate) fn binary(round: u32, message: BinaryMessage) -> Word {
    Word::Say(Message::Binary(round, message))
}

pub(crate) fn decided_bit(bit: bool) -> Word {
    Word::Decided(Outcome::from_bit(bit))
}

pub(crate) fn decided_value(codeword: &Codeword) -> Word {
    Word::Decided(Outcome::Value(codeword.value().clone()))
}

/// One of 256 values whose codewords are as alike as the code allows: they agree in their first k − 1 symbols.
pub(crate) fn colliding(code: &Code, number: u8) -> Codeword {
    let mut value = vec![b'.'; 2 * code.k() - 2];
    value.push(number);
    code.encode(&value.into())
}
