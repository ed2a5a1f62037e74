//! All of a member that lasts for one era. A start and a change of members build it in the same way, from the store.

use crate::committee::Membership;
use crate::id::InstanceId;
use crate::instances::{self, Lifecycle};
use crate::limits::Limits;
use crate::log::Log;
use crate::membership::{Handover, Keying, Peers};
use crate::seat::Seat;
use crate::store::{Store, StoreError};

#[derive(Debug)]
pub(super) struct Era {
    pub(super) instances: Lifecycle,
    pub(super) handover: Handover,
    pub(super) keying: Keying,
}

/// What one era leaves to the next, beside what is in the store. A start has the default.
#[derive(Default)]
pub(super) struct Carryover {
    instances: instances::Carryover,
    peers: Peers,
}

impl Era {
    /// The era that the store has come to. `seat` is this member's in any era.
    pub(super) fn new(
        seat: &Seat,
        limits: Limits,
        store: &Store,
        log: &Log,
        carried: Carryover,
    ) -> Result<Self, StoreError> {
        let handover = Handover::new(seat, store, log.shared(), carried.peers)?;
        let (seat, scope) = (handover.seat(), (Box::new(log.past()) as _, handover.speech()));
        let mut instances = Lifecycle::new(seat, limits, store, scope, carried.instances)?;
        handover.follow_all(&mut instances);
        Ok(Self { instances, keying: Keying::new(seat), handover })
    }

    /// Has the store go on to the era of `members`. Also returns the instances that are dropped with an input of this member's.
    pub(super) fn close(&mut self, members: &Membership) -> (Carryover, Vec<InstanceId>) {
        let peers = self.handover.close(members, &self.instances);
        let (instances, dropped) = self.instances.close();
        (Carryover { instances, peers }, dropped)
    }
}
