//! A member that helps a few to finish, and leaves the rest to each other.

use rustc_hash::{FxHashMap, FxHashSet};

use super::conduct::{Act, Conduct};
use crate::sim::dice::mix;
use crate::wire::{Body, Packet};
use crate::{InstanceId, Position};

/// Serves each peer in each instance only up to some message, and never lies. It backs the first honest DONE at once before
/// one camp, so that those decide and retire as early as they can.
#[derive(Default)]
pub(super) struct Desert {
    sent: FxHashMap<(InstanceId, Position), u64>,
    backed: FxHashSet<InstanceId>,
}

impl Conduct for Desert {
    fn send(&mut self, to: Position, packet: Packet, act: &mut Act) {
        if let Packet::Instance(instance, Body::Message(_) | Body::Reference(..) | Body::Probe(_)) = &packet {
            let sent = self.sent.entry((instance.clone(), to)).or_default();
            *sent += 1;
            let luck = mix(act.plot, (instance, to));
            if luck.is_multiple_of(3) || *sent <= luck % 16 {
                act.send(to, &packet);
            }
        }
    }

    fn hear(&mut self, _from: Position, packet: &Packet, act: &mut Act) {
        if let Packet::Instance(instance, Body::Done { .. }) = packet
            && self.backed.insert(instance.clone())
        {
            let camp: Vec<_> = act.params.member_ids().filter(|&to| to != act.me && act.favours(to)).collect();
            camp.into_iter().for_each(|to| act.send(to, packet));
        }
    }
}
