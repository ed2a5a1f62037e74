//! What the simulator sees of an engine, beyond what an application does.

use super::Engine;
use crate::id::InstanceId;
use crate::instances::Lifecycle;
use crate::log::Log;
use crate::store::Commitment;
use crate::wire::Standing;

impl Engine {
    pub(crate) fn log(&self) -> &Log {
        &self.log
    }

    pub(crate) fn instances(&self) -> &Lifecycle {
        &self.era.instances
    }

    pub(crate) fn take_words(&mut self) -> Vec<(InstanceId, Commitment)> {
        self.era.instances.take_words()
    }

    pub(crate) fn standing(&self) -> &Standing {
        self.era.handover.standing()
    }

    /// The point of the last complete snapshot.
    pub(crate) fn last_snapshot_point(&self) -> Option<u64> {
        self.snapshots.last().map(|(point, _)| point)
    }

    /// Has a new log begin after its switch.
    pub(crate) fn hasten_switch(&mut self, has_time: bool) {
        self.log.hasten_switch(has_time);
    }

    /// Has this member take all its neighbours to be up.
    pub(crate) fn skip_introductions(&mut self) {
        self.seat().neighbours().for_each(|peer| self.era.instances.links().meet(peer));
    }
}
