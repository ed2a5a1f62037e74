//! The part of the log that a member has given up.

use crate::id::{InstanceId, SubsetId};

/// The log at the beginning of an epoch. No instance below it opens again, so its decision can be erased.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Floor {
    pub(crate) epoch: u64,
    /// For each voter, how many of its batches the earlier epochs took.
    pub(crate) batches: Vec<u64>,
    /// The entries in those.
    pub(crate) length: u64,
}

impl Floor {
    pub(crate) fn covers(&self, id: &InstanceId) -> bool {
        match *id.stands_in_for().as_ref().unwrap_or(id) {
            InstanceId::Batch { member, number } => self.batches.get(member.index()).is_some_and(|&end| number < end),
            InstanceId::Contribution { subset: SubsetId::Epoch(epoch), .. }
            | InstanceId::Inclusion { subset: SubsetId::Epoch(epoch), .. }
            | InstanceId::Epoch(epoch) => epoch < self.epoch,
            _ => false,
        }
    }
}
