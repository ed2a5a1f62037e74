//! The part of the log that a member has no more use for.

use crate::id::{InstanceId, Series, era_of, era_start};
use crate::instances::Past;
use crate::member::MemberId;

/// The log at the beginning of an epoch. No instance below it opens again, so its decision can be erased.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Floor {
    pub(super) epoch: u64,
    /// For each voter, how many of its batches the earlier epochs took.
    pub(super) batches: Vec<u64>,
    /// The numbers of those voters. Empty if they are the founding ones.
    pub(super) voters: Vec<MemberId>,
    /// The entries in those.
    pub(super) length: u64,
}

impl Floor {
    /// A member's first batch that is not below the floor.
    pub(super) fn of(&self, member: MemberId) -> u64 {
        let index = if self.voters.is_empty() { Some(member.index()) } else { self.voters.binary_search(&member).ok() };
        index.and_then(|index| self.batches.get(index).copied()).unwrap_or(era_start(era_of(self.epoch)))
    }

    pub(super) fn covers(&self, id: &InstanceId) -> bool {
        match id.number() {
            Some((Series::Batches(member), number)) => number < self.of(member),
            Some((Series::Epochs, epoch)) => epoch < self.epoch,
            Some((Series::Snapshots, point)) => point < self.length,
            None => false,
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct LogPast {
    pub(super) floor: Floor,
    /// How far the log has taken the batches. One that rode in an epoch needs no broadcast.
    pub(super) ordered: Floor,
    /// The era that the log has reached. It waits for nothing of an earlier one.
    pub(super) era: u64,
    /// The points of the snapshots that an era's end has cut short.
    pub(super) cut: Vec<u64>,
    /// The epoch that the switch skipped.
    pub(super) skipped: Option<u64>,
}

impl Past for LogPast {
    fn is_erased(&self, id: &InstanceId) -> bool {
        self.floor.covers(id)
    }

    fn is_over(&self, id: &InstanceId) -> bool {
        self.is_erased(id)
            || match id.number() {
                Some((Series::Snapshots, point)) => self.cut.contains(&point),
                Some((Series::Batches(_), _)) if self.ordered.covers(id) => true,
                Some((series, number)) => {
                    era_of(number) < self.era || (series == Series::Epochs && Some(number) == self.skipped)
                }
                None => false,
            }
    }
}
