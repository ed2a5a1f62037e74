//! A member that lies in a change of members.

use rustc_hash::FxHashSet;

use super::conduct::{Act, Conduct};
use crate::log::control::Kind;
use crate::membership::seals::{self, Seal};
use crate::membership::succession;
use crate::wire::{Message, Packet, Standing};
use crate::{Change, InstanceId, MemberId, Membership, Position};

/// Tells one camp that it has come further than it has, toward members of its own making, and the other nothing. In
/// place of its batches it logs impossible changes, and seals that list every name that it has heard of, or
/// that are never complete.
#[derive(Default)]
pub(super) struct FalseEras {
    names: Seal,
    replaced: FxHashSet<InstanceId>,
}

impl Conduct for FalseEras {
    fn send(&mut self, to: Position, packet: Packet, act: &mut Act) {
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
            Packet::Standing(_) | Packet::Offer(_) => {}
            Packet::Instance(id @ InstanceId::Batch { member, .. }, _) if member == act.number => {
                if self.replaced.insert(id.clone()) {
                    let (names, impossible) = (seals::encode(&self.names).remove(0), [Change::Remove(MemberId(999))]);
                    let (kind, contents) = match act.dice.below(8) {
                        0 | 1 => (Kind::Approvals, Change::encode_all(&impossible)),
                        2 => (Kind::WholeSeal, names),
                        3 => (Kind::SealPart, [vec![act.dice.below(2) as u8, 0], names].concat()),
                        _ => (Kind::SealPart, [vec![act.dice.pick(&[0, 0, 1]), 1], names].concat()),
                    };
                    let entry = kind.encode(&succession::body(act.members.era(), &contents));
                    act.say_to_all(&id, &Message::Value(entry));
                }
            }
            _ => act.send(to, &packet),
        }
    }

    fn hear(&mut self, _from: Position, packet: &Packet, act: &mut Act) {
        if let Packet::Instance(id, _) = packet
            && id.name().is_some()
        {
            self.names.entry(id.clone()).or_insert_with(|| act.dice.flip());
        }
    }
}
