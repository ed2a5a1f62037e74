//! How a broadcast value gets from its leader to the voters (the initial phase of Algorithm 5).

use bytes::Bytes;

use super::host::Host;
use super::jobs::Opening;
use super::signal::Notice;
use crate::coding::{Codeword, Decoder};
use crate::member::Position;
use crate::seat::Seat;
use crate::store::Dispersal;
use crate::wire::{Message, SymbolKind};

/// Sends the leader's value out, and returns its codeword, which is the leader's own input.
pub(super) fn lead(host: &mut Host, value: Bytes, dispersal: Dispersal) -> Codeword {
    let code = host.seat.params.code();
    match dispersal {
        Dispersal::Whole => {
            host.signal(Message::Value(value.clone()));
            code.encode_lazily(&value)
        }
        Dispersal::Balanced => {
            // A voter that probes make sure of the value is never sent its symbol.
            let codeword = code.encode_lazily(&value);
            host.signal(Notice::Disperse(codeword.clone()));
            host.signal(Message::Symbol(SymbolKind::Initial, codeword.symbol(host.seat.me).clone()));
            codeword
        }
    }
}

/// A voter's side of a balanced broadcast: it echoes its symbol, and decodes the value from the echoes.
#[derive(Debug)]
pub(super) struct Echoes {
    echoed: bool,
    /// Gone once the voter has an input.
    decoder: Option<Decoder>,
}

impl Echoes {
    pub(super) fn open(seat: &Seat, opening: &Opening) -> Self {
        let params = &seat.params;
        let mut decoder = Decoder::new(params.code(), params.tolerated(), params.value_limit(&opening.instance));
        let echo = opening.said().find_map(|message| match message {
            Message::Symbol(SymbolKind::Initial, symbol) => Some(symbol.clone()),
            _ => None,
        });
        Self { echoed: echo.is_some_and(|symbol| decoder.add(seat.me, symbol)), decoder: Some(decoder) }
    }

    /// Echoes the leader's symbol. The others need that even if this voter has the value already.
    pub(super) fn on_leader(&mut self, host: &mut Host, symbol: Bytes) -> Option<Codeword> {
        if std::mem::replace(&mut self.echoed, true) {
            return None;
        }
        host.signal(Message::Symbol(SymbolKind::Initial, symbol.clone()));
        self.on_initial(host.seat.me, symbol)
    }

    /// Returns the value's codeword, once. A faulty leader can make honest echoes disagree, so a misfit here is nobody's fault.
    pub(super) fn on_initial(&mut self, from: Position, symbol: Bytes) -> Option<Codeword> {
        let decoder = self.decoder.as_mut()?;
        decoder.add(from, symbol);
        decoder.decode_codeword()
    }

    pub(super) fn stop_decoding(&mut self) {
        self.decoder = None;
    }
}
