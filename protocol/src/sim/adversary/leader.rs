//! A member that leads its broadcasts badly.

use bytes::Bytes;

use super::conduct::{Act, Conduct};
use crate::Position;
use crate::coding::Code;
use crate::sim::inputs::{altered, rival};
use crate::sim::ledger::position;
use crate::wire::{Body, Message, Packet, Probe, SymbolKind};

/// One camp gets the value. This says what the other gets.
#[derive(Clone, Copy)]
pub(super) enum BadLeader {
    /// Another value, and symbols of it throughout.
    Equivocating,
    /// Symbols that lie on no codeword.
    NoCodeword,
    /// Nothing.
    Partial,
}

impl Conduct for BadLeader {
    fn send(&mut self, to: Position, mut packet: Packet, act: &mut Act) {
        if let Packet::Instance(instance, Body::Message(message)) = &mut packet
            && instance.member() == Some(act.number)
            && !act.favours(to)
        {
            let code = act.params.code();
            match (*self, &mut *message) {
                (Self::Partial, Message::Value(_) | Message::Symbol(..)) => return,
                (Self::NoCodeword, Message::Value(value)) => {
                    *message = Message::Symbol(SymbolKind::Leader, act.dice.bytes(code.symbol_len(value.len())));
                }
                (Self::NoCodeword, Message::Symbol(SymbolKind::Leader, symbol)) => {
                    *symbol = act.dice.bytes(symbol.len())
                }
                (Self::Equivocating, Message::Value(value)) => *value = rival(act.known, value),
                (Self::Equivocating, Message::Symbol(kind, symbol)) => {
                    *symbol = of_rival(code, symbol, position(*kind, act.me, to), act.known);
                }
                _ => {}
            }
        }
        if let Packet::Instance(instance, Body::Probe(probe)) = &mut packet
            && instance.member() == Some(act.number)
            && !act.favours(to)
        {
            let at = if matches!(probe, Probe::Leader(..)) { to } else { act.me };
            match (*self, probe) {
                (Self::Partial, _) => return,
                (Self::NoCodeword, Probe::Leader(_, symbol)) => *symbol = act.dice.bytes(symbol.len()),
                (Self::Equivocating, Probe::Leader(level, symbol) | Probe::Symbol(level, symbol)) => {
                    *symbol = of_rival(act.params.probe_code(*level), symbol, at, act.known);
                }
                _ => {}
            }
        }
        act.send(to, &packet);
    }
}

/// The symbol in the same place of another value.
fn of_rival(code: &Code, symbol: &Bytes, at: Position, known: &[Bytes]) -> Bytes {
    match known.iter().find(|value| code.symbol(value, at) == *symbol) {
        Some(value) => code.symbol(&rival(known, value), at),
        None => altered(symbol),
    }
}
