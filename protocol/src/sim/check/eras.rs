//! The properties of changes of members.

use std::collections::BTreeMap;

use super::Audit;
use crate::sim::member::Member;
use crate::sim::violation::Property;
use crate::sim::world::World;
use crate::{Event, MemberId, Membership, Removal, Role};

pub(super) fn check(audit: &mut Audit, world: &World<Member>) {
    let mut eras = BTreeMap::new();
    for &(me, member) in &audit.honest {
        let (changes, stays) = (member.engine.changes(), audit.stays(me));
        let mut broken =
            |property: Property, detail| audit.found.push(property.broken(format!("member {me} {detail}")));
        for event in &member.events {
            if let Event::EraBegan { membership, .. } = event
                && *eras.entry(membership.era()).or_insert(membership) != membership
            {
                broken(Property::Consistency, "has other members for an era");
            }
        }
        if stays && changes.removal.is_some() {
            broken(Property::Consistency, "takes itself for removed");
        }
        if !audit.at_rest || !world.nodes[me.index()].up {
            continue;
        }
        let is_newcomer = audit.present.member(me).is_some_and(|it| matches!(it.role, Role::Newcomer { .. }));
        if stays && (member.engine.membership() != audit.present || !changes.caught_up) {
            broken(Property::Totality, "never catches up with the last era");
        } else if stays && (changes.adopted.is_some() || is_newcomer) {
            broken(Property::Termination, "never sees the end of a change");
        } else if changes.removal == Some(Removal::Told)
            && member.engine.membership().era() + 1 == audit.present.era()
            && !is_slept_through(me, audit.setup.params.members(), &audit.honest, audit.present)
        {
            broken(Property::Termination, "is never told that it may stop");
        }
    }
}

/// Whether a voter has slept from before `leaver` came until it had gone, and so has no link to tell it on. The transport
/// then ends the wait, when t + 1 voters dismiss the leaver, and a scenario has no transport.
fn is_slept_through(leaver: MemberId, founders: usize, honest: &[(MemberId, &Member)], present: &Membership) -> bool {
    let has_leaver =
        |it: &Event| matches!(it, Event::EraBegan { membership, .. } if membership.member(leaver).is_some());
    let mut older = honest.iter().filter(|&&(voter, _)| voter < leaver && present.is_voter(voter));
    leaver.index() >= founders && older.any(|(_, voter)| !voter.events.iter().any(has_leaver))
}
