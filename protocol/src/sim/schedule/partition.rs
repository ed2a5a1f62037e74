//! Partitions that heal.

use super::envelope::Envelope;
use super::ranked::{Bias, Rank};
use crate::MemberId;
use crate::sim::dice::mix;

/// Cuts the members in two until neither side has anything left to do, heals the cut, and makes another.
pub(super) struct Partition {
    pub(super) cut: u64,
}

impl Bias for Partition {
    fn rank(&self, envelope: &Envelope) -> Rank {
        let side = |member: MemberId| mix(self.cut, member) % 2;
        Rank::late_if(side(envelope.from) != side(envelope.to))
    }

    fn relent(&mut self) -> bool {
        self.cut = mix(self.cut, "next");
        true
    }
}
