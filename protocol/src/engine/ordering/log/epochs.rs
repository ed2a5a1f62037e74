//! Epochs: agreeing on which batches come next.
//!
//! An epoch is one agreement on the counts. If that gives no value, or before the `switch`, it is a common subset.

use super::counts;
use super::hints::Hints;
use super::switch::Switch;
use crate::engine::event::Event;
use crate::engine::interface::Instances;
use crate::engine::ordering::subset::{Parts, contribution, inclusion};
use crate::fault::FaultKind;
use crate::id::{InstanceId, SubsetId};
use crate::journal::{LogProgress, Proposal};
use crate::member::MemberId;
use crate::outcome::Outcome;
use crate::seat::Seat;

#[derive(Debug)]
pub(crate) struct Epochs {
    /// In the era that the log has reached.
    seat: Seat,
    pub(crate) switch: Switch,
    pub(super) hints: Hints,
}

/// What an epoch has come to.
pub(super) enum Ending {
    /// An honest voter's proposal.
    Counts(Vec<u64>),
    Subset(Vec<MemberId>),
    /// The epoch after the switch takes nothing.
    Skipped,
}

impl Epochs {
    pub(super) fn new(seat: &Seat, epoch: u64) -> Self {
        Self { seat: seat.clone(), switch: Switch::new(epoch), hints: Hints::new(seat) }
    }

    /// Does this member's part in the log's epoch, and returns how that ended, if it has.
    pub(super) fn take_part(
        &mut self,
        log: &LogProgress,
        delivered: &[u64],
        instances: &mut impl Instances,
    ) -> Option<Ending> {
        if self.switch.skips(log.epoch, &self.seat, instances) {
            return Some(Ending::Skipped);
        }
        // What one honest voter has been delivered, all will be. So if one joins an epoch, all do, and otherwise none.
        let is_voter = self.seat.is_voter() && self.seat.era() == instances.seat().era();
        let has_batches = counts::exceed(delivered, &log.agreed);
        let joins = is_voter && (self.follows_call(log, delivered, has_batches, instances) || has_batches);
        if self.switch.is_made() {
            let id = InstanceId::Epoch(log.epoch);
            let Some(outcome) = instances.outcome(&id).ok()? else {
                if instances.verdict(&InstanceId::stand_in_for(log.epoch)).is_some() {
                    instances.read_decisions_again();
                }
                if let Some(counts) = joins.then(|| self.hints.proposal(log, delivered, instances)).flatten() {
                    instances.start(&id, Proposal::Value(counts::encode(&counts)));
                }
                return None;
            };
            self.hints.on_decided(log, delivered);
            // Slower voters may need an input from one that has learned the outcome without any.
            if is_voter {
                let value = outcome.clone().into_value().unwrap_or_else(|| counts::encode(delivered));
                instances.start(&id, Proposal::Value(value));
            }
            if let Outcome::Value(value) = outcome {
                return counts::decode(&value, delivered.len()).map(Ending::Counts);
            }
        }
        let parts = Parts::of_epoch(log.epoch, &self.seat);
        let members = if joins {
            self.contribute(log.epoch, delivered, instances);
            parts.vote(instances)
        } else {
            parts.members(instances)
        };
        members.map(Ending::Subset)
    }

    /// Whether this voter has joined an epoch before the switch because one has called for it.
    pub(super) fn is_called_for(&self, epoch: u64) -> bool {
        !self.switch.is_made() && self.hints.has_any(epoch)
    }

    /// Passes on a call for the log's epoch, and says whether there is one. A contribution without batches shows one
    /// from before a restart.
    fn follows_call(
        &mut self,
        log: &LogProgress,
        delivered: &[u64],
        has_batches: bool,
        instances: &mut impl Instances,
    ) -> bool {
        let own = contribution(&SubsetId::Epoch(log.epoch), self.seat.number);
        let is_called = !self.switch.is_made()
            && !instances.seat().first_release
            && (self.switch.calls_for(log.epoch)
                || self.hints.has_any(log.epoch)
                || (!has_batches && instances.is_used(&own)));
        if is_called {
            self.switch.on_call();
            self.hints.send(log, delivered, instances);
        }
        is_called
    }

    fn contribute(&mut self, epoch: u64, delivered: &[u64], instances: &mut impl Instances) {
        let (subset, me) = (&SubsetId::Epoch(epoch), self.seat.number);
        let own = contribution(subset, me);
        let is_wanted = !instances.is_used(&own) && instances.verdict(&inclusion(subset, me)).is_none();
        if is_wanted && instances.may_lead(&own, size_of_val(delivered)) {
            let counts = self.switch.offer(epoch, instances).unwrap_or_else(|| counts::encode(delivered));
            instances.start(&own, Proposal::lead(&instances.seat().params, counts, None));
        }
    }
}

/// Takes the epoch's batches, and goes on to the next. Says whether what was decided could be read.
pub(super) fn end(log: &mut LogProgress, ending: Ending, seat: &Seat, instances: &mut impl Instances) -> bool {
    let counts = match ending {
        Ending::Counts(counts) => Some(counts),
        Ending::Subset(members) => backed(log.epoch, members, seat, instances).map(|(counts, malformed)| {
            for member in malformed {
                let id = contribution(&SubsetId::Epoch(log.epoch), member);
                instances.emit(Event::fault(member, id, FaultKind::MalformedBatch));
            }
            counts
        }),
        Ending::Skipped => Some(log.agreed.clone()),
    };
    let Some(counts) = counts else { return false };
    log.agreed = counts::step(&log.agreed, counts);
    log.epoch += 1;
    true
}

/// For each voter, the count that t + 1 of the contributions reach. Also returns the voters whose own are malformed.
pub(super) fn backed(
    epoch: u64,
    members: Vec<MemberId>,
    seat: &Seat,
    instances: &impl Instances,
) -> Option<(Vec<u64>, Vec<MemberId>)> {
    let params = &seat.params;
    let (mut rows, mut malformed) = (Vec::new(), Vec::new());
    for (member, row) in Parts::of_epoch(epoch, seat).contributions(members, instances).ok()? {
        match counts::decode(&row, params.voters()) {
            Some(row) => rows.push(row),
            None => malformed.push(member),
        }
    }
    let backed = |voter: usize| {
        let mut counts: Vec<_> = rows.iter().map(|row| row[voter]).collect();
        counts.sort_unstable_by(|a, b| b.cmp(a));
        counts.get(params.tolerated()).copied().unwrap_or(0)
    };
    Some(((0..params.voters()).map(backed).collect(), malformed))
}
