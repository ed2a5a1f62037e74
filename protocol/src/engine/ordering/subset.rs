//! Common subsets. Their state is the decisions of their parts, so an unfinished one holds nothing in memory.
//!
//! A named subset belongs to the first era in which one of its votes ends, and is among that era's voters. After era 0,
//! the votes' ids give the era and how many they are, so a member that never saw that era can tell when it has them all.

use crate::engine::event::{Event, Subset};
use crate::engine::interface::Instances;
use crate::error::Error;
use crate::id::{InstanceId, Name, SubsetId};
use crate::journal::{Journal, Proposal};
use crate::machine::{CommonSubset, SubsetOutput};
use crate::member::MemberId;
use crate::outcome::{Outcome, Verdict};
use crate::seat::Seat;

pub(crate) fn contribution(subset: &SubsetId, member: MemberId) -> InstanceId {
    let subset = if let SubsetId::InEra { name, .. } = subset { SubsetId::Named(name.clone()) } else { subset.clone() };
    InstanceId::Contribution { subset, member }
}

pub(crate) fn inclusion(subset: &SubsetId, member: MemberId) -> InstanceId {
    InstanceId::Inclusion { subset: subset.clone(), member }
}

/// A subset, and whom it is among.
pub(crate) struct Parts {
    pub(crate) id: SubsetId,
    era: u64,
    /// For a subset of an earlier era, only those whose votes have ended here.
    pub(crate) voters: Vec<MemberId>,
}

/// What a memo keeps of a named subset of a later era: that era, its number of voters, and whose votes have ended.
type Home = (u32, u16, Vec<MemberId>);

impl Parts {
    /// An epoch of the seat's era.
    pub(super) fn of_epoch(epoch: u64, seat: &Seat) -> Self {
        Self { id: SubsetId::Epoch(epoch), era: seat.era(), voters: seat.members.voters().collect() }
    }

    pub(crate) fn named(name: &Name, instances: &impl Instances) -> Self {
        let (seat, journal, id) = (instances.seat(), instances.journal(), SubsetId::Named(name.clone()));
        let mut founders = seat.founding.members.voters();
        if seat.era() == 0 || founders.any(|voter| journal.ending(&inclusion(&id, voter)).is_some()) {
            return Self { id, era: 0, voters: seat.founding.members.voters().collect() };
        }
        let present = (seat.era() as u32, seat.params.voters() as u16, seat.members.voters().collect());
        let (era, count, voters) = home(name, journal).filter(|home| home.0 != present.0).unwrap_or(present);
        Self { id: SubsetId::InEra { name: name.clone(), era, voters: count }, era: era.into(), voters }
    }

    /// The outcome, if there is one yet, or why there will be none.
    pub(crate) fn outcome(&self, instances: &impl Instances) -> Result<Option<Subset>, Error> {
        if let Some(members) = self.members(instances) {
            return self.contributions(members, instances).map(Some);
        }
        for &voter in &self.voters {
            if instances.outcome(&inclusion(&self.id, voter))?.is_some_and(|included| included.bit())
                && instances.outcome(&contribution(&self.id, voter)) == Err(Error::Interrupted)
            {
                return Err(Error::Interrupted);
            }
        }
        // Without this voter's contribution, t silent voters are enough to leave the others short of a quorum.
        if instances.outcome(&contribution(&self.id, instances.seat().number)) == Err(Error::Interrupted) {
            return Err(Error::Interrupted);
        }
        let has_all_votes = self.included(instances).is_some();
        let is_cut_short = !has_all_votes && self.era < instances.seat().era() && instances.knows_earlier_eras();
        if is_cut_short { Err(Error::Interrupted) } else { Ok(None) }
    }

    /// Whether it is neither complete nor given up.
    pub(crate) fn is_running(&self, instances: &impl Instances) -> bool {
        self.members(instances).is_none()
            && !matches!(self.outcome(instances), Err(Error::Abandoned | Error::Interrupted))
    }

    /// Casts the votes that are due. Returns the subset's members if it is complete.
    pub(crate) fn vote(&self, instances: &mut impl Instances) -> Option<Vec<MemberId>> {
        if self.era != instances.seat().era() {
            return self.members(instances);
        }
        let (mut machine, mut members) = (CommonSubset::new(&instances.seat().params), None);
        for (place, &voter) in instances.seat().params.voter_ids().zip(&self.voters) {
            for part in [contribution(&self.id, voter), inclusion(&self.id, voter)] {
                let step = match instances.verdict(&part) {
                    Some(Verdict::Value(_)) => machine.on_delivered(place),
                    Some(Verdict::Bit(included)) => machine.on_decided(place, included),
                    Some(Verdict::NoValue) | None => continue,
                };
                if let Some(SubsetOutput::Complete(places)) = step.into_iter().next() {
                    members = Some(places.into_iter().map(|place| self.voters[place.index()]).collect());
                }
            }
        }
        for output in machine.join() {
            if let SubsetOutput::Vote(place, bit) = output {
                instances.start(&inclusion(&self.id, self.voters[place.index()]), Proposal::Bit(bit));
            }
        }
        members
    }

    /// The subset's members, if it is complete.
    pub(super) fn members(&self, instances: &impl Instances) -> Option<Vec<MemberId>> {
        let is_delivered =
            |&it: &MemberId| matches!(instances.verdict(&contribution(&self.id, it)), Some(Verdict::Value(_)));
        self.included(instances).filter(|members| members.iter().all(is_delivered))
    }

    pub(super) fn contributions(&self, members: Vec<MemberId>, instances: &impl Instances) -> Result<Subset, Error> {
        let value = |member| {
            instances.outcome(&contribution(&self.id, member))?.and_then(Outcome::into_value).ok_or(Error::Pruned)
        };
        members.into_iter().map(|member| Ok((member, value(member)?))).collect()
    }

    /// Notes that the vote on a member has ended, which ties the subset to its era.
    pub(crate) fn note_vote(id: &SubsetId, member: MemberId, journal: &mut impl Journal) {
        let SubsetId::InEra { name, era, voters } = id else { return };
        let mut home = home(name, journal).unwrap_or((*era, *voters, Vec::new()));
        if let (true, Err(place)) = (home.0 == *era, home.2.binary_search(&member)) {
            home.2.insert(place, member);
            journal.write_memo(&memo_key(name), rmp_serde::to_vec(&home).ok().map(Into::into));
        }
    }

    /// Whose contributions it takes, once every vote is decided.
    fn included(&self, instances: &impl Instances) -> Option<Vec<MemberId>> {
        if matches!(self.id, SubsetId::InEra { voters, .. } if usize::from(voters) != self.voters.len()) {
            return None;
        }
        let mut members = Vec::new();
        for &voter in &self.voters {
            members.extend((instances.verdict(&inclusion(&self.id, voter))? == Verdict::Bit(true)).then_some(voter));
        }
        Some(members)
    }
}

/// Does this member's part in a named subset that it has contributed to. Returns the members if it is complete.
pub(crate) fn take_part(parts: &Parts, instances: &mut impl Instances) -> Option<Vec<MemberId>> {
    let own = contribution(&parts.id, instances.seat().number);
    if !instances.seat().is_voter() || !instances.is_used(&own) {
        return parts.members(instances);
    }
    if instances.is_draining()
        && parts.voters.iter().any(|&it| instances.verdict(&contribution(&parts.id, it)).is_some())
    {
        instances.release(&own);
    }
    parts.vote(instances)
}

/// Follows up on a decision, if it is of a part of a named subset.
pub(super) fn on_decided(id: &InstanceId, instances: &mut impl Instances) {
    let (InstanceId::Contribution { subset, member } | InstanceId::Inclusion { subset, member }) = id else { return };
    let Some(name) = id.name() else { return };
    Parts::note_vote(subset, *member, instances.journal_mut());
    let parts = Parts::named(name, instances);
    let completes = |members: &Vec<_>| matches!(id, InstanceId::Inclusion { .. }) || members.contains(member);
    if let Some(members) = take_part(&parts, instances).filter(completes) {
        instances.emit(match parts.contributions(members, instances) {
            Ok(subset) => Event::Subset { name: name.clone(), subset },
            Err(error) => Event::Ended { instance: id.clone(), error },
        });
    }
}

/// Votes anew in a subset, after this member's vote `id` was dropped with its era.
pub(crate) fn carry_over(id: &InstanceId, instances: &mut impl Instances) {
    let (InstanceId::Inclusion { .. }, Some(name)) = (id, id.name()) else { return };
    let parts = Parts::named(name, instances);
    if take_part(&parts, instances).is_none() && parts.outcome(instances) == Err(Error::Interrupted) {
        instances.emit(Event::Ended { instance: id.clone(), error: Error::Interrupted });
    }
}

/// Whether an instance may run: a vote may not, if its subset belongs to another era.
pub(crate) fn may_run(instances: &impl Instances, id: &InstanceId) -> bool {
    let (InstanceId::Inclusion { subset, .. }, Some(name)) = (id, id.name()) else { return true };
    Parts::named(name, instances).id == *subset
}

fn home(name: &Name, journal: &impl Journal) -> Option<Home> {
    rmp_serde::from_slice(&journal.memo(&memo_key(name))?).ok()
}

fn memo_key(name: &Name) -> Vec<u8> {
    [b"era/subset/", name.as_str().as_bytes()].concat()
}
