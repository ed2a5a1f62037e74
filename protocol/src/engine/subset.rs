//! Common subsets. Their state is the decisions of their parts, so an unfinished one holds nothing in memory.

use bytes::Bytes;

use super::{Engine, Event, Subset};
use crate::error::Error;
use crate::id::{InstanceId, Name, SubsetId};
use crate::journal::{Commitment, Journal, Proposal};
use crate::machine::{CommonSubset, SubsetOutput};
use crate::member::MemberId;
use crate::outcome::{Outcome, Verdict};

impl<J: Journal> Engine<J> {
    /// Contributes a value to a common subset, which every honest voter must do for the subset to be sure to end.
    ///
    /// The [`subset`](Self::subset) may be known already, and then no event follows.
    pub fn contribute(&mut self, name: Name, value: Bytes) -> Result<(), Error> {
        if self.subset(&name) == Err(Error::Abandoned) {
            return Err(Error::Abandoned);
        }
        let subset = SubsetId::Named(name);
        self.submit(contribution(&subset, self.seat.me), self.lead(value, None))?;
        self.vote_in(&subset);
        Ok(())
    }

    /// The outcome of a common subset, if it has one yet, or why it will give none.
    pub fn subset(&self, name: &Name) -> Result<Option<Subset>, Error> {
        let subset = SubsetId::Named(name.clone());
        match self.replay(&subset).1 {
            Some(members) => self.contributions(&subset, members).map(Some),
            None => self
                .seat
                .params
                .voter_ids()
                .try_for_each(|voter| self.outcome(&inclusion(&subset, voter)).map(drop))
                .map(|()| None),
        }
    }

    /// Stops voting in a common subset. The broadcasts of the contributions finish by themselves.
    pub fn abandon_subset(&mut self, name: &Name) -> Result<(), Error> {
        let subset = SubsetId::Named(name.clone());
        self.seat.params.voter_ids().try_for_each(|voter| self.abandon(&inclusion(&subset, voter)))
    }

    /// Follows up on a decision, if it is of a part of a subset or of the log.
    pub(super) fn on_part_decided(&mut self, id: &InstanceId) {
        let (InstanceId::Contribution { subset: subset @ SubsetId::Named(name), member }
        | InstanceId::Inclusion { subset: subset @ SubsetId::Named(name), member }) = id
        else {
            return self.log.wake(id);
        };
        let members = if self.has_contributed(subset) { self.vote_in(subset) } else { self.replay(subset).1 };
        let completes = |members: &Vec<_>| matches!(id, InstanceId::Inclusion { .. }) || members.contains(member);
        if let Some(members) = members.filter(completes) {
            self.events.push(match self.contributions(subset, members) {
                Ok(subset) => Event::Subset { name: name.clone(), subset },
                Err(error) => Event::Ended { instance: id.clone(), error },
            });
        }
    }

    pub(super) fn has_contributed(&self, subset: &SubsetId) -> bool {
        let own = contribution(subset, self.seat.me);
        match self.instances.find(&own) {
            Some(instance) => instance.proposal().is_some(),
            None => self.journal.ending(&own).is_some(),
        }
    }

    /// Casts the votes that are due. Returns the subset's members if it is complete.
    pub(super) fn vote_in(&mut self, subset: &SubsetId) -> Option<Vec<MemberId>> {
        let (mut machine, members) = self.replay(subset);
        for output in machine.join() {
            if let SubsetOutput::Vote(voter, bit) = output {
                self.give(&inclusion(subset, voter), Commitment::Proposal(Proposal::Bit(bit)));
            }
        }
        members
    }

    /// A machine that has been told every decision of the subset's parts, and the subset's members if it is complete.
    pub(super) fn replay(&self, subset: &SubsetId) -> (CommonSubset, Option<Vec<MemberId>>) {
        let (mut machine, mut members) = (CommonSubset::new(&self.seat.params), None);
        for voter in self.seat.params.voter_ids() {
            for part in [contribution(subset, voter), inclusion(subset, voter)] {
                let step = match self.verdict(&part) {
                    Some(Verdict::Value(_)) => machine.on_delivered(voter),
                    Some(Verdict::Bit(included)) => machine.on_decided(voter, included),
                    Some(Verdict::NoValue) | None => continue,
                };
                if let Some(SubsetOutput::Complete(complete)) = step.into_iter().next() {
                    members = Some(complete);
                }
            }
        }
        (machine, members)
    }

    pub(super) fn contributions(&self, subset: &SubsetId, members: Vec<MemberId>) -> Result<Subset, Error> {
        let value =
            |member| self.outcome(&contribution(subset, member))?.and_then(Outcome::into_value).ok_or(Error::Pruned);
        members.into_iter().map(|member| Ok((member, value(member)?))).collect()
    }
}

pub(super) fn contribution(subset: &SubsetId, member: MemberId) -> InstanceId {
    InstanceId::Contribution { subset: subset.clone(), member }
}

pub(super) fn inclusion(subset: &SubsetId, member: MemberId) -> InstanceId {
    InstanceId::Inclusion { subset: subset.clone(), member }
}
