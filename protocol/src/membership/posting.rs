//! This voter's control entries in one era: its approvals, and then its seal.

use super::seals::Seal;
use super::shared::{Post, Shared};
use super::succession;
use crate::committee::Change;
use crate::instances::Lifecycle;
use crate::store::Store;

/// A voter seals once its named instances have taken no step for so many ticks, or so many more while some are
/// unfinished. The wait only spares names from being interrupted, and the log goes on meanwhile.
const QUIET: u64 = 2;
const QUIET_IF_UNFINISHED: u64 = 8;
/// A faulty voter can keep them busy, so after so many ticks it seals anyway.
const LONGEST_DRAIN: u64 = 100;

#[derive(Debug, Default)]
pub(super) struct Posting {
    /// What the log had of this voter's approvals when it last posted some, and what it posted.
    approvals: Option<(Vec<Change>, Vec<Change>)>,
    /// The batches in which the log had this voter's seal at the last look, and whether a new one is on its way.
    seal: Option<(Vec<u64>, bool)>,
    /// The count of the named instances' steps at the last look, the ticks since it changed, and those since the adoption.
    activity: Option<u64>,
    quiet: u64,
    drained: u64,
}

impl Posting {
    /// What it takes for the log to show these as this voter's approvals.
    pub(super) fn approve(&mut self, wanted: Vec<Change>, log: Shared) -> Option<Post> {
        let shown = log.succession.approvals_of(log.seat.me);
        self.approvals.take_if(|(before, _)| *before != shown);
        (*self.approvals.as_ref().map_or(&shown, |(_, posted)| posted) != wanted).then(|| {
            let body = succession::body(log.seat.era(), &Change::encode_all(&wanted));
            self.approvals = Some((shown, wanted));
            Post::Approvals(body)
        })
    }

    /// Lets a tick of the drain pass, and says whether it is time to seal.
    pub(super) fn drain(&mut self, instances: &Lifecycle) -> bool {
        let activity = instances.activity();
        self.quiet =
            if self.activity.replace(activity).is_none_or(|last| last == activity) { self.quiet + 1 } else { 0 };
        self.drained += 1;
        let slowest = instances.slowest_unfinished();
        self.quiet >= slowest.map_or(QUIET, |ticks| QUIET_IF_UNFINISHED + ticks)
            || self.drained >= LONGEST_DRAIN + slowest.unwrap_or(0)
    }

    /// What it takes for the log to show this voter's seal as it is now. One seal is under way at a time.
    pub(super) fn seal(&mut self, log: Shared, instances: &Lifecycle, store: &Store) -> Vec<Post> {
        let (batches, activity) = (log.succession.seal_batches(log.seat.me), Some(instances.activity()));
        if self
            .seal
            .as_ref()
            .is_some_and(|(seen, is_posted)| seen == batches && (*is_posted || self.activity == activity))
        {
            return Vec::new();
        }
        let seal = Seal::from_iter(instances.unfinished());
        let is_news = log.succession.seal_of(log.seat.me, log.seat, store).is_none_or(|shown| shown != seal);
        (self.seal, self.activity) = (Some((batches.to_vec(), is_news)), activity);
        let bodies = is_news.then(|| succession::seal_bodies(log.seat.era(), &seal));
        bodies.into_iter().flatten().map(Post::SealPart).collect()
    }
}
