//! Symbols as the state machines hold them.

use bytes::Bytes;

use crate::coding::Codeword;
use crate::member::Position;

/// The two halves of a SYMBOL message.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct SymbolPair {
    /// The receiver's symbol of the sender's value.
    pub yours: Bytes,
    /// The sender's own symbol of it.
    pub own: Bytes,
}

impl SymbolPair {
    /// What a holder of `codeword` sends.
    pub fn new(codeword: &Codeword, sender: Position, receiver: Position) -> Self {
        Self { yours: codeword.symbol(receiver).clone(), own: codeword.symbol(sender).clone() }
    }

    pub(super) fn fits(&self, codeword: &Codeword, sender: Position, receiver: Position) -> bool {
        codeword.has(receiver, &self.yours) && codeword.has(sender, &self.own)
    }
}
