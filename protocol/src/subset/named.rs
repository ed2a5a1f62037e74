//! The subsets that the application names.
//!
//! One belongs to the first era in which one of its votes ends, and is among that era's voters. After era 0, the votes' ids
//! give the era and how many they are, so a member that never saw that era can tell when it has them all.

use serde::{Deserialize, Serialize};

use super::Parts;
use crate::error::Error;
use crate::event::{Event, Subset};
use crate::id::{InstanceId, Name, SubsetId};
use crate::instances::{Instances, Lifecycle};
use crate::member::MemberId;
use crate::seat::Seat;
use crate::store::{Store, record};

/// The era of a subset, if that is not the first.
#[derive(Serialize, Deserialize)]
struct Home {
    era: u32,
    voters: u16,
    /// Those whose votes have ended, in order.
    ended: Vec<MemberId>,
}
record!(Home, Subsets, Name);

impl Parts {
    pub(crate) fn named(name: &Name, seat: &Seat, store: &Store) -> Self {
        let first =
            Self { id: SubsetId::Named(name.clone()), era: 0, voters: seat.founding.members.voters().collect() };
        if seat.era() == 0 || first.voters.iter().any(|&voter| store.ending(&first.inclusion(voter)).is_some()) {
            return first;
        }
        let in_era = |era, voters| SubsetId::InEra { name: name.clone(), era, voters };
        match store.get::<Home>(name).filter(|home| u64::from(home.era) != seat.era()) {
            Some(Home { era, voters, ended }) => Self { id: in_era(era, voters), era: era.into(), voters: ended },
            None => Self::among(in_era(seat.era() as u32, seat.params.voters() as u16), seat),
        }
    }

    /// The outcome, if there is one yet, or why there will be none. `is_caught_up` says that this member has all that the
    /// earlier eras decided.
    pub(crate) fn outcome(&self, instances: &Lifecycle, is_caught_up: bool) -> Result<Option<Subset>, Error> {
        if let Some(members) = self.members(instances) {
            return self.contributions(members, instances).map(Some);
        }
        let is_interrupted = |voter| instances.outcome(&self.contribution(voter)) == Err(Error::Interrupted);
        for &voter in &self.voters {
            if instances.outcome(&self.inclusion(voter))?.is_some_and(|included| included.bit())
                && is_interrupted(voter)
            {
                return Err(Error::Interrupted);
            }
        }
        let is_cut_short = self.era < instances.seat().era() && is_caught_up && self.included(instances).is_none();
        // Without this voter's contribution, t silent voters are enough to leave the others short of a quorum.
        if is_cut_short || is_interrupted(instances.seat().number) { Err(Error::Interrupted) } else { Ok(None) }
    }

    /// Does this member's part, if it has contributed. Returns the members if the subset is complete.
    pub(crate) fn take_part(&self, instances: &mut Lifecycle) -> Option<Vec<MemberId>> {
        let own = self.contribution(instances.seat().number);
        let has_contributed = self.has_contributed(instances) || instances.outcome(&own).is_err();
        if !instances.seat().is_voter() || !has_contributed {
            return self.members(instances);
        }
        if instances.is_draining() && self.voters.iter().any(|&it| instances.verdict(&self.contribution(it)).is_some())
        {
            instances.resume(&own);
        }
        self.vote(instances)
    }
}

/// Follows up on an instance that has ended, if it is a part of a named subset. Returns how that ended, if it just has.
pub(crate) fn on_ended(id: &InstanceId, instances: &mut Lifecycle, store: &Store) -> Option<Event> {
    let name = id.name().filter(|_| id.is_part())?;
    instances.verdict(id)?;
    note_vote(id, store);
    let parts = Parts::named(name, instances.seat(), store);
    let members = parts.take_part(instances)?;
    // Several parts may have been decided by now, and only the last one completed it.
    let needed =
        parts.voters.iter().map(|&it| parts.inclusion(it)).chain(members.iter().map(|&it| parts.contribution(it)));
    let last = needed.max_by_key(|part| store.decision(part).map(|decision| decision.sequence));
    (last.as_ref() == Some(id)).then(|| match parts.contributions(members, instances) {
        Ok(subset) => Event::Subset { name: name.clone(), subset },
        Err(error) => Event::Ended { instance: id.clone(), error },
    })
}

/// Notes that a vote has ended, which ties its subset to its era.
pub(crate) fn note_vote(id: &InstanceId, store: &Store) {
    let InstanceId::Inclusion { subset: SubsetId::InEra { ref name, era, voters }, member } = *id else { return };
    let mut home = store.get(name).unwrap_or(Home { era, voters, ended: Vec::new() });
    if let (true, Err(index)) = (home.era == era, home.ended.binary_search(&member)) {
        home.ended.insert(index, member);
        store.put(name, &home);
    }
}

/// Votes anew in a subset, after this member's vote `id` was dropped with its era. Returns its end if it was cut short.
pub(crate) fn carry_over(
    id: &InstanceId,
    instances: &mut Lifecycle,
    store: &Store,
    is_caught_up: bool,
) -> Option<Event> {
    let name = id.name().filter(|_| matches!(id, InstanceId::Inclusion { .. }))?;
    let parts = Parts::named(name, instances.seat(), store);
    let is_cut =
        parts.take_part(instances).is_none() && parts.outcome(instances, is_caught_up) == Err(Error::Interrupted);
    is_cut.then(|| Event::Ended { instance: id.clone(), error: Error::Interrupted })
}

/// Whether an instance may run: a vote may not, if its subset belongs to another era.
pub(crate) fn may_run(id: &InstanceId, seat: &Seat, store: &Store) -> bool {
    let (InstanceId::Inclusion { subset, .. }, Some(name)) = (id, id.name()) else { return true };
    Parts::named(name, seat, store).id == *subset
}
