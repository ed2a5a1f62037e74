//! Symbols as the state machines hold them.

use bytes::Bytes;

use crate::coding::Codeword;
use crate::member::{Position, VoterSet};
use crate::outcome::same;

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

/// What the voters say that this member's symbol is.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct SymbolTally {
    counted: VoterSet,
    groups: Vec<(Bytes, VoterSet)>,
}

impl SymbolTally {
    pub(crate) fn count(&mut self, voter: Position, symbol: &Bytes) {
        if !self.counted.insert(voter) {
            return;
        }
        let group = self.groups.iter().position(|(known, _)| same(known, symbol)).unwrap_or_else(|| {
            self.groups.push((symbol.clone(), VoterSet::default()));
            self.groups.len() - 1
        });
        self.groups[group].1.insert(voter);
    }

    pub(crate) fn has_counted(&self, voter: Position) -> bool {
        self.counted.contains(voter)
    }

    /// A symbol whose backers are enough.
    pub(crate) fn find(&self, enough: impl Fn(VoterSet) -> bool) -> Option<&Bytes> {
        self.groups.iter().find(|(_, backers)| enough(*backers)).map(|(symbol, _)| symbol)
    }
}
