//! What every adversary is.

use bytes::Bytes;

use crate::sim::dice::{Dice, mix};
use crate::wire::{Body, Message, Packet};
use crate::{InstanceId, Lane, MemberId, Membership, Params, Position};

/// A faulty member runs an honest process, and this stands between that process and the network.
///
/// It sees symbols in full where the link has references. Whatever it makes up must come to an end.
pub(in crate::sim) trait Conduct {
    /// The process wants to send a packet.
    fn send(&mut self, to: Position, packet: Packet, act: &mut Act) {
        act.send(to, &packet);
    }

    /// An honest member's packet has arrived.
    fn hear(&mut self, _from: Position, _packet: &Packet, _act: &mut Act) {}

    /// Whether it still takes frames off this lane of its links. If not, their senders' windows fill up.
    fn reads(&self, _lane: Lane) -> bool {
        true
    }
}

/// Lets everything pass.
pub(super) struct Plain;

impl Conduct for Plain {}

/// What an adversary knows and can do.
pub(in crate::sim) struct Act<'a> {
    pub(in crate::sim) params: &'a Params,
    pub(in crate::sim) members: &'a Membership,
    /// Members are given by their positions everywhere but in ids.
    pub(in crate::sim) me: Position,
    pub(in crate::sim) number: MemberId,
    /// It and its accomplices.
    pub(in crate::sim) faulty: &'a [Position],
    /// Whether the process is the second of two twins.
    pub(in crate::sim) second: bool,
    /// The values that members have been given.
    pub(in crate::sim) known: &'a [Bytes],
    /// The same for all faulty members, so that they can act as one.
    pub(in crate::sim) plot: u64,
    pub(in crate::sim) dice: &'a mut Dice,
    pub(in crate::sim) frames: Vec<(Position, Bytes)>,
    /// The peers before which it poses as restarted, which discards what it has not read.
    pub(in crate::sim) restarts: Vec<Position>,
}

impl Act<'_> {
    pub(super) fn send(&mut self, to: Position, packet: &Packet) {
        let era = if packet.is_of_no_era() { 0 } else { self.members.era() };
        self.frames.push((to, packet.encode().in_era(era).into_bytes()));
    }

    pub(super) fn say(&mut self, to: Position, instance: &InstanceId, message: Message) {
        self.send(to, &Packet::Instance(instance.clone(), Body::Message(message)));
    }

    pub(super) fn say_to_all(&mut self, instance: &InstanceId, message: &Message) {
        let me = self.me;
        self.params.voter_ids().filter(|&to| to != me).for_each(|to| self.say(to, instance, message.clone()));
    }

    /// Sorts the members into two camps, of sizes that depend on the run.
    pub(super) fn favours(&self, member: Position) -> bool {
        mix(self.plot, member) % 4 <= self.plot % 3
    }
}
