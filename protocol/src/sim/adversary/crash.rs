//! A member that stops for good.

use super::conduct::{Act, Conduct};
use crate::wire::Packet;
use crate::{Lane, Position};

/// Honest for so many frames, so that its last message reaches only some.
pub(super) struct Crash {
    pub(super) frames_left: usize,
}

impl Conduct for Crash {
    fn send(&mut self, to: Position, packet: Packet, act: &mut Act) {
        if self.frames_left > 0 {
            self.frames_left -= 1;
            act.send(to, &packet);
        }
    }

    fn reads(&self, _lane: Lane) -> bool {
        self.frames_left > 0
    }
}
