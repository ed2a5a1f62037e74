//! The synchronous COOL.

use bytes::Bytes;

use super::committee::Committee;
use super::host::{Alone, Port};
use crate::machine::{Cool, CoolOutput, Step, SymbolPair};
use crate::sim::report::Report;
use crate::sim::setup::Setup;
use crate::wire::Message;
use crate::{MemberId, Position, Seat};

/// Ends each of the first `rounds` rounds once all its frames have arrived. COOL has three that need ending.
pub(in crate::sim) fn cool(setup: Setup, inputs: Vec<(MemberId, Bytes)>, rounds: usize) -> Report {
    let mut committee = Committee::<Cool>::run(setup, inputs);
    for _ in 0..rounds {
        for node in 0..committee.world.nodes.len() {
            let host = &mut committee.world.nodes[node].process;
            publish(host.machine.end_round(&*host.port.seat.coin), &mut host.port);
            committee.world.stir(node);
        }
        committee.world.run();
    }
    committee.report_outcomes("COOL", true)
}

impl Alone for Cool {
    fn new(seat: &Seat) -> Self {
        Self::new(&seat.params, seat.me)
    }

    fn input(&mut self, value: Bytes, port: &mut Port) {
        publish(self.propose(&value, &*port.seat.coin), port);
    }

    fn on_symbols(&mut self, from: Position, pair: SymbolPair, port: &mut Port) {
        publish(self.on_symbols(from, pair, &*port.seat.coin), port);
    }

    fn on_message(&mut self, from: Position, message: Message, port: &mut Port) {
        publish(self.handle(from, message, &*port.seat.coin), port);
    }
}

fn publish(step: Step<CoolOutput>, port: &mut Port) {
    for output in step {
        match output {
            CoolOutput::Symbols(codeword) => port.send_symbols(&codeword),
            CoolOutput::Send(message) => port.say(&message),
            CoolOutput::Fault(member, kind) => port.blame(member, kind),
            CoolOutput::Decided(outcome) => port.decide(outcome),
        }
    }
}
