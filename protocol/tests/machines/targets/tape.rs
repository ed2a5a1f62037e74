//! A fuzzer's bytes as a source of choices.

use acool_protocol::coding::Codeword;
use acool_protocol::wire::{Ballot, BinaryMessage, Message, Pass, Phase, SymbolKind};
use acool_protocol::{Params, Position, Tuning};
use bytes::Bytes;

/// Once it has run out, every choice is the first.
pub(super) struct Tape<'a>(pub(super) &'a [u8]);

impl Tape<'_> {
    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn byte(&mut self) -> u8 {
        self.0.split_off_first().copied().unwrap_or(0)
    }

    pub(super) fn below(&mut self, limit: usize) -> usize {
        usize::from(self.byte()) % limit
    }

    pub(super) fn bit(&mut self) -> bool {
        self.below(2) == 1
    }

    pub(super) fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())].clone()
    }

    pub(super) fn bytes(&mut self, most: usize) -> Bytes {
        (0..self.below(most + 1)).map(|_| self.byte()).collect()
    }

    /// A small committee with at least one faulty voter.
    pub(super) fn params(&mut self) -> Params {
        let tuning = self.pick(&[Tuning::Default, Tuning::Default, Tuning::Paper]);
        Params::builder(self.pick(&[4, 4, 5, 7])).tuning(tuning).build().unwrap()
    }

    /// A symbol of one of `values` at one of `places`, or junk.
    pub(super) fn symbol(&mut self, values: &[Codeword], places: [u16; 2]) -> Bytes {
        if self.below(8) == 7 { self.bytes(4) } else { self.pick(values).symbol(Position(self.pick(&places))).clone() }
    }

    pub(super) fn indicator(&mut self, passes: &[Pass]) -> Message {
        Message::Indicator(self.pick(passes), self.pick(&[Phase::One, Phase::Two]), self.bit())
    }

    pub(super) fn binary(&mut self) -> Message {
        let round = self.pick(&[0, 0, 0, 0, 1, 1, 2, u32::MAX]);
        let (phase, ballot) = (self.pick(&[Phase::One, Phase::Two]), self.pick(&Ballot::ALL));
        let message = match self.below(5) {
            0 => BinaryMessage::Estimate(phase, ballot),
            1 => BinaryMessage::Echo(phase, ballot),
            2 => BinaryMessage::Aux(phase, ballot),
            3 => BinaryMessage::Conf(ballot),
            _ => BinaryMessage::Coin(self.bytes(2)),
        };
        Message::Binary(round, message)
    }

    pub(super) fn symbol_message(&mut self, kinds: &[SymbolKind], values: &[Codeword], places: [u16; 2]) -> Message {
        Message::Symbol(self.pick(kinds), self.symbol(values, places))
    }
}
