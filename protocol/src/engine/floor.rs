//! The part of the log that a member has given up.

use crate::id::{InstanceId, SubsetId, era_of, era_start};
use crate::member::MemberId;

/// The log at the beginning of an epoch. No instance below it opens again, so its decision can be erased.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Floor {
    pub(crate) epoch: u64,
    /// For each voter, how many of its batches the earlier epochs took.
    pub(crate) batches: Vec<u64>,
    /// The numbers of those voters. Empty if they are the founding ones.
    pub(crate) voters: Vec<MemberId>,
    /// The entries in those.
    pub(crate) length: u64,
}

impl Floor {
    /// A member's first batch that is not below the floor.
    pub(crate) fn of(&self, member: MemberId) -> u64 {
        let place = if self.voters.is_empty() { Some(member.index()) } else { self.voters.binary_search(&member).ok() };
        place.and_then(|place| self.batches.get(place).copied()).unwrap_or(era_start(era_of(self.epoch)))
    }

    pub(crate) fn covers(&self, id: &InstanceId) -> bool {
        match *id.stands_in_for().as_ref().unwrap_or(id) {
            InstanceId::Batch { member, number } => number < self.of(member),
            InstanceId::Contribution { subset: SubsetId::Epoch(epoch), .. }
            | InstanceId::Inclusion { subset: SubsetId::Epoch(epoch), .. }
            | InstanceId::Epoch(epoch) => epoch < self.epoch,
            InstanceId::Snapshot { point, .. } => point < self.length,
            _ => false,
        }
    }
}
