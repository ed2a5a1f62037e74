//! For the simulator: where the log stands.

use super::Log;
use super::counts::{self, Tally};
use crate::id::InstanceId;
use crate::instances::Instances;
use crate::member::{MemberId, Position};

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
            awaited: self.epochs.hints.awaited().map(|voter| self.seat.number_of(voter)),
        }
    }

    /// This voter's input to the log's epoch, while that is undecided.
    pub(crate) fn proposal(&self, instances: &impl Instances) -> Option<Vec<u64>> {
        let id = InstanceId::Epoch(self.progress.epoch);
        let input = instances.input(&id).filter(|_| instances.verdict(&id).is_none())?;
        Some(Tally::decode(&input, self.delivered.len())?.counts)
    }

    /// Has a new log begin after its switch, as the tests of its costs want.
    pub(crate) fn hasten_switch(&mut self) {
        self.epochs.switch.make();
    }

    /// The last point that was not cut short.
    pub(crate) fn last_uncut_point(&self) -> u64 {
        self.control.points.last_uncut()
    }

    pub(crate) fn is_cut_short(&self, point: u64) -> bool {
        self.control.points.is_cut(point)
    }

    pub(crate) fn has_joined_key(&self, voter: Position) -> bool {
        self.control.key.has_joined(voter)
    }
}
