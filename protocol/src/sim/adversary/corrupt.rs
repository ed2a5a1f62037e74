//! A member whose symbols and coin shares are wrong.

use bytes::Bytes;
use reed_solomon_erasure::galois_8::{div, mul};

use super::conduct::{Act, Conduct};
use crate::Position;
use crate::coding::collision::vanishing;
use crate::sim::inputs::altered;
use crate::sim::ledger::position;
use crate::wire::{BinaryMessage, Body, Message, Packet, Probe};

/// How a symbol is wrong.
#[derive(Clone, Copy)]
pub(super) enum Corrupt {
    OneByte,
    AllBytes,
    WrongLength,
    Empty,
    /// It belongs to a true codeword, whose payload claims more padding than there can be.
    FalseLength,
    /// It belongs to a true codeword, whose padding is not zero.
    DirtyPadding,
}

impl Conduct for Corrupt {
    fn send(&mut self, to: Position, mut packet: Packet, act: &mut Act) {
        match &mut packet {
            Packet::Instance(_, Body::Message(Message::Symbol(kind, symbol))) => {
                *symbol = self.spoil(symbol, position(*kind, act.me, to), act);
            }
            Packet::Instance(_, Body::Probe(Probe::Symbol(_, bytes) | Probe::Whole(_, bytes))) => {
                *bytes = self.spoil(bytes, act.me, act);
            }
            Packet::Instance(_, Body::Whole(value)) => *value = altered(value),
            Packet::Instance(_, Body::Probe(Probe::Leader(_, symbol))) => *symbol = self.spoil(symbol, to, act),
            Packet::Instance(_, Body::Message(Message::Binary(_, BinaryMessage::Coin(share)))) => {
                *share = altered(share)
            }
            _ => {}
        }
        act.send(to, &packet);
    }
}

impl Corrupt {
    fn spoil(self, symbol: &Bytes, position: Position, act: &mut Act) -> Bytes {
        let (mut bytes, len) = (symbol.to_vec(), symbol.len());
        match self {
            _ if len == 0 => bytes.push(1),
            Self::OneByte => bytes[act.dice.below(len)] ^= 1 << act.dice.below(8),
            Self::AllBytes => return altered(symbol),
            Self::WrongLength => bytes.resize(act.dice.pick(&[len - 1, len + 1, 2 * len + 7]), 0),
            Self::Empty => bytes.clear(),
            Self::FalseLength => bytes[len - 1] ^= mul(0x80, weight_of_last_row(position, act)),
            Self::DirtyPadding => bytes[len.saturating_sub(2)] ^= mul(0xff, weight_of_last_row(position, act)),
        }
        bytes.into()
    }
}

/// How much the symbol at `position` changes when the last of the payload's k rows changes by 1.
fn weight_of_last_row(position: Position, act: &Act) -> u8 {
    let last = Position(act.params.dimension() as u16 - 1);
    let at = |x| vanishing((0..last.0).map(Position), x);
    div(at(position), at(last))
}
