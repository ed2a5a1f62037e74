//! Which of a peer's messages an instance has reason to trust.
//!
//! Whatever passes the gate stays until the instance retires, so the gate lets in only what an honest voter's conduct
//! bounds. It only ever widens, and in the end it admits all that an honest voter needs of another.

use crate::params::Params;
use crate::wire::{Body, Message, Probe, SymbolKind};

/// A symbol of this length is always let in.
pub(super) const SHORT: usize = 1 << 10;

/// A probe shows the length of real symbols only to within this many bytes.
pub(super) const SLACK: usize = 256;

/// How far past its own round of the binary agreement a voter listens.
const ROUNDS_AHEAD: u32 = 3;

/// What it takes for a message to be let in, beside an open instance.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Need {
    Nothing,
    /// Trust in symbols of this length.
    Length(usize),
    /// Room in the leader's quota for symbols of this length.
    Grant(usize),
    /// To have come near this round.
    Round(u32),
}

impl Need {
    pub(super) fn of(body: &Body, params: &Params) -> Self {
        match *body {
            Body::Message(Message::Value(ref value)) => Self::Grant(params.code().symbol_len(value.len())),
            Body::Message(Message::Symbol(SymbolKind::Leader, ref symbol)) => Self::Grant(symbol.len()),
            Body::Message(Message::Symbol(_, ref symbol)) => Self::Length(symbol.len()),
            Body::Message(Message::Binary(round, _)) => Self::Round(round),
            Body::Probe(Probe::Leader(level, ref symbol)) => {
                Self::Grant(params.symbol_len_of_probe(level, symbol.len()))
            }
            Body::Probe(Probe::Symbol(level, ref symbol)) => {
                Self::Length(params.symbol_len_of_probe(level, symbol.len()))
            }
            _ => Self::Nothing,
        }
    }
}

#[derive(Debug)]
pub(super) struct Gate {
    /// Whether the stages have the instance.
    pub(super) open: bool,
    /// The longest symbol of this member's own, or that t + 1 voters have reached.
    pub(super) length: usize,
    /// The symbol length that the leader's quota is charged with.
    pub(super) granted: Option<usize>,
    /// This voter's round of the binary agreement.
    pub(super) round: u32,
}

impl Gate {
    pub(super) fn closed() -> Self {
        Self { open: false, length: SHORT, granted: None, round: 0 }
    }

    pub(super) fn meets(&self, need: Need) -> bool {
        self.open
            && match need {
                Need::Nothing => true,
                Need::Length(len) => len <= self.length,
                Need::Grant(len) => self.granted.is_some_and(|granted| len <= granted + SLACK),
                Need::Round(round) => self.admits_round(round),
            }
    }

    pub(super) fn admits_round(&self, round: u32) -> bool {
        round <= self.round.saturating_add(ROUNDS_AHEAD)
    }

    /// Says whether that widened the gate.
    pub(super) fn trust(&mut self, length: usize) -> bool {
        let wider = length > self.length;
        self.length = self.length.max(length);
        wider
    }
}
