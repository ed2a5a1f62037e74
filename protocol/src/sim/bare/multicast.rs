//! HMDM on its own.

use bytes::Bytes;

use super::committee::Committee;
use super::host::{Alone, Port};
use crate::machine::{Multicast, MulticastOutput, Step, SymbolPair};
use crate::sim::report::Report;
use crate::sim::setup::Setup;
use crate::wire::{Message, SymbolKind};
use crate::{FaultKind, MemberId, Outcome, Position, Seat};

/// The senders are t + 1 honest voters, which is the fewest that must do, with one value, and all faulty ones.
pub(in crate::sim) fn multicast(setup: Setup, mut inputs: Vec<(MemberId, Bytes)>) -> Report {
    let (mut senders, mut common) = (0, None);
    inputs.retain_mut(|(member, value)| {
        if setup.is_honest(*member) {
            *value = common.get_or_insert_with(|| value.clone()).clone();
            senders += 1;
        }
        !setup.is_honest(*member) || senders <= setup.params.one_honest()
    });
    Committee::<Multicast>::run(setup, inputs).report_outcomes("the multicast", true)
}

impl Alone for Multicast {
    fn new(seat: &Seat) -> Self {
        let mut multicast = Self::new(&seat.params, seat.me, seat.params.max_value());
        let _nothing_yet = multicast.start();
        multicast
    }

    fn input(&mut self, value: Bytes, port: &mut Port) {
        port.send_symbols(&port.seat.params.code().encode(&value));
        publish(self.hold(value), port);
    }

    fn on_symbols(&mut self, from: Position, pair: SymbolPair, port: &mut Port) {
        publish(self.on_offer(from, &pair.yours), port);
        publish(self.on_symbol(from, pair.own), port);
    }

    fn on_message(&mut self, from: Position, message: Message, port: &mut Port) {
        if let Message::Symbol(SymbolKind::Correct, symbol) = message {
            publish(self.on_symbol(from, symbol), port);
        }
    }
}

fn publish(step: Step<MulticastOutput>, port: &mut Port) {
    for output in step {
        match output {
            MulticastOutput::Correct(symbol) => port.say(&Message::Symbol(SymbolKind::Correct, symbol)),
            MulticastOutput::WrongSymbol(liar) => port.blame(liar, FaultKind::WrongSymbol),
            MulticastOutput::Delivered(value) => port.decide(Outcome::Value(value)),
        }
    }
}
