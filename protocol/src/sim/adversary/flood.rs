//! A member that tries to fill the others' memory.

use super::conduct::{Act, Conduct};
use crate::wire::{Ballot, BinaryMessage, Body, Message, Packet, Pass, Phase, SymbolKind};
use crate::{InstanceId, Name, Position, SubsetId, Verdict};

/// Beside each honest packet, sends messages of future rounds, and messages and DONEs of instances that it made up.
pub(super) struct Flood {
    pub(super) bursts_left: usize,
}

impl Conduct for Flood {
    fn send(&mut self, to: Position, packet: Packet, act: &mut Act) {
        act.send(to, &packet);
        let (Packet::Instance(instance, _), 1..) = (&packet, self.bursts_left) else { return };
        self.bursts_left -= 1;
        let near = act.dice.below(40) as u32;
        for round in [near, act.dice.pick(&[1000 + near, u32::MAX - near, u32::MAX])] {
            let ballot = act.dice.pick(&Ballot::ALL);
            act.say(to, instance, Message::Binary(round, BinaryMessage::Estimate(Phase::One, ballot)));
        }
        // Accomplices make up the same instances, which are then just short of enough mentions.
        let number = self.bursts_left as u64;
        let name = Name::new(&format!("made up {number}")).expect("a valid name");
        let made_up = match number % 6 {
            0 => InstanceId::Agreement(name),
            1 => InstanceId::Broadcast { leader: act.number, name },
            2 => InstanceId::Broadcast { leader: act.members.number_of(to), name },
            3 => InstanceId::Contribution { subset: SubsetId::Named(name), member: act.number },
            4 => InstanceId::Contribution { subset: SubsetId::Epoch(100 + number), member: act.number },
            _ => InstanceId::Batch { member: act.number, number: 100 + number },
        };
        let kind = act.dice.pick(&[SymbolKind::Leader, SymbolKind::Own(Pass::First), SymbolKind::Share]);
        let len = act.dice.pick(&[300, 1000, 9000]);
        let symbol = act.dice.bytes(len);
        act.say(to, &made_up, Message::Symbol(kind, symbol));
        act.send(to, &Packet::Instance(made_up, Body::Done { sequence: number, verdict: Verdict::NoValue }));
    }
}
