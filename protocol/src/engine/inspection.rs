//! What the simulator sees of an engine, beyond what an application does.

use super::{Engine, LogView};
use crate::id::InstanceId;
use crate::journal::Journal;
use crate::member::MemberId;
use crate::wire::Standing;

impl<J: Journal> Engine<J> {
    /// The point of the last complete snapshot, and the last point that was not cut short.
    pub(crate) fn snapshot_points(&self) -> (Option<u64>, u64) {
        (self.snapshots.last().map(|(point, _)| point), self.log.ledger.points.last_uncut())
    }

    /// Whether an era's end cut this point's snapshot short.
    pub(crate) fn is_cut_short(&self, point: u64) -> bool {
        self.log.ledger.points.is_cut(point)
    }

    /// Has the log wait for no member that is away, and perhaps begin after its switch.
    pub(crate) fn hasten_switch(&mut self, is_made: bool) {
        self.log.epochs.switch.hasten(is_made);
    }

    pub(crate) fn log_view(&self) -> LogView<'_> {
        self.log.view()
    }

    pub(crate) fn epoch_proposal(&self) -> Option<Vec<u64>> {
        self.log.proposal(&self.instances)
    }

    /// Whether an instance has this voter's proposal, if it is live.
    pub(crate) fn has_input(&self, id: &InstanceId) -> Option<bool> {
        self.instances.has_input(id)
    }

    /// Whether the log has taken a voter, by its place, into the making of its era's key.
    pub(crate) fn has_joined_key(&self, voter: MemberId) -> bool {
        self.log.ledger.key.has_joined(voter)
    }

    pub(crate) fn standing(&self) -> &Standing {
        self.eras.standing()
    }
}
