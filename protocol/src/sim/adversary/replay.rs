//! A member that passes off what was said elsewhere as its own.

use super::conduct::{Act, Conduct};
use crate::coding::Code;
use crate::sim::coin::SeededCoin;
use crate::wire::{BinaryMessage, Body, Message, Packet};
use crate::{Coin, InstanceId, MAX_VOTERS, Name, Position};

/// Repeats honest members' messages in this and other instances, and sends what it would send in a larger committee.
#[derive(Default)]
pub(super) struct Replay {
    heard: Vec<(InstanceId, Body)>,
}

/// It remembers no more than this, and then replays no more in answer.
const MEMORY: usize = 200;

impl Conduct for Replay {
    fn send(&mut self, to: Position, mut packet: Packet, act: &mut Act) {
        if let Packet::Instance(instance, body) = &mut packet {
            match act.dice.below(4) {
                0 if !self.heard.is_empty() => *body = act.dice.pick(&self.heard).1,
                1 => from_another_committee(instance, body, act),
                _ => {}
            }
        }
        act.send(to, &packet);
    }

    fn hear(&mut self, from: Position, packet: &Packet, act: &mut Act) {
        let Packet::Instance(instance, body) = packet else { return };
        if self.heard.len() < MEMORY {
            self.heard.push((instance.clone(), body.clone()));
            let name = instance.name().cloned().unwrap_or_else(|| Name::new("replayed").expect("a valid name"));
            let elsewhere = match act.dice.below(4) {
                0 => InstanceId::ReliableAgreement(name),
                1 => InstanceId::Broadcast { leader: act.members.number_of(from), name },
                _ => act.dice.pick(&self.heard).0,
            };
            act.send(from, &Packet::Instance(elsewhere, body.clone()));
        }
    }
}

/// That committee has another code, other coins, and members that this one lacks.
fn from_another_committee(instance: &mut InstanceId, body: &mut Body, act: &mut Act) {
    match (body, instance) {
        (Body::Message(Message::Symbol(_, symbol)), _) if !act.known.is_empty() => {
            let code = Code::new((act.params.voters() + 3).min(MAX_VOTERS), act.params.dimension() + 1);
            *symbol = code.expect("k < n").symbol(&act.dice.pick(act.known), act.me);
        }
        (Body::Message(Message::Binary(_, BinaryMessage::Coin(share))), _) => {
            *share = SeededCoin { me: act.me, needed: 1 }.share(b"another committee").unwrap_or_default();
        }
        (_, InstanceId::Broadcast { leader: member, .. })
        | (_, InstanceId::Inclusion { member, .. } | InstanceId::Batch { member, .. }) => {
            member.0 = act.params.voters() as u16 + act.dice.pick(&[0, 1, 300]);
        }
        _ => {}
    }
}
