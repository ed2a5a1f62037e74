//! For the simulator: where the log stands.

use super::{Log, counts};
use crate::engine::interface::Instances;
use crate::id::InstanceId;
use crate::member::MemberId;

pub(crate) struct LogView<'a> {
    pub(crate) era: u64,
    pub(crate) epoch: u64,
    /// The epoch of its floor.
    pub(crate) floor: u64,
    pub(crate) agreed: &'a [u64],
    pub(crate) delivered: &'a [u64],
    /// The number of the voter whose hint it waits for.
    pub(crate) awaited: Option<MemberId>,
}

impl LogView<'_> {
    /// As much of `counts` as one epoch can take.
    pub(crate) fn step(&self, counts: Vec<u64>) -> Vec<u64> {
        counts::step(self.agreed, counts)
    }
}

impl Log {
    pub(crate) fn view(&self) -> LogView<'_> {
        LogView {
            era: self.seat.era(),
            epoch: self.progress.epoch,
            floor: self.trim.floor().epoch,
            agreed: &self.progress.agreed,
            delivered: &self.delivered,
            awaited: self.epochs.hints.awaited().map(|place| self.seat.number_of(place)),
        }
    }

    /// This voter's input to the log's epoch, while that is undecided.
    pub(crate) fn proposal(&self, instances: &impl Instances) -> Option<Vec<u64>> {
        counts::decode(&instances.undecided_input(&InstanceId::Epoch(self.progress.epoch))?, self.delivered.len())
    }
}
