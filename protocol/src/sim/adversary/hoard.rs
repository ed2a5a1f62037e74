//! Leaders that try to make the others keep more than their quota.

use super::conduct::{Act, Conduct};
use crate::wire::{Message, Packet, Pass, SymbolKind};
use crate::{InstanceId, Name, Position, SubsetId};

/// Fills its quota at each voter with broadcasts that no other voter gets, and backs each before all. The voter's echo
/// and its own word then make t + 1 mentions at the others.
#[derive(Default)]
pub(super) struct Scatter {
    done: bool,
}

impl Conduct for Scatter {
    fn hear(&mut self, _from: Position, _packet: &Packet, act: &mut Act) {
        if std::mem::replace(&mut self.done, true) {
            return;
        }
        let (me, each) = (act.me, act.params.open_broadcasts().min(4));
        for (victim, number) in act.params.voter_ids().flat_map(|victim| (0..each).map(move |it| (victim, it))) {
            // Accomplices scatter the first one's broadcasts too, so that there are t of those words.
            for leader in act.faulty.iter().copied().filter(|_| !act.faulty.contains(&victim)) {
                let name = Name::new(&format!("{number} for {}", victim.0)).expect("a valid name");
                let id = InstanceId::Broadcast { leader: act.members.number_of(leader), name };
                if leader == me {
                    let symbol = act.dice.bytes(2000);
                    act.say(victim, &id, Message::Symbol(SymbolKind::Leader, symbol));
                }
                for kind in [SymbolKind::Initial, SymbolKind::Own(Pass::First), SymbolKind::Yours(Pass::First)] {
                    let symbol = act.dice.bytes(2000);
                    act.say_to_all(&id, &Message::Symbol(kind, symbol));
                }
            }
        }
    }
}

/// Broadcasts sound batches after a gap, and contributions to epochs that are far off. The log never reaches them.
#[derive(Default)]
pub(super) struct RunAhead {
    done: bool,
}

impl Conduct for RunAhead {
    fn hear(&mut self, _from: Position, _packet: &Packet, act: &mut Act) {
        for number in (10..30).filter(|_| !self.done).map(|number| number * number / 10) {
            let contribution = InstanceId::Contribution { subset: SubsetId::Epoch(number), member: act.number };
            act.say_to_all(&contribution, &Message::Value(vec![0; 8 * (act.params.voters() + 1)].into()));
            act.say_to_all(&InstanceId::Batch { member: act.number, number }, &Message::Value(vec![0; 4].into()));
        }
        self.done = true;
    }
}
