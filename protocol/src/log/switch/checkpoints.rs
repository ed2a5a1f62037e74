//! Checkpoints before the switch. Those epochs have no boundaries in the store, so they are read again.

use std::collections::BTreeMap;

use crate::id::SubsetId;
use crate::instances::Instances;
use crate::log::checkpoint::Checkpoint;
use crate::log::control::ControlState;
use crate::log::counts;
use crate::log::reading::{Segment, segment_at};
use crate::store::{self, Store};
use crate::subset::Parts;

/// The most contributions that one search reads.
const AT_ONCE: usize = 4096;

pub(in crate::log) enum Search {
    Found(Checkpoint),
    /// It goes on at the next call.
    Unfinished,
}

/// By the index that is searched for: an epoch at or before it, and how many batches the earlier ones took.
#[derive(Debug, Default)]
pub(in crate::log) struct Searches(BTreeMap<u64, (u64, Vec<u64>)>);

impl Searches {
    /// The beginning of the epoch that took the entry at `index`, if that is before the switch and not below `from`.
    pub(in crate::log) fn search(
        &mut self,
        index: u64,
        from: &Checkpoint,
        instances: &impl Instances,
        store: &Store,
    ) -> Option<Search> {
        let seat = &instances.seat().in_era(instances.seat().founding.members.clone());
        let voters = seat.params.voters();
        let is_among =
            |it: &Segment, batches: &[u64]| batches.get(it.member.index()).is_some_and(|&end| it.batch < end);
        let (_, mut segment) = segment_at(store, index)?;
        // A search for an earlier index has done part of the work.
        let earlier = self.0.range(..=index).next_back().map(|(_, it)| it.clone()).filter(|it| it.0 > from.epoch);
        let (epoch, batches) = self.0.entry(index).or_insert(earlier.unwrap_or((from.epoch, from.batches.clone())));
        batches.resize(voters, 0);
        for _ in 0..AT_ONCE / voters {
            let parts = Parts::among(SubsetId::Epoch(*epoch), seat);
            let subset = parts.contributions(parts.members(instances)?, instances).ok()?;
            let after = counts::step(batches, counts::backed(subset, &seat.params).0.counts);
            if !is_among(&segment, &after) {
                (*epoch, *batches) = (*epoch + 1, after);
                continue;
            }
            let before = |it: &Segment| segment_at(store, (it.first > from.length).then(|| it.first - 1)?);
            while let Some((_, previous)) = before(&segment).filter(|it| !is_among(&it.1, batches)) {
                segment = previous;
            }
            let (epoch, batches, control) = (*epoch, batches.clone(), store::encode(&ControlState::default()));
            return Some(Search::Found(Checkpoint {
                epoch,
                batches,
                length: segment.first,
                control,
                ..Checkpoint::default()
            }));
        }
        Some(Search::Unfinished)
    }
}
