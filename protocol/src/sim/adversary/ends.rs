//! A member that lies about where the log starts and ends.

use super::conduct::{Act, Conduct};
use super::hinter::vote_in;
use crate::Position;
use crate::sim::inputs::altered;
use crate::wire::{Body, Mark, Packet};

/// Has joined no epoch or all of them, announces false checkpoints, has erased whatever it is asked for, and remembers
/// more of each voter than that ever said.
pub(super) struct FalseEnds;

impl Conduct for FalseEnds {
    fn send(&mut self, to: Position, mut packet: Packet, act: &mut Act) {
        if let Some((epoch, value)) = vote_in(&packet, act) {
            let state =
                rmp_serde::to_vec(&(epoch + 9, value.tally.counts, 99, true, "")).expect("a vector takes any write");
            act.send(to, &Packet::Checkpoint { epoch: epoch + 9, state: state.into() });
        }
        match &mut packet {
            Packet::Joined { epochs, clock, .. } => {
                [*epochs, *clock] = [(); 2].map(|()| act.dice.pick(&[0, 0, u64::MAX]))
            }
            Packet::Remembered(mark) => {
                let true_ = mark.unwrap_or_default();
                let (journal, era) = (true_.journal ^ act.dice.below(2) as u64, true_.era + act.dice.below(2) as u64);
                *mark = Some(Mark { journal, era, count: u64::MAX, proof: true_.proof.filter(|_| act.dice.flip()) });
            }
            Packet::Instance(_, body @ Body::Whole(_)) => *body = Body::Lacks,
            Packet::Checkpoint { state, .. } if act.favours(to) => *state = altered(state),
            &mut Packet::Page { count, .. } => {
                packet = Packet::Page { numbers: 0..act.dice.pick(&[count, u64::MAX]), count, decisions: Vec::new() };
            }
            _ => {}
        }
        act.send(to, &packet);
    }
}
