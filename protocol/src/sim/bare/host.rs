//! Puts a state machine on the network without an engine.

use std::collections::BTreeMap;

use bytes::Bytes;

use crate::coding::Codeword;
use crate::machine::SymbolPair;
use crate::sim::process::{Flushed, Process};
use crate::stage::Jobs;
use crate::wire::{Body, Message, Packet, Pass, SymbolKind};
use crate::{Dispatch, Fault, FaultKind, InstanceId, Lane, MemberId, Outcome, Position, Seat};

/// A state machine on its own.
pub(super) trait Alone {
    fn new(seat: &Seat) -> Self;

    fn input(&mut self, value: Bytes, port: &mut Port);

    fn on_symbols(&mut self, from: Position, pair: SymbolPair, port: &mut Port);

    fn on_message(&mut self, from: Position, message: Message, port: &mut Port);
}

/// What a machine has said and found.
pub(super) struct Port {
    pub(super) seat: Seat,
    pub(super) outcome: Option<Outcome>,
    pub(super) faults: Vec<Fault>,
    instance: InstanceId,
    flushed: Flushed,
}

impl Port {
    pub(super) fn say(&mut self, message: &Message) {
        self.seat.peers().for_each(|peer| self.send(peer, message.clone()));
    }

    pub(super) fn send_symbols(&mut self, codeword: &Codeword) {
        for peer in self.seat.peers() {
            let SymbolPair { yours, own } = SymbolPair::new(codeword, self.seat.me, peer);
            self.send(peer, Message::Symbol(SymbolKind::Own(Pass::First), own));
            self.send(peer, Message::Symbol(SymbolKind::Yours(Pass::First), yours));
        }
    }

    /// Marks the moment of the machine's output.
    pub(super) fn output(&mut self) {
        self.flushed.output = true;
    }

    pub(super) fn decide(&mut self, outcome: Outcome) {
        self.outcome = Some(outcome);
        self.output();
    }

    pub(super) fn blame(&mut self, member: Position, kind: FaultKind) {
        self.faults.push(Fault { member: self.seat.number_of(member), instance: None, kind });
    }

    fn send(&mut self, to: Position, message: Message) {
        self.flushed.frames.push(Dispatch {
            to: self.seat.number_of(to),
            lane: Lane::Bulk,
            frame: Body::Message(message).encode(&self.instance),
        });
    }
}

pub(super) struct Host<M> {
    pub(super) machine: M,
    pub(super) port: Port,
    /// Each peer's first symbol for this member, and of its own.
    halves: BTreeMap<Position, [Option<Bytes>; 2]>,
}

impl<M: Alone> Host<M> {
    pub(super) fn new(seat: Seat) -> Self {
        let instance = InstanceId::agreement("sim").expect("a valid name");
        let machine = M::new(&seat);
        let port = Port { seat, outcome: None, faults: Vec::new(), instance, flushed: Flushed::default() };
        Self { machine, port, halves: BTreeMap::new() }
    }

    fn on_half(&mut self, from: Position, half: usize, symbol: Bytes) {
        let halves = self.halves.entry(from).or_default();
        halves[half].get_or_insert(symbol);
        if let [Some(yours), Some(own)] = halves.clone() {
            self.machine.on_symbols(from, SymbolPair { yours, own }, &mut self.port);
        }
    }
}

impl<M: Alone> Process for Host<M> {
    fn receive(&mut self, from: MemberId, frame: &Bytes) {
        let Some(from) = self.port.seat.position_of(from) else { return };
        let Ok(Packet::Instance(instance, Body::Message(message))) = Packet::decode(frame) else { return };
        match message {
            _ if instance != self.port.instance => {}
            Message::Symbol(SymbolKind::Yours(Pass::First), symbol) => self.on_half(from, 0, symbol),
            Message::Symbol(SymbolKind::Own(Pass::First), symbol) => self.on_half(from, 1, symbol),
            message => self.machine.on_message(from, message, &mut self.port),
        }
    }

    fn seat(&self) -> &Seat {
        &self.port.seat
    }

    fn flush(&mut self, _delay: Option<&mut dyn FnMut(Jobs) -> Option<Jobs>>) -> Flushed {
        std::mem::take(&mut self.port.flushed)
    }
}
