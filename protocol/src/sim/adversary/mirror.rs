//! A member that agrees with everyone.

use bytes::Bytes;
use rustc_hash::{FxHashMap, FxHashSet};

use super::conduct::{Act, Conduct};
use crate::coding::{Decoder, Decoding};
use crate::sim::inputs::altered;
use crate::wire::{Ballot, BinaryMessage, Body, Message, Packet, Pass, Phase, Probe, SymbolKind};
use crate::{InstanceId, Position};

/// Sends each peer its own symbols back and claims success, so that every value gets all the links that it can.
#[derive(Default)]
pub(super) struct Mirror {
    answered: FxHashSet<(InstanceId, Position, SymbolKind)>,
    /// If set, it matches only one camp, and helps recovery to piece together a value from different proposals.
    splices: Option<FxHashMap<InstanceId, Option<Decoder>>>,
}

impl Conduct for Mirror {
    fn send(&mut self, to: Position, packet: Packet, act: &mut Act) {
        use SymbolKind::{New, Own, Yours};
        match packet {
            Packet::Instance(_, Body::Reference(..) | Body::Message(Message::Indicator(..))) => {}
            // Without probes from it, and with a wrong one, the others ask it for real symbols.
            Packet::Instance(id, Body::Probe(Probe::Symbol(level, _))) => {
                act.send(to, &Packet::Instance(id, Body::Probe(Probe::Symbol(level, Bytes::new()))));
            }
            Packet::Instance(_, Body::Probe(Probe::Whole(..) | Probe::Matches(..) | Probe::Kept)) => {}
            Packet::Instance(_, Body::Message(Message::Symbol(Own(_) | Yours(_) | New, _))) => {}
            Packet::Instance(_, Body::Message(Message::Binary(0, _))) if self.splices.is_some() => {}
            _ => act.send(to, &packet),
        }
    }

    fn hear(&mut self, from: Position, packet: &Packet, act: &mut Act) {
        if let Packet::Instance(instance, Body::Probe(Probe::Whole(pass, value))) = packet {
            let symbol = |kind, at| Body::Message(Message::Symbol(kind, act.params.code().symbol(value, at)));
            let halves = [symbol(SymbolKind::Own(*pass), from), symbol(SymbolKind::Yours(*pass), act.me)];
            return halves.into_iter().for_each(|half| self.hear(from, &Packet::Instance(instance.clone(), half), act));
        }
        let Packet::Instance(instance, Body::Message(Message::Symbol(kind, symbol))) = packet else { return };
        match *kind {
            SymbolKind::Own(pass) => {
                self.answer(from, instance, SymbolKind::Yours(pass), symbol, act);
                // A peer keeps the other half of a large SYMBOL until it has this member's, so that has to be guessed.
                let code = act.params.code();
                let mut fitting = act.known.iter().filter(|value| code.symbol(value, from) == symbol);
                if let (Some(value), None) = (fitting.next(), fitting.next()) {
                    self.answer(from, instance, SymbolKind::Own(pass), &code.symbol(value, act.me), act);
                }
                for phase in [Phase::One, Phase::Two] {
                    act.say(from, instance, Message::Indicator(pass, phase, true));
                }
                match pass {
                    Pass::First if act.favours(from) => self.splice(from, instance, symbol, act),
                    Pass::First => {}
                    Pass::Second => self.back(from, instance, act),
                }
            }
            SymbolKind::Yours(pass) => self.answer(from, instance, SymbolKind::Own(pass), symbol, act),
            SymbolKind::New => self.splice(from, instance, symbol, act),
            _ => {}
        }
    }
}

impl Mirror {
    pub(super) fn splicing() -> Self {
        Self { splices: Some(FxHashMap::default()), ..Self::default() }
    }

    fn answer(&mut self, to: Position, instance: &InstanceId, kind: SymbolKind, symbol: &Bytes, act: &mut Act) {
        if self.answered.insert((instance.clone(), to, kind)) {
            let snubs = self.splices.is_some() && kind == SymbolKind::Yours(Pass::First) && !act.favours(to);
            act.say(to, instance, Message::Symbol(kind, if snubs { altered(symbol) } else { symbol.clone() }));
        }
    }

    /// Vouches for whatever a peer has in UA2, and if splicing, votes for it all through the first round.
    fn back(&self, to: Position, instance: &InstanceId, act: &mut Act) {
        act.say(to, instance, Message::Vouch);
        if self.splices.is_some() {
            let phase = |phase| [BinaryMessage::Estimate(phase, Ballot::Yes), BinaryMessage::Aux(phase, Ballot::Yes)];
            let votes = [Phase::One, Phase::Two].into_iter().flat_map(phase).chain([BinaryMessage::Conf(Ballot::Yes)]);
            votes.for_each(|vote| act.say(to, instance, Message::Binary(0, vote)));
        }
    }

    /// Stands for its own symbol of the codeword through the first k symbols that honest voters may stand for.
    fn splice(&mut self, from: Position, instance: &InstanceId, symbol: &Bytes, act: &mut Act) {
        let Some(splices) = &mut self.splices else { return };
        let fresh = || Some(Decoder::new(act.params.code(), 0, act.params.max_value()));
        let slot = splices.entry(instance.clone()).or_insert_with(fresh);
        let Some(decoder) = slot else { return };
        decoder.add(from, symbol.clone());
        if let Decoding::Value(value) = decoder.decode() {
            *slot = None;
            act.say_to_all(instance, &Message::Symbol(SymbolKind::New, act.params.code().symbol(&value, act.me)));
        }
    }
}
