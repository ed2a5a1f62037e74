//! How a voter that did not succeed in UA1 still gets an input for UA2 (the NewSYMBOL rules of Algorithm 1).

use bytes::Bytes;

use super::host::Host;
use super::jobs::Opening;
use super::signal::Signal;
use crate::coding::{Codeword, Decoder};
use crate::machine::UniqueAgreement;
use crate::member::{Claims, Position, VoterSet};
use crate::outcome::same;
use crate::seat::Seat;
use crate::wire::{Message, Phase, SymbolKind};

/// If UA1 can stall, then one value has n − 2t honest holders that never fail. Every honest voter then comes to stand
/// for its symbol of that value, by SI1 = 1 or by NewSYMBOL, and all decode it.
///
/// Otherwise the honest symbols may not be of one value. Any result is then harmless, and a misfit is nobody's fault.
#[derive(Debug)]
pub(super) struct Recovery {
    /// What the others' SYMBOL messages say that this voter's symbol is.
    proposed_symbols: Claims<Bytes>,
    announced: bool,
    /// Gone once UA2 has its input.
    decoder: Option<Decoder>,
    counted: VoterSet,
    /// Those of `counted` whose symbol is of this voter's own proposal.
    agreeing: VoterSet,
}

impl Recovery {
    pub(super) fn open(seat: &Seat, opening: &Opening) -> Self {
        let mut decoder =
            Decoder::new(seat.params.code(), seat.params.tolerated(), seat.params.value_limit(&opening.instance));
        let mut counted = VoterSet::default();
        for message in opening.said() {
            if let Message::Symbol(SymbolKind::New, symbol) = message {
                decoder.add(seat.me, symbol.clone());
                counted.insert(seat.me);
            }
        }
        Self {
            proposed_symbols: Claims::default(),
            announced: counted.contains(seat.me),
            decoder: Some(decoder),
            counted,
            agreeing: VoterSet::default(),
        }
    }

    /// Takes note of what `unique` now knows of `voter` and of this voter.
    pub(super) fn observe(&mut self, host: &mut Host, unique: &UniqueAgreement, voter: Position) {
        let (me, passed) = (host.seat.me, unique.tally(Phase::One).yes);
        // A symbol may have to be made, so none is asked for that is of no more use.
        for voter in [voter, me] {
            if !self.announced && !passed.contains(me) && !self.proposed_symbols.has_counted(voter) {
                unique
                    .symbol_of(voter, me)
                    .into_iter()
                    .for_each(|it| _ = self.proposed_symbols.count(voter, &it, same));
            }
            if passed.contains(voter) && self.decoder.is_some() && !self.counted.contains(voter) {
                unique.symbol_of(voter, voter).into_iter().for_each(|own| self.count(host, unique, voter, &own));
            }
        }
        if let Some(symbol) = self.due_announcement(host.seat, unique).cloned() {
            self.announced = true;
            host.signal(Message::Symbol(SymbolKind::New, symbol.clone()));
            self.count(host, unique, host.seat.me, &symbol);
        }
    }

    /// Takes the symbol that a voter stands for.
    pub(super) fn count(&mut self, host: &mut Host, unique: &UniqueAgreement, voter: Position, symbol: &Bytes) {
        let Some(decoder) = self.decoder.as_mut().filter(|_| self.counted.insert(voter)) else { return };
        decoder.add(voter, symbol.clone());
        if unique.input().is_some_and(|own| own.has(voter, symbol)) {
            self.agreeing.insert(voter);
        }
        // k + t symbols of the own proposal decode to it, so the usual case needs no decoding.
        if let Some(own) = unique.input().filter(|_| self.agreeing.len() >= host.seat.params.decodable()) {
            return self.finish(host, own.clone());
        }
        if let Some(decoded) = decoder.decode_codeword() {
            self.finish(host, unique.input().filter(|&own| *own == decoded).cloned().unwrap_or(decoded));
        }
    }

    /// Gives UA2 its input. It keeps the first that it gets.
    pub(super) fn finish(&mut self, host: &mut Host, codeword: Codeword) {
        self.decoder = None;
        host.signal(Signal::Candidate(codeword));
    }

    /// A symbol that n − 2t voters sent, and that n − t voters either sent or failed phase 2.
    fn due_announcement(&self, seat: &Seat, unique: &UniqueAgreement) -> Option<&Bytes> {
        if self.announced || unique.tally(Phase::One).yes.contains(seat.me) {
            return None;
        }
        let failed = unique.tally(Phase::Two).no;
        self.proposed_symbols.find(|backers| {
            backers.len() >= seat.params.honest_in_quorum() && backers.union(failed).len() >= seat.params.quorum()
        })
    }
}
