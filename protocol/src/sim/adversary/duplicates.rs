//! A member that repeats itself.

use super::conduct::{Act, Conduct};
use crate::Position;
use crate::wire::Packet;

/// Sends everything several times, in the hope of being counted so, and old packets again long after.
#[derive(Default)]
pub(super) struct Duplicates {
    sent: Vec<(Position, Packet)>,
}

/// A repeated request earns an answer, which may lead to another request. So it stops after this many packets.
const STAMINA: usize = 2000;

impl Conduct for Duplicates {
    fn send(&mut self, to: Position, packet: Packet, act: &mut Act) {
        act.send(to, &packet);
        if self.sent.len() < STAMINA {
            (0..=act.dice.below(2)).for_each(|_| act.send(to, &packet));
            self.sent.push((to, packet));
            let (to, old) = act.dice.pick(&self.sent);
            act.send(to, &old);
        }
    }
}
