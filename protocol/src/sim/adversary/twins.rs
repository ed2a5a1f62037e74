//! A member that is two.

use super::conduct::{Act, Conduct};
use crate::Position;
use crate::wire::Packet;

/// Two honest processes with different inputs. Both hear everything, and each is shown to one camp.
pub(super) struct Twins;

impl Conduct for Twins {
    fn send(&mut self, to: Position, packet: Packet, act: &mut Act) {
        if act.favours(to) != act.second {
            act.send(to, &packet);
        }
    }
}
