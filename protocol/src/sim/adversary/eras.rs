//! A member that lies in a change of members.

use rustc_hash::FxHashSet;

use super::conduct::{Act, Conduct};
use crate::engine::forged_note;
use crate::wire::{Message, Packet, Standing};
use crate::{Change, InstanceId, MemberId, Membership};

/// Tells one camp that it has come further than it has, toward members of its own making, and the other nothing. In
/// place of its batches it logs impossible changes, and seals that list every name that it has heard of.
#[derive(Default)]
pub(super) struct FalseEras {
    names: Vec<(InstanceId, bool)>,
    replaced: FxHashSet<InstanceId>,
}

impl Conduct for FalseEras {
    fn send(&mut self, to: MemberId, packet: Packet, act: &mut Act) {
        match packet {
            Packet::Standing(standing) if act.favours(to) => {
                let own =
                    Membership::from_bytes(&standing.members).unwrap_or_else(|| Membership::of(act.params, Vec::new()));
                let next = own.after(&Change::Remove(own.number_of(to)), act.params).map(|next| next.to_bytes());
                let (next, count) = (next.unwrap_or_default(), act.dice.pick(&[0, u64::MAX]));
                let lie = match act.plot % 3 {
                    0 => Standing { closed_at: Some(count), holds_all: true, ..standing },
                    1 => Standing { entered_at: count, closed_at: Some(count), holds_all: true, next, ..standing },
                    _ => Standing { era: standing.era + 1 + act.dice.below(2) as u64, members: next, ..standing },
                };
                act.send(to, &Packet::Standing(lie));
            }
            Packet::Standing(_) => {}
            Packet::Instance(id @ InstanceId::Batch { member, .. }, _) if member == act.number => {
                if self.replaced.insert(id.clone()) {
                    let impossible = [Change::Remove(MemberId(999))];
                    let seal = (!act.dice.one_in(3)).then_some(&self.names[..]);
                    act.say_to_all(&id, &Message::Value(forged_note(act.era, &impossible, seal, act.params)));
                }
            }
            _ => act.send(to, &packet),
        }
    }

    fn hear(&mut self, _from: MemberId, packet: &Packet, act: &mut Act) {
        if let Packet::Instance(id, _) = packet
            && id.name().is_some()
            && self.names.iter().all(|(known, _)| known != id)
        {
            self.names.push((id.clone(), act.dice.flip()));
        }
    }
}
