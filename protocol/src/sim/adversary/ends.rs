//! A member that lies about where the log starts and ends.

use super::conduct::{Act, Conduct};
use crate::MemberId;
use crate::sim::inputs::altered;
use crate::wire::Packet;

/// Has joined no epoch or all of them, announces false checkpoints, has erased whatever it is asked for, and remembers
/// more of each voter than that ever said.
pub(super) struct FalseEnds;

impl Conduct for FalseEnds {
    fn send(&mut self, to: MemberId, mut packet: Packet, act: &mut Act) {
        match &mut packet {
            Packet::Joined { epochs, .. } => *epochs = act.dice.pick(&[0, 0, u64::MAX]),
            Packet::Remembered(mark) => *mark = u64::MAX,
            Packet::Checkpoint { state, .. } if act.favours(to) => *state = altered(state),
            Packet::Hint { epoch, counts } => {
                let state = rmp_serde::to_vec(&(*epoch + 9, &counts, 99, true, "")).expect("a vector takes any write");
                act.send(to, &Packet::Checkpoint { epoch: *epoch + 9, state: state.into() });
            }
            &mut (Packet::Page { head, .. } | Packet::SparsePage { head, .. }) => {
                let floor = act.dice.pick(&[0, u64::MAX]);
                packet = Packet::SparsePage {
                    numbers: 0..act.dice.pick(&[head, u64::MAX]),
                    head,
                    floor,
                    decisions: Vec::new(),
                };
            }
            _ => {}
        }
        act.send(to, &packet);
    }
}
