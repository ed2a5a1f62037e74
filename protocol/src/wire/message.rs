//! The messages of the five stages. A journal stores them under the names of these types' variants.

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use crate::coding::Level;
use crate::outcome::same;

/// One of the two unique agreements. Reliable agreement and broadcast have only the first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Pass {
    /// UA1.
    First,
    /// UA2.
    Second,
}

/// One of the two phases of a unique agreement, or of a round of the binary agreement.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Phase {
    /// The earlier.
    One,
    /// The later.
    Two,
}

/// Why a symbol is sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum SymbolKind {
    /// LEADER: the receiver's symbol of a broadcast value.
    Leader,
    /// INITIAL: the sender's echo of what the leader gave it.
    Initial,
    /// The half of SYMBOL that is the sender's symbol of its input.
    Own(Pass),
    /// The half of SYMBOL that is the receiver's symbol of the sender's input.
    Yours(Pass),
    /// NewSYMBOL: the sender's symbol of the only value that can still win.
    New,
    /// CORRECT: the sender's symbol of the value that won.
    Correct,
    /// In catch-up, the receiver's symbol of the decided value.
    Offer,
    /// In catch-up and to observers (SHMDM), the sender's symbol of the decided value.
    Share,
}

impl SymbolKind {
    /// Every kind, in the order of its number on the wire.
    pub const ALL: [Self; 10] = [
        Self::Leader,
        Self::Initial,
        Self::Own(Pass::First),
        Self::Yours(Pass::First),
        Self::New,
        Self::Own(Pass::Second),
        Self::Yours(Pass::Second),
        Self::Correct,
        Self::Offer,
        Self::Share,
    ];

    pub(crate) fn index(self) -> usize {
        match self {
            Self::Leader => 0,
            Self::Initial => 1,
            Self::Own(Pass::First) => 2,
            Self::Yours(Pass::First) => 3,
            Self::New => 4,
            Self::Own(Pass::Second) => 5,
            Self::Yours(Pass::Second) => 6,
            Self::Correct => 7,
            Self::Offer => 8,
            Self::Share => 9,
        }
    }

    /// Catch-up is for members that have lost messages, so its symbols refer to none, and none refers to them.
    pub(crate) fn is_catch_up(self) -> bool {
        matches!(self, Self::Offer | Self::Share)
    }
}

/// A value in the binary agreement.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Ballot {
    /// 0.
    No,
    /// 1.
    Yes,
    /// Both bits were seen: the set {0, 1} in CONF, and ⊥ in a round's second phase.
    Both,
}

impl Ballot {
    /// Every ballot, in the order of its number on the wire.
    pub const ALL: [Self; 3] = [Self::No, Self::Yes, Self::Both];

    /// The bit, if it is one.
    pub fn bit(self) -> Option<bool> {
        (self != Self::Both).then_some(self == Self::Yes)
    }
}

impl From<bool> for Ballot {
    fn from(bit: bool) -> Self {
        if bit { Self::Yes } else { Self::No }
    }
}

/// A message within one round of the binary agreement.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum BinaryMessage {
    /// VAL, for the value with which the sender begins a phase.
    Estimate(Phase, Ballot),
    /// VAL, for a value that the sender saw from t + 1 voters.
    Echo(Phase, Ballot),
    /// AUX: a value that the sender accepted.
    Aux(Phase, Ballot),
    /// CONF: what the first phase returned to the sender.
    Conf(Ballot),
    /// The sender's share of the round's coin.
    Coin(Bytes),
}

/// A message of the quick agreement in front of an epoch's stages. Empty bytes stand for the value of the sender's Vote.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum QuickMessage {
    /// The sender's proposal, or a value that t + 1 have voted for.
    Vote(Bytes),
    /// n − t have voted for this value, and the sender will back no other.
    Lock(Bytes),
    /// t + 1 have voted for this value. The number says how many others the sender has backed before.
    Back(u8, Bytes),
    /// No value can have the Votes of n − t.
    Split,
}

/// A message of one of the five stages, or of what comes before them.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Message {
    /// MESSAGE: a broadcast value, whole, from its leader.
    Value(Bytes),
    /// A coded symbol.
    Symbol(SymbolKind, Bytes),
    /// SI1 or SI2: whether a phase of a unique agreement succeeded at the sender.
    Indicator(Pass, Phase, bool),
    /// The value with which the sender succeeded in UA2 is its own proposal.
    Vouch,
    /// A message in the given round of the binary agreement.
    Binary(u32, BinaryMessage),
    /// READY.
    Ready(bool),
    /// A message of the quick agreement.
    Quick(QuickMessage),
}

/// A place for one message from each sender. Only the first counts, and a different second one is a fault.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Slot {
    Value,
    Symbol(SymbolKind),
    Indicator(Pass, Phase),
    Vouch,
    Estimate(u32, Phase),
    Echo(u32, Phase, Ballot),
    Aux(u32, Phase),
    Conf(u32),
    Coin(u32),
    Ready,
    Whole(Pass),
    Probe(Level),
    Leader(Level),
    Kept,
    Want,
    Vote,
    Lock,
    Back(u8),
    Split,
}

impl Message {
    pub(crate) fn slot(&self) -> Slot {
        match *self {
            Self::Value(_) => Slot::Value,
            Self::Symbol(kind, _) => Slot::Symbol(kind),
            Self::Indicator(pass, phase, _) => Slot::Indicator(pass, phase),
            Self::Vouch => Slot::Vouch,
            Self::Binary(round, BinaryMessage::Estimate(phase, _)) => Slot::Estimate(round, phase),
            Self::Binary(round, BinaryMessage::Echo(phase, ballot)) => Slot::Echo(round, phase, ballot),
            Self::Binary(round, BinaryMessage::Aux(phase, _)) => Slot::Aux(round, phase),
            Self::Binary(round, BinaryMessage::Conf(_)) => Slot::Conf(round),
            Self::Binary(round, BinaryMessage::Coin(_)) => Slot::Coin(round),
            Self::Ready(_) => Slot::Ready,
            Self::Quick(QuickMessage::Vote(_)) => Slot::Vote,
            Self::Quick(QuickMessage::Lock(_)) => Slot::Lock,
            Self::Quick(QuickMessage::Back(earlier, _)) => Slot::Back(earlier),
            Self::Quick(QuickMessage::Split) => Slot::Split,
        }
    }

    /// `==`, without reading payloads that are one allocation.
    pub(crate) fn is(&self, other: &Self) -> bool {
        match (self.payload(), other.payload()) {
            (Some(a), Some(b)) => self.slot() == other.slot() && same(a, b),
            _ => self == other,
        }
    }

    /// The value, symbol or coin share that the message carries.
    pub fn payload(&self) -> Option<&Bytes> {
        match self {
            Self::Value(bytes) | Self::Symbol(_, bytes) | Self::Binary(_, BinaryMessage::Coin(bytes)) => Some(bytes),
            Self::Quick(QuickMessage::Vote(it) | QuickMessage::Lock(it) | QuickMessage::Back(_, it)) => Some(it),
            _ => None,
        }
    }
}
