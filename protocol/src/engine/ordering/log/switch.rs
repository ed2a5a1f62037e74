//! The switch from epochs that are common subsets, as the first release has them, to epochs that are agreements.
//!
//! A voter *offers* it by contributing counts that are all zero. The first release never does, and reads them as a voter
//! that has nothing. A subset with n − t offers makes the switch, and the epoch after it is skipped. A member of the first
//! release waits there, since no quorum ever contributes. So the last two epochs always tell how a log stands.
//!
//! A voter whose note waits for the switch *calls* for epochs that take nothing, with a hint. Each voter passes that on.

use bytes::Bytes;

use super::counts;
use crate::engine::interface::Instances;
use crate::engine::ordering::subset::{self, Parts};
use crate::id::{InstanceId, SubsetId, era_start};
use crate::seat::Seat;

/// An offer orders nothing, so only one epoch in so many has any.
const OFFER_EVERY: u64 = 8;
/// A member that is away may be of the first release, and holds up the switch for so many epochs.
const ABSENCE: u64 = 1024;
/// Other voters may know of the first release, so a voter calls for only so many epochs.
const CALLS: u64 = 8 * OFFER_EVERY;

#[derive(Debug)]
pub(crate) struct Switch {
    is_made: bool,
    /// The last epoch that was looked into, and whether it is the one to skip.
    looked_at: Option<(u64, bool)>,
    /// The epoch in which this member started, or last knew of a peer of the first release.
    quiet_since: u64,
    absence: u64,
    /// The epoch since which this voter has a note that waits.
    wanted_since: Option<u64>,
}

impl Switch {
    pub(super) fn new(epoch: u64) -> Self {
        Self {
            is_made: epoch >= era_start(1),
            looked_at: None,
            quiet_since: epoch,
            absence: ABSENCE,
            wanted_since: None,
        }
    }

    /// For the simulator, whose runs are short: it waits for nobody who is away, and may begin after the switch.
    #[cfg(any(test, feature = "sim"))]
    pub(crate) fn hasten(&mut self, is_made: bool) {
        (self.is_made, self.absence) = (is_made || self.is_made, 0);
    }

    /// The log has a checkpoint that is past the switch.
    pub(super) fn on_checkpoint(&mut self) {
        (self.is_made, self.looked_at) = (true, None);
    }

    /// Notes whether this voter wants the switch in the log's epoch, and says whether it has just begun to.
    pub(super) fn want(&mut self, is_wanted: bool, epoch: u64) -> bool {
        let is_new = is_wanted && self.wanted_since.is_none();
        self.wanted_since = is_wanted.then(|| self.wanted_since.unwrap_or(epoch));
        is_new
    }

    pub(super) fn calls_for(&self, epoch: u64) -> bool {
        self.wanted_since.is_some_and(|since| epoch < since + CALLS)
    }

    /// A voter's note waits for the switch, so no member that is away holds it up.
    pub(super) fn on_call(&mut self) {
        self.absence = 0;
    }

    pub(crate) fn is_made(&self) -> bool {
        self.is_made
    }

    /// Finds out whether the switch was made before the log's epoch, and says whether that is the one to skip.
    pub(super) fn skips(&mut self, epoch: u64, seat: &Seat, instances: &mut impl Instances) -> bool {
        if !self.is_made && self.looked_at != Some((epoch, false)) && !instances.seat().first_release {
            let [last, before_last] = [1, 2].map(|back| epoch.checked_sub(back));
            let is_past = last.is_some_and(|last| instances.verdict(&InstanceId::Epoch(last)).is_some())
                || before_last.is_some_and(|epoch| is_called_for(epoch, seat, instances));
            let skips = !is_past && last.is_some_and(|epoch| is_called_for(epoch, seat, instances));
            (self.is_made, self.looked_at) = (is_past || skips, Some((epoch, skips)));
            // Members of the first release may have begun these votes, which never end.
            for voter in seat.params.voter_ids().filter(|_| skips) {
                instances.abandon(&subset::inclusion(&SubsetId::Epoch(epoch), voter));
            }
        }
        self.looked_at == Some((epoch, true))
    }

    /// What this voter contributes to an epoch in place of its counts, if it offers the switch.
    pub(super) fn offer(&mut self, epoch: u64, instances: &impl Instances) -> Option<Bytes> {
        if self.is_made || !epoch.is_multiple_of(OFFER_EVERY) {
            return None;
        }
        let seat = instances.seat();
        if seat.first_release || !instances.first_release().is_empty() {
            self.quiet_since = epoch;
            return None;
        }
        let are_all_current = seat.neighbours().all(|peer| instances.is_current(peer));
        (are_all_current || epoch >= self.quiet_since + self.absence).then(|| zeros(seat))
    }
}

/// Whether the subset of an epoch that has ended has n − t offers.
fn is_called_for(epoch: u64, seat: &Seat, instances: &impl Instances) -> bool {
    let parts = Parts::of_epoch(epoch, seat);
    let members = epoch.is_multiple_of(OFFER_EVERY).then(|| parts.members(instances)).flatten();
    let subset = members.and_then(|members| parts.contributions(members, instances).ok()).unwrap_or_default();
    let offer = zeros(seat);
    subset.values().filter(|&counts| *counts == offer).count() >= seat.params.quorum()
}

fn zeros(seat: &Seat) -> Bytes {
    counts::encode(&vec![0; seat.params.voters()])
}
