//! Common subsets. Their state is the decisions of their parts, so an unfinished one holds nothing in memory.

use crate::engine::event::{Event, Subset};
use crate::engine::interface::Instances;
use crate::error::Error;
use crate::id::{InstanceId, SubsetId};
use crate::journal::Proposal;
use crate::machine::{CommonSubset, SubsetOutput};
use crate::member::MemberId;
use crate::outcome::{Outcome, Verdict};

pub(crate) fn contribution(subset: &SubsetId, member: MemberId) -> InstanceId {
    InstanceId::Contribution { subset: subset.clone(), member }
}

pub(crate) fn inclusion(subset: &SubsetId, member: MemberId) -> InstanceId {
    InstanceId::Inclusion { subset: subset.clone(), member }
}

/// The outcome, if there is one yet, or why there will be none.
pub(crate) fn outcome(subset: &SubsetId, instances: &impl Instances) -> Result<Option<Subset>, Error> {
    if let Some(members) = members(subset, instances) {
        return contributions(subset, members, instances).map(Some);
    }
    let mut voters = instances.seat().params.voter_ids();
    voters.try_for_each(|voter| instances.outcome(&inclusion(subset, voter)).map(drop)).map(|()| None)
}

/// Whether it is neither complete nor abandoned.
pub(crate) fn is_running(subset: &SubsetId, instances: &impl Instances) -> bool {
    let is_abandoned = |voter| instances.outcome(&inclusion(subset, voter)) == Err(Error::Abandoned);
    members(subset, instances).is_none() && !instances.seat().params.voter_ids().any(is_abandoned)
}

/// Follows up on a decision, if it is of a part of a named subset.
pub(super) fn on_decided(id: &InstanceId, instances: &mut impl Instances) {
    let (InstanceId::Contribution { subset: subset @ SubsetId::Named(name), member }
    | InstanceId::Inclusion { subset: subset @ SubsetId::Named(name), member }) = id
    else {
        return;
    };
    let has_contributed = instances.is_used(&contribution(subset, instances.seat().me));
    let members = if has_contributed { vote(subset, instances) } else { members(subset, instances) };
    let completes = |members: &Vec<_>| matches!(id, InstanceId::Inclusion { .. }) || members.contains(member);
    if let Some(members) = members.filter(completes) {
        instances.emit(match contributions(subset, members, instances) {
            Ok(subset) => Event::Subset { name: name.clone(), subset },
            Err(error) => Event::Ended { instance: id.clone(), error },
        });
    }
}

/// Casts the votes that are due. Returns the subset's members if it is complete.
pub(crate) fn vote(subset: &SubsetId, instances: &mut impl Instances) -> Option<Vec<MemberId>> {
    let (mut machine, members) = replay(subset, instances);
    for output in machine.join() {
        if let SubsetOutput::Vote(voter, bit) = output {
            instances.start(&inclusion(subset, voter), Proposal::Bit(bit));
        }
    }
    members
}

/// The subset's members, if it is complete.
pub(super) fn members(subset: &SubsetId, instances: &impl Instances) -> Option<Vec<MemberId>> {
    replay(subset, instances).1
}

pub(super) fn contributions(
    id: &SubsetId,
    members: Vec<MemberId>,
    instances: &impl Instances,
) -> Result<Subset, Error> {
    let value =
        |member| instances.outcome(&contribution(id, member))?.and_then(Outcome::into_value).ok_or(Error::Pruned);
    members.into_iter().map(|member| Ok((member, value(member)?))).collect()
}

/// A machine that has been told every decision of the subset's parts, and the subset's members if it is complete.
fn replay(subset: &SubsetId, instances: &impl Instances) -> (CommonSubset, Option<Vec<MemberId>>) {
    let (mut machine, mut members) = (CommonSubset::new(&instances.seat().params), None);
    for voter in instances.seat().params.voter_ids() {
        for part in [contribution(subset, voter), inclusion(subset, voter)] {
            let step = match instances.verdict(&part) {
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
