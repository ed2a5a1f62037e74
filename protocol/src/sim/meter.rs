//! What a run costs.

use std::time::Duration;

use super::dice::mix;
use crate::MemberId;

/// What a run has cost so far.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Cost {
    /// The bytes of all frames that honest members sent.
    pub bytes: u64,
    /// `bytes` divided by the honest members, rounded up.
    pub bytes_per_node: u64,
    /// The frames that honest members sent.
    pub messages: u64,
    /// The asynchronous round of the last honest output. A round ends when all frames from before it have arrived.
    pub rounds: u32,
    /// The time of the last honest output, under [`Links`](super::Links).
    pub elapsed: Duration,
    /// A checksum of what arrived where, in order. The same seed gives the same trace.
    pub trace: u64,
}

#[derive(Debug, Default)]
pub(super) struct Meter {
    cost: Cost,
    round: u32,
    /// The frames under way that were sent before this round, and in it.
    older: usize,
    newer: usize,
}

impl Meter {
    pub(super) fn cost(&self, honest: usize) -> Cost {
        Cost { bytes_per_node: self.cost.bytes.div_ceil(honest.max(1) as u64), ..self.cost }
    }

    pub(super) fn sent(&mut self, len: usize) {
        self.cost.bytes += len as u64;
        self.cost.messages += 1;
    }

    /// Returns the frame's round.
    pub(super) fn departed(&mut self) -> u32 {
        self.newer += 1;
        self.round
    }

    pub(super) fn arrived(&mut self, round: u32, from: MemberId, to: MemberId, frame: &[u8]) {
        if self.older == 0 {
            self.round += 1;
            self.older = std::mem::take(&mut self.newer);
        }
        *(if round < self.round { &mut self.older } else { &mut self.newer }) -= 1;
        self.cost.trace = mix(self.cost.trace, (from, to, frame.len(), &frame[..frame.len().min(64)]));
    }

    pub(super) fn output(&mut self, now: Duration) {
        (self.cost.rounds, self.cost.elapsed) = (self.round, now);
    }
}
