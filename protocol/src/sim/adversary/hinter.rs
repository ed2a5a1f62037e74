//! A member whose hints are no help.

use std::collections::BTreeMap;

use super::conduct::{Act, Conduct};
use crate::Position;
use crate::wire::Packet;

/// Hints batches that nobody has, leaves some out, tells each camp something else, or says nothing. It also answers
/// each hint with one for the next epoch, as if that were its turn.
#[derive(Default)]
pub(super) struct BadHints {
    /// The first epoch in which it heard each hint. One that comes again in a later epoch is a call, and gets no answer.
    heard: BTreeMap<Vec<u64>, u64>,
}

impl Conduct for BadHints {
    fn send(&mut self, to: Position, mut packet: Packet, act: &mut Act) {
        if let Packet::Hint { epoch, counts, time } = &mut packet {
            let victim = act.plot as usize % counts.len();
            match act.plot.wrapping_add(*epoch) % 5 {
                0 => counts[victim] += 1,
                1 => counts[victim] = 0,
                2 => counts.iter_mut().skip(usize::from(act.favours(to))).step_by(2).for_each(|count| *count = 0),
                3 => counts.iter_mut().for_each(|count| *count = act.dice.pick(&[0, *count, u64::MAX])),
                _ if act.favours(to) => return,
                _ => *time = act.dice.pick(&[0, *time, u64::MAX]),
            }
        }
        act.send(to, &packet);
    }

    fn hear(&mut self, from: Position, packet: &Packet, act: &mut Act) {
        if let Packet::Hint { epoch, counts, time } = packet
            && self.heard.entry(counts.clone()).or_insert(*epoch) == epoch
        {
            let counts = counts.iter().map(|count| count + u64::from(act.dice.one_in(3))).collect();
            act.send(from, &Packet::Hint { epoch: epoch + 1, counts, time: *time });
        }
    }
}
