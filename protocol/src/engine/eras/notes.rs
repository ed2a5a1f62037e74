//! This voter's notes in one era: its approvals, and then its seal.

use crate::engine::instances::lifecycle::Lifecycle;
use crate::engine::interface::Instances;
use crate::engine::ordering::log::note::kind;
use crate::engine::ordering::log::{Log, seals, succession};
use crate::journal::Journal;
use crate::membership::Change;

/// A voter seals once its named instances have taken no step for so many ticks, or so many more while some are
/// unfinished. The wait only spares names from being interrupted, and the log goes on meanwhile.
const QUIET: u64 = 2;
const QUIET_IF_UNFINISHED: u64 = 8;
/// A faulty voter can keep them busy, so after so many ticks it seals anyway.
const LONGEST_DRAIN: u64 = 100;

#[derive(Debug, Default)]
pub(super) struct Notes {
    /// What the log had of this voter's approvals when it last posted some, and what it posted.
    approvals: Option<(Vec<Change>, Vec<Change>)>,
    /// The seal that is on its way into the log.
    seal: Option<Vec<u8>>,
    /// The count of the named instances' steps at the last look, the ticks since it changed, and those since the adoption.
    activity: Option<u64>,
    quiet: u64,
    drained: u64,
}

impl Notes {
    /// Has the log show these as this voter's approvals.
    pub(super) fn approve(&mut self, wanted: Vec<Change>, log: &mut Log) {
        let shown = log.ledger.succession.approvals_of(log.seat.me);
        self.approvals.take_if(|(before, _)| *before != shown);
        if *self.approvals.as_ref().map_or(&shown, |(_, posted)| posted) != wanted {
            log.post(kind::APPROVALS, &succession::body(log.seat.era(), &Change::encode_all(&wanted)));
            self.approvals = Some((shown, wanted));
        }
    }

    /// Lets a tick of the drain pass, and says whether it is time to seal. It never is while the seal would not fit.
    pub(super) fn drain(&mut self, instances: &Lifecycle<impl Journal>) -> bool {
        let activity = instances.muting.activity;
        self.quiet =
            if self.activity.replace(activity).is_none_or(|last| last == activity) { self.quiet + 1 } else { 0 };
        self.drained += 1;
        let slowest = instances.slowest_unfinished();
        let is_quiet = self.quiet >= slowest.map_or(QUIET, |ticks| QUIET_IF_UNFINISHED + ticks);
        let is_time = is_quiet || self.drained >= LONGEST_DRAIN + slowest.unwrap_or(0);
        self.activity.take_if(|_| is_time);
        is_time && seals::encode(&instances.unfinished(), &instances.seat().params).is_some()
    }

    /// Has the log show this voter's seal as it is now, with one note under way at a time.
    pub(super) fn seal(&mut self, log: &mut Log, instances: &Lifecycle<impl Journal>) {
        let (shown, activity) = (log.ledger.succession.seal_of(log.seat.me), instances.muting.activity);
        self.seal.take_if(|posted| shown == Some(posted));
        if self.seal.is_none() && (self.activity.replace(activity) != Some(activity) || shown.is_none()) {
            self.seal = seals::encode(&instances.unfinished(), &log.seat.params).filter(|seal| shown != Some(seal));
            self.seal.iter().for_each(|seal| log.post(kind::SEAL, &succession::body(log.seat.era(), seal)));
        }
    }
}
