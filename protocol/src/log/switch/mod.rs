//! The switch from epochs that are common subsets to epochs that are agreements.
//!
//! The oldest logs begin with many subsets, and a newcomer reads those again. Nothing tells it beforehand how old its log is,
//! so every log begins with a subset. The first that gives the log a time makes the switch, and in a new log that is epoch 0.
//!
//! A log of format 1 switched in another way. A voter *offered* the switch by contributing counts that are all zero, in each
//! eighth epoch. A subset with n − t offers made it, and the epoch after that was skipped. So the last two epochs always
//! tell how such a log stands.

mod checkpoints;

pub(super) use self::checkpoints::{Search, Searches};
use super::counts;
use crate::id::{InstanceId, SubsetId};
use crate::instances::Instances;
use crate::seat::Seat;
use crate::subset::Parts;

const OFFER_EVERY: u64 = 8;

#[derive(Debug)]
pub(super) struct Switch {
    is_made: bool,
    /// The last epoch whose past was looked into.
    looked_at: Option<u64>,
    skipped: Option<u64>,
}

impl Switch {
    pub(super) fn new(is_made: bool) -> Self {
        Self { is_made, looked_at: None, skipped: None }
    }

    pub(super) fn make(&mut self) {
        self.is_made = true;
    }

    pub(super) fn is_made(&self) -> bool {
        self.is_made
    }

    /// The epoch that takes nothing. Some voters may have begun its subset, which never ends.
    pub(super) fn skipped(&self) -> Option<u64> {
        self.skipped
    }

    /// Finds out whether offers made the switch before the log's epoch. Says whether that epoch is the one to skip.
    pub(super) fn look_back(&mut self, epoch: u64, seat: &Seat, instances: &impl Instances) -> bool {
        if self.is_made || self.looked_at.replace(epoch) == Some(epoch) {
            return false;
        }
        let [last, before_last] = [1, 2].map(|back| epoch.checked_sub(back));
        let is_past = last.is_some_and(|last| instances.verdict(&InstanceId::Epoch(last)).is_some())
            || before_last.is_some_and(|epoch| has_offers(epoch, seat, instances));
        let skips = !is_past && last.is_some_and(|epoch| has_offers(epoch, seat, instances));
        (self.is_made, self.skipped) = (is_past || skips, skips.then_some(epoch));
        skips
    }
}

/// Whether the subset of an epoch that has ended has n − t offers.
fn has_offers(epoch: u64, seat: &Seat, instances: &impl Instances) -> bool {
    let parts = Parts::among(SubsetId::Epoch(epoch), seat);
    let members = epoch.is_multiple_of(OFFER_EVERY).then(|| parts.members(instances)).flatten();
    let subset = members.and_then(|members| parts.contributions(members, instances).ok()).unwrap_or_default();
    let offer = counts::encode(&vec![0; seat.params.voters()]);
    subset.values().filter(|&counts| *counts == offer).count() >= seat.params.quorum()
}
