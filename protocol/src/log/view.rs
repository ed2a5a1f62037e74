//! For the simulator: where the log stands.

use super::Log;
use super::counts;
pub(crate) use super::value::{Ride, Value};
use crate::id::InstanceId;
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
    /// Those for which it has done so in vain.
    pub(crate) silent: Vec<MemberId>,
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
            silent: self.epochs.hints.silent().map(|voter| self.seat.number_of(voter)).collect(),
        }
    }

    /// Has a new log begin after its switch, as the tests of its costs want.
    pub(crate) fn hasten_switch(&mut self, has_time: bool) {
        self.epochs.switch.make();
        self.progress.time = self.progress.time.or(has_time.then_some(0));
    }

    /// Whether the log has taken this batch without its broadcast.
    pub(crate) fn has_ridden(&self, id: &InstanceId) -> bool {
        matches!(id, InstanceId::Batch { .. }) && self.past.ordered.covers(id) && self.store.decision(id).is_none()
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
