//! A member that lies about its software.

use rustc_hash::FxHashSet;

use super::conduct::{Act, Conduct};
use crate::MemberId;
use crate::sim::first_release::reads;
use crate::wire::Packet;

/// Poses as the first release before one camp, from the first frame that it hears. Now and then it drops the pose, or
/// takes it up again.
#[derive(Default)]
pub(super) struct Pose {
    heard: FxHashSet<MemberId>,
    misled: FxHashSet<MemberId>,
    changes: usize,
}

impl Conduct for Pose {
    fn send(&mut self, to: MemberId, packet: Packet, act: &mut Act) {
        if !self.misled.contains(&to) || (reads(&packet) && !matches!(packet, Packet::Hello { .. })) {
            act.send(to, &packet);
        }
    }

    fn hear(&mut self, from: MemberId, _packet: &Packet, act: &mut Act) {
        let is_due = self.heard.insert(from) || (self.changes < 3 * act.params.voters() && act.dice.one_in(16));
        if is_due && act.favours(from) {
            self.changes += 1;
            if !self.misled.remove(&from) {
                self.misled.insert(from);
            }
            act.restarts.push(from);
        }
    }
}
