//! Format 1 kept what a member had said as frames of the wire's version 1.

use bytes::Bytes;
use serde_bytes::Bytes as Bin;

use crate::wire::{Ballot, BinaryMessage, Message, Pass, Phase, SymbolKind};

const PASSES: [Pass; 2] = [Pass::First, Pass::Second];
const PHASES: [Phase; 2] = [Phase::One, Phase::Two];
const BALLOTS: [Ballot; 3] = [Ballot::No, Ballot::Yes, Ballot::Both];
const BITS: [bool; 2] = [false, true];
const SYMBOL_KINDS: [SymbolKind; 10] = [
    SymbolKind::Leader,
    SymbolKind::Initial,
    SymbolKind::Own(Pass::First),
    SymbolKind::Yours(Pass::First),
    SymbolKind::New,
    SymbolKind::Own(Pass::Second),
    SymbolKind::Yours(Pass::Second),
    SymbolKind::Correct,
    SymbolKind::Offer,
    SymbolKind::Share,
];

/// The message in a frame: an array of the version, a tag, the instance, two numbers and a payload.
pub(super) fn message(frame: &Bytes) -> Option<Message> {
    let (1, tag, _, a, b, payload): (u8, u8, &Bin, u64, u64, &Bin) = rmp_serde::from_slice(frame).ok()? else {
        return None;
    };
    let payload = frame.slice_ref(payload);
    let in_round = |message| Some(Message::Binary(a.try_into().ok()?, message));
    match tag {
        0 => Some(Message::Value(payload)),
        1 => Some(Message::Symbol(pick(&SYMBOL_KINDS, a)?, payload)),
        2 => Some(Message::Indicator(pick(&PASSES, a / 2)?, pick(&PHASES, a % 2)?, pick(&BITS, b)?)),
        3 => Some(Message::Vouch),
        4 => in_round(BinaryMessage::Estimate(pick(&PHASES, b % 2)?, pick(&BALLOTS, b / 2)?)),
        5 => in_round(BinaryMessage::Echo(pick(&PHASES, b % 2)?, pick(&BALLOTS, b / 2)?)),
        6 => in_round(BinaryMessage::Aux(pick(&PHASES, b % 2)?, pick(&BALLOTS, b / 2)?)),
        7 => in_round(BinaryMessage::Conf(pick(&BALLOTS, b)?)),
        8 => in_round(BinaryMessage::Coin(payload)),
        9 => Some(Message::Ready(pick(&BITS, b)?)),
        _ => None,
    }
}

fn pick<T: Copy>(choices: &[T], number: u64) -> Option<T> {
    choices.get(usize::try_from(number).ok()?).copied()
}
