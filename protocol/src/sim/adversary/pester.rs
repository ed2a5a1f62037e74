//! Members that send little, and try to make the others do much.

use super::conduct::{Act, Conduct};
use crate::wire::{Body, Message, PAGE_LEN, Packet, Probe};
use crate::{InstanceId, Lane, Position, Verdict};

/// Spoils the last byte of each symbol, which takes longest to find. Then it has everything repeated again and again,
/// and reads no large frame.
pub(super) struct Recall {
    pub(super) recalls_left: usize,
}

impl Conduct for Recall {
    fn send(&mut self, to: Position, mut packet: Packet, act: &mut Act) {
        if let Packet::Instance(_, Body::Message(Message::Symbol(_, symbol)) | Body::Probe(Probe::Symbol(_, symbol))) =
            &mut packet
            && let Some((last, rest)) = symbol.split_last()
        {
            *symbol = [rest, &[!last]].concat().into();
        }
        act.send(to, &packet);
    }

    fn hear(&mut self, from: Position, packet: &Packet, act: &mut Act) {
        if let (Packet::Instance(instance, _), 1..) = (packet, self.recalls_left) {
            self.recalls_left -= 1;
            act.send(from, &Packet::Instance(instance.clone(), Body::Recall));
        }
    }

    fn reads(&self, lane: Lane) -> bool {
        lane == Lane::Urgent
    }
}

/// Asks for each decided value twice, reads no answer, and frees its window by posing as restarted.
pub(super) struct Restart {
    pub(super) asks_left: usize,
}

impl Conduct for Restart {
    fn hear(&mut self, from: Position, packet: &Packet, act: &mut Act) {
        let (Packet::Instance(instance, body), 1..) = (packet, self.asks_left) else { return };
        match body {
            Body::Done { verdict: Verdict::Value(_), .. } => {}
            Body::Message(Message::Symbol(kind, _)) if kind.is_catch_up() => act.restarts.push(from),
            _ => return,
        }
        self.asks_left = self.asks_left.saturating_sub(2);
        for ask in [Body::Ask, act.dice.pick(&[Body::Ask, Body::AskWhole])] {
            act.send(from, &Packet::Instance(instance.clone(), ask));
        }
    }

    fn reads(&self, lane: Lane) -> bool {
        lane == Lane::Urgent
    }
}

/// Claims endless decisions, and answers each request for a page with made-up ones that do not go on from the last.
pub(super) struct FalsePages {
    pub(super) pages_left: usize,
}

impl Conduct for FalsePages {
    fn send(&mut self, to: Position, packet: Packet, act: &mut Act) {
        match packet {
            Packet::Page { .. } if self.pages_left > 0 => {}
            Packet::Instance(_, Body::Done { sequence: 0, .. }) if self.pages_left > 0 => {
                act.send(to, &Packet::Count(u64::MAX))
            }
            _ => act.send(to, &packet),
        }
    }

    fn hear(&mut self, from: Position, packet: &Packet, act: &mut Act) {
        if let (Packet::Follow(_), 1..) = (packet, self.pages_left) {
            self.pages_left -= 1;
            let made_up = |row| InstanceId::agreement(&format!("{} {} {row}", act.number, self.pages_left));
            let numbers = 0..PAGE_LEN as u64 / 16;
            let rows = numbers.clone().filter_map(|row| Some((row, made_up(row).ok()?, Verdict::NoValue)));
            act.send(from, &Packet::Page { decisions: rows.collect(), numbers, count: u64::MAX });
        }
    }
}
