//! Common subsets. Their state is the decisions of their parts, so an unfinished one holds nothing in memory.

pub(crate) mod named;

use crate::error::Error;
use crate::event::Subset;
use crate::id::{InstanceId, SubsetId};
use crate::instances::Instances;
use crate::machine::{CommonSubset, SubsetOutput};
use crate::member::MemberId;
use crate::outcome::{Outcome, Verdict};
use crate::seat::Seat;
use crate::store::Proposal;

/// A subset, and whom it is among.
pub(crate) struct Parts {
    pub(crate) id: SubsetId,
    era: u64,
    /// For a named subset of an earlier era, only those whose votes have ended here.
    pub(crate) voters: Vec<MemberId>,
}

impl Parts {
    /// A subset among the voters of the seat's era.
    pub(crate) fn among(id: SubsetId, seat: &Seat) -> Self {
        Self { id, era: seat.era(), voters: seat.members.voters().collect() }
    }

    /// The broadcast of a member's contribution. That of a named subset has the same id in every era.
    pub(crate) fn contribution(&self, member: MemberId) -> InstanceId {
        let subset = match &self.id {
            SubsetId::InEra { name, .. } => SubsetId::Named(name.clone()),
            id => id.clone(),
        };
        InstanceId::Contribution { subset, member }
    }

    /// The vote on a member's contribution.
    pub(crate) fn inclusion(&self, member: MemberId) -> InstanceId {
        InstanceId::Inclusion { subset: self.id.clone(), member }
    }

    /// Whether this member has given its contribution.
    pub(crate) fn has_contributed(&self, instances: &impl Instances) -> bool {
        let own = self.contribution(instances.seat().number);
        instances.input(&own).is_some() || instances.verdict(&own).is_some()
    }

    /// Casts the votes that are due. Returns the subset's members if it is complete.
    pub(crate) fn vote(&self, instances: &mut impl Instances) -> Option<Vec<MemberId>> {
        if self.era != instances.seat().era() {
            return self.members(instances);
        }
        let (mut machine, mut members) = (CommonSubset::new(&instances.seat().params), None);
        for (position, &voter) in instances.seat().params.voter_ids().zip(&self.voters) {
            for part in [self.contribution(voter), self.inclusion(voter)] {
                let step = match instances.verdict(&part) {
                    Some(Verdict::Value(_)) => machine.on_delivered(position),
                    Some(Verdict::Bit(included)) => machine.on_decided(position, included),
                    Some(Verdict::NoValue) | None => continue,
                };
                if let Some(SubsetOutput::Complete(positions)) = step.into_iter().next() {
                    members = Some(positions.into_iter().map(|it| self.voters[it.index()]).collect());
                }
            }
        }
        for output in machine.join() {
            if let SubsetOutput::Vote(position, bit) = output {
                instances.propose(&self.inclusion(self.voters[position.index()]), Proposal::Bit(bit));
            }
        }
        members
    }

    /// The subset's members, if it is complete.
    pub(crate) fn members(&self, instances: &impl Instances) -> Option<Vec<MemberId>> {
        let is_delivered =
            |&it: &MemberId| matches!(instances.verdict(&self.contribution(it)), Some(Verdict::Value(_)));
        self.included(instances).filter(|members| members.iter().all(is_delivered))
    }

    pub(crate) fn contributions(&self, members: Vec<MemberId>, instances: &impl Instances) -> Result<Subset, Error> {
        let value =
            |member| instances.outcome(&self.contribution(member))?.and_then(Outcome::into_value).ok_or(Error::Pruned);
        members.into_iter().map(|member| Ok((member, value(member)?))).collect()
    }

    /// Whose contributions it takes, once every vote is decided.
    fn included(&self, instances: &impl Instances) -> Option<Vec<MemberId>> {
        if matches!(self.id, SubsetId::InEra { voters, .. } if usize::from(voters) != self.voters.len()) {
            return None;
        }
        let mut members = Vec::new();
        for &voter in &self.voters {
            members.extend((instances.verdict(&self.inclusion(voter))? == Verdict::Bit(true)).then_some(voter));
        }
        Some(members)
    }
}
