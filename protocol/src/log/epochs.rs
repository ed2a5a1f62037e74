//! Epochs: agreeing on which batches come next, and on the time.
//!
//! An epoch is one agreement. If that gives no value, or before the `switch`, it is a common subset.

use std::collections::VecDeque;

use super::counts::{self, Tally};
use super::event::{LogEvent, Outside};
use super::hints::Hints;
use super::progress::Progress;
use super::switch::Switch;
use crate::event::Event;
use crate::fault::FaultKind;
use crate::id::{InstanceId, SubsetId};
use crate::instances::Instances;
use crate::member::MemberId;
use crate::outcome::Outcome;
use crate::seat::Seat;
use crate::store::Proposal;
use crate::subset::Parts;

#[derive(Debug)]
pub(super) struct Epochs {
    /// In the era that the log has reached.
    seat: Seat,
    pub(super) switch: Switch,
    pub(super) hints: Hints,
}

/// What an epoch has come to.
pub(super) enum Ending {
    /// An honest voter's proposal.
    Agreed(Tally),
    Subset(Vec<MemberId>),
    /// It takes nothing.
    Skipped,
}

impl Epochs {
    pub(super) fn new(seat: &Seat, is_switched: bool) -> Self {
        Self { seat: seat.clone(), switch: Switch::new(is_switched || seat.era() > 0), hints: Hints::new(seat) }
    }

    /// Does this member's part in the log's epoch, and returns how that ended, if it has.
    pub(super) fn take_part(
        &mut self,
        log: &Progress,
        delivered: &[u64],
        instances: &mut impl Instances,
        outside: Outside,
        out: &mut VecDeque<LogEvent>,
    ) -> Option<Ending> {
        if self.switch.skipped() == Some(log.epoch) {
            return Some(Ending::Skipped);
        }
        // What one honest voter has been delivered, all will be. So if one joins an epoch, all do, and otherwise none.
        let is_voter = self.seat.is_voter() && self.seat.era() == instances.seat().era();
        let joins = is_voter && counts::exceed(delivered, &log.agreed);
        let own = || Tally { counts: delivered.to_vec(), time: Some(outside.now) }.encode();
        if self.switch.is_made() {
            let id = InstanceId::Epoch(log.epoch);
            let Some(outcome) = instances.outcome(&id).ok()? else {
                if let Some(proposal) = joins.then(|| self.hints.proposal(log, delivered, outside, out)).flatten() {
                    instances.propose(&id, Proposal::Value(proposal.encode()));
                }
                return None;
            };
            self.hints.on_decided(log, delivered);
            // Slower voters may need an input from one that has learned the outcome without any.
            if is_voter {
                instances.propose(&id, Proposal::Value(outcome.clone().into_value().unwrap_or_else(own)));
            }
            if let Outcome::Value(value) = outcome {
                return Tally::decode(&value, delivered.len()).map(Ending::Agreed);
            }
        }
        let parts = Parts::among(SubsetId::Epoch(log.epoch), &self.seat);
        let has_contributed = is_voter && parts.has_contributed(instances);
        if !joins && !has_contributed {
            return parts.members(instances).map(Ending::Subset);
        }
        let (id, own) = (parts.contribution(self.seat.number), own());
        let is_wanted = !has_contributed && instances.verdict(&parts.inclusion(self.seat.number)).is_none();
        if is_wanted && instances.may_lead(&id, own.len()) {
            instances.propose(&id, Proposal::lead(&self.seat.params, own, None));
        }
        parts.vote(instances).map(Ending::Subset)
    }
}

impl Ending {
    /// What the log's epoch takes, if what was decided can be read.
    pub(super) fn taken(
        self,
        log: &Progress,
        seat: &Seat,
        instances: &impl Instances,
        out: &mut VecDeque<LogEvent>,
    ) -> Option<Tally> {
        match self {
            Self::Agreed(tally) => Some(tally),
            Self::Skipped => Some(Tally { counts: log.agreed.clone(), time: None }),
            Self::Subset(members) => {
                let parts = Parts::among(SubsetId::Epoch(log.epoch), seat);
                let (tally, malformed) = counts::backed(parts.contributions(members, instances).ok()?, &seat.params);
                let fault = |member| Event::fault(member, parts.contribution(member), FaultKind::MalformedBatch);
                out.extend(malformed.into_iter().map(fault).map(LogEvent::Tell));
                Some(tally)
            }
        }
    }
}
