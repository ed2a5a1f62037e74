//! A member that leads its broadcasts badly.

use super::conduct::{Act, Conduct};
use crate::MemberId;
use crate::sim::inputs::{altered, rival};
use crate::sim::ledger::position;
use crate::wire::{Body, Message, Packet, SymbolKind};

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
    fn send(&mut self, to: MemberId, mut packet: Packet, act: &mut Act) {
        if let Packet::Instance(instance, Body::Message(message)) = &mut packet
            && instance.member() == Some(act.me)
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
                    let at = position(*kind, act.me, to);
                    *symbol = match act.known.iter().find(|value| code.symbol(value, at) == *symbol) {
                        Some(value) => code.symbol(&rival(act.known, value), at),
                        None => altered(symbol),
                    };
                }
                _ => {}
            }
        }
        act.send(to, &packet);
    }
}
