//! A member that was never there.

use super::conduct::{Act, Conduct};
use crate::wire::Packet;
use crate::{Lane, Position};

/// Sends nothing and reads nothing.
pub(super) struct Silent;

impl Conduct for Silent {
    fn send(&mut self, _to: Position, _packet: Packet, _act: &mut Act) {}

    fn reads(&self, _lane: Lane) -> bool {
        false
    }
}
