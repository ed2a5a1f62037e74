//! The typed messages that each stage takes.

#![expect(missing_docs, reason = "a host only carries these, and never looks inside")]

use std::sync::Arc;

use bytes::Bytes;

use crate::coding::Codeword;
use crate::coin::Coin;
use crate::machine::SymbolPair;
use crate::member::Position;
use crate::store::Dispersal;
use crate::wire::{BinaryMessage, Message, Pass, Phase, Probe};

/// What the engine has for the stages from a peer.
#[derive(Debug)]
pub(crate) enum Inbound {
    /// Any message but a half of SYMBOL.
    Message(Message),
    /// Both halves of SYMBOL.
    Symbols(Pass, SymbolPair),
    /// The length of the peer's own symbol, which was too long to be let in.
    Length(Pass, usize),
    Probe(Probe),
}

/// A peer's part in a unique agreement.
#[derive(Clone, Debug)]
pub enum UniqueInput {
    Symbols(SymbolPair),
    /// The peer's input, which it has sent or shown to be equal.
    Input(Bytes),
    Length(usize),
    Indicator(Phase, bool),
}

/// A message for [`Ua1`](super::Ua1).
#[derive(Clone, Debug)]
pub enum ToUa1 {
    Propose(Bytes),
    Lead(Bytes, Dispersal),
    /// The leader's whole value.
    Value(Position, Bytes),
    /// This voter's symbol, from the leader.
    Leader(Bytes),
    Initial(Position, Bytes),
    Unique(Position, UniqueInput),
    NewSymbol(Position, Bytes),
    Probe(Position, Probe),
    GraceEnded,
}

/// A message for [`Ua2`](super::Ua2).
#[derive(Clone, Debug)]
pub enum ToUa2 {
    /// What this voter proposed.
    Proposed(Bytes),
    Candidate(Codeword),
    Unique(Position, UniqueInput),
    Vouch(Position),
}

/// A message for [`Abba`](super::Abba).
#[derive(Clone, Debug)]
pub enum ToAbba {
    Vote(bool),
    Message(Position, u32, BinaryMessage),
    /// The coin from now on.
    Coin(Arc<dyn Coin>),
    /// BRBA has the bit, and will bring it to every honest voter.
    Halt,
}

/// A message for [`Brba`](super::Brba).
#[derive(Clone, Debug)]
pub enum ToBrba {
    Propose(bool),
    Ready(Position, bool),
}

/// A message for [`Hmdm`](super::Hmdm).
#[derive(Clone, Debug)]
pub enum ToHmdm {
    Start,
    /// ABBA has decided 1.
    Agreed,
    Hold(Bytes),
    Holder(Position, SymbolPair),
    Correct(Position, Bytes),
    Offer(Position, Bytes),
    Share(Position, Bytes),
}
