//! Checkpoints before the switch. Those epochs may be the first release's, so they have no marks and are read again.

use std::collections::BTreeMap;

use super::checkpoint::Checkpoint;
use crate::engine::interface::Instances;
use crate::engine::ordering::log::ledger::Ledger;
use crate::engine::ordering::log::{counts, epochs};
use crate::engine::ordering::subset::Parts;
use crate::journal::{Journal, Segment};

/// The most contributions that one search reads.
const AT_ONCE: usize = 4096;

pub(super) enum Search {
    Found(Checkpoint),
    /// It goes on at the next call.
    Unfinished,
    /// The journal lacks something.
    Failed,
}

/// By the index that is searched for: an epoch at or before it, and how many batches the earlier ones took.
#[derive(Debug, Default)]
pub(super) struct Early(BTreeMap<u64, (u64, Vec<u64>)>);

impl Early {
    /// The beginning of the epoch that took the entry at `index`, which is not below the checkpoint `from`.
    pub(super) fn search(&mut self, index: u64, from: &Checkpoint, instances: &impl Instances) -> Search {
        self.try_search(index, from, instances).unwrap_or(Search::Failed)
    }

    fn try_search(&mut self, index: u64, from: &Checkpoint, instances: &impl Instances) -> Option<Search> {
        let seat = &instances.seat().in_era(instances.seat().founding.members.clone());
        let (journal, voters) = (instances.journal(), seat.params.voters());
        let is_among =
            |it: &Segment, batches: &[u64]| batches.get(it.member.index()).is_some_and(|&end| it.batch < end);
        let mut first = journal.segment_at(index)?;
        // A search for an earlier index has done part of the work.
        let earlier = self.0.range(..=index).next_back().map(|(_, it)| it.clone()).filter(|it| it.0 > from.epoch);
        let (epoch, batches) = self.0.entry(index).or_insert(earlier.unwrap_or((from.epoch, from.batches.clone())));
        batches.resize(voters, 0);
        for _ in 0..AT_ONCE / voters {
            let members = Parts::of_epoch(*epoch, seat).members(instances)?;
            let after = counts::step(batches, epochs::backed(*epoch, members, seat, instances)?.0);
            if !is_among(&first, &after) {
                (*epoch, *batches) = (*epoch + 1, after);
                continue;
            }
            let before = |it: &Segment| journal.segment_at((it.index > from.length).then(|| it.index - 1)?);
            while let Some(previous) = before(&first).filter(|it| !is_among(it, batches)) {
                first = previous;
            }
            let (epoch, batches, ledger) = (*epoch, batches.clone(), Ledger::default().encode());
            return Some(Search::Found(Checkpoint {
                epoch,
                batches,
                length: first.index,
                is_switched: false,
                ledger,
                voters: Vec::new(),
            }));
        }
        Some(Search::Unfinished)
    }
}
