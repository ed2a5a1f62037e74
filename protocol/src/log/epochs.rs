//! Epochs: agreeing on which batches come next, and on the time.
//!
//! An epoch is one agreement. If that gives no value, or before the `switch`, it is a common subset.

use std::collections::VecDeque;

use bytes::Bytes;

use super::counts::{self, Tally};
use super::event::LogEvent;
use super::hints::{Hints, Sight};
use super::progress::Progress;
use super::switch::Switch;
use super::value::Value;
use crate::event::Event;
use crate::fault::FaultKind;
use crate::id::{InstanceId, SubsetId};
use crate::instances::Instances;
use crate::member::MemberId;
use crate::seat::Seat;
use crate::store::Proposal;
use crate::subset::Parts;

#[derive(Debug)]
pub(super) struct Epochs {
    /// In the era that the log has reached.
    seat: Seat,
    pub(super) switch: Switch,
    pub(super) hints: Hints,
    /// Whether the log's epoch is an agreement that has not decided.
    pub(super) is_open: bool,
    /// Whether it has decided, and the log has yet to go on.
    pub(super) has_decided: bool,
}

/// What an epoch has come to.
pub(super) enum Ending {
    /// An honest voter's proposal.
    Agreed(Bytes),
    Subset(Vec<MemberId>),
    /// It takes nothing.
    Skipped,
}

impl Epochs {
    pub(super) fn new(seat: &Seat, is_switched: bool) -> Self {
        let (switch, hints) = (Switch::new(is_switched || seat.era() > 0), Hints::new(seat));
        Self { seat: seat.clone(), switch, hints, is_open: false, has_decided: false }
    }

    /// Returns how the log's epoch has ended, if it has, and does this member's part in its subset.
    pub(super) fn take_part(&mut self, sight: &Sight, instances: &mut impl Instances) -> Option<Ending> {
        let Sight { log, delivered, clock, outside } = *sight;
        if self.switch.skipped() == Some(log.epoch) {
            return Some(Ending::Skipped);
        }
        let is_voter = self.seat.is_voter() && self.seat.era() == instances.seat().era();
        let own = || Tally { counts: delivered.to_vec(), time: Some(clock.read(outside.now)) };
        if self.switch.is_made() {
            let id = InstanceId::Epoch(log.epoch);
            let outcome = instances.outcome(&id).ok()?;
            self.is_open = outcome.is_none();
            let value = outcome?.into_value();
            if !std::mem::replace(&mut self.has_decided, true) && is_voter {
                self.hints.on_decided(log, value.is_some(), &instances.votes(&id), outside.now);
                // Slower voters may need a Vote from one that has learned the outcome without any.
                let vote = value.clone().unwrap_or_else(|| Value::from(own()).encode(log.time.is_some()));
                if instances.input(&id).is_none() {
                    instances.propose(&id, Proposal::Value(vote));
                }
            }
            if let Some(value) = value {
                return Some(Ending::Agreed(value));
            }
        }
        // All learn that an agreement has no value, and what one honest voter has been delivered, all will be. So if one
        // joins the subset, all do.
        let joins = is_voter && (self.has_decided || counts::exceed(delivered, &log.agreed));
        let parts = Parts::among(SubsetId::Epoch(log.epoch), &self.seat);
        let has_contributed = is_voter && parts.has_contributed(instances);
        if !joins && !has_contributed {
            return parts.members(instances).map(Ending::Subset);
        }
        let (id, own) = (parts.contribution(self.seat.number), own().encode());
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
    ) -> Option<Value> {
        match self {
            Self::Agreed(bytes) => Value::decode(&bytes, log.agreed.len()),
            Self::Skipped => Some(Tally { counts: log.agreed.clone(), time: None }.into()),
            Self::Subset(members) => {
                let parts = Parts::among(SubsetId::Epoch(log.epoch), seat);
                let (tally, malformed) = counts::backed(parts.contributions(members, instances).ok()?, &seat.params);
                let fault = |member| Event::fault(member, parts.contribution(member), FaultKind::MalformedBatch);
                out.extend(malformed.into_iter().map(fault).map(LogEvent::Tell));
                Some(tally.into())
            }
        }
    }
}
