//! How far ahead of the log its broadcasts are taken up.
//!
//! A delivered batch stays in the journal, and one that the log never reaches would stay there unseen.

use std::collections::BTreeMap;

use crate::engine::instances::instance::{Instance, Key};
use crate::id::{InstanceId, SubsetId};
use crate::member::MemberId;
use crate::membership::Membership;

#[derive(Debug, Default)]
pub(super) struct Horizon {
    /// For each voter the first batch that is too early, and the first such epoch.
    batches: Vec<u64>,
    epoch: u64,
    /// The broadcasts that wait for the log. Their leaders' budgets hold them.
    early: BTreeMap<InstanceId, Key>,
}

impl Horizon {
    /// Says whether a broadcast is too early. If so, [`advance`](Self::advance) gives it back in time.
    pub(super) fn holds_back(&mut self, Instance { id, key, subject, .. }: &Instance) -> bool {
        let end = subject.and_then(|leader| self.batches.get(leader.index()));
        let is_early = match *id {
            InstanceId::Batch { number, .. } => end.is_none_or(|&end| number >= end),
            InstanceId::Contribution { subset: SubsetId::Epoch(epoch), .. } => epoch >= self.epoch,
            _ => false,
        };
        if is_early {
            self.early.insert(id.clone(), *key);
        }
        is_early
    }

    pub(super) fn forget(&mut self, id: &InstanceId) {
        self.early.remove(id);
    }

    /// Returns the broadcasts that are no longer too early.
    pub(super) fn advance(&mut self, members: &Membership, batches: Vec<u64>, epoch: u64) -> Vec<Key> {
        (self.batches, self.epoch) = (batches, epoch);
        let contribution = |epoch| InstanceId::Contribution { subset: SubsetId::Epoch(epoch), member: MemberId(0) };
        let batch = |member, number| InstanceId::Batch { member, number };
        let ranges = members.voters().zip(&self.batches).map(|(member, &end)| batch(member, 0)..batch(member, end));
        let mut due = Vec::new();
        for range in ranges.chain([contribution(0)..contribution(epoch)]) {
            due.extend(self.early.extract_if(range, |_, _| true).map(|(_, key)| key));
        }
        due
    }
}
