//! The properties of changes of members.

use std::collections::BTreeMap;

use super::Audit;
use crate::sim::member::Member;
use crate::sim::violation::Property;
use crate::sim::world::World;
use crate::{Event, MemberId, Membership, Removal, Role};

pub(super) fn check(audit: &mut Audit, world: &World<Member>) {
    let mut eras = BTreeMap::new();
    let staying: Vec<_> = audit.honest.iter().copied().filter(|(me, _)| audit.stays(*me)).collect();
    let approvals = staying.iter().flat_map(|(_, member)| member.engine.changes().own);
    let mut approvals: Vec<_> = approvals.filter(|_| audit.at_rest).collect();
    approvals.sort_unstable();
    for alike in approvals.chunk_by(|one, other| one == other).filter(|it| it.len() >= audit.present.quorum()) {
        audit.found.push(Property::Termination.broken(format!("n − t voters approve {:?} in vain", alike[0])));
    }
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
        } else if audit.present.member(me).is_none()
            && changes.removal != Some(Removal::SafeToStop)
            && member.engine.membership().era() + 1 == audit.present.era()
            && tellers(me, audit.present, &staying) >= audit.present.quorum()
        {
            broken(Property::Termination, "is never told that it may stop");
        }
    }
}

/// How many honest voters have a link to tell `leaver` on. One that has slept from before it came until it had gone has
/// none. With too few, only the transport's dismissals end the wait, and a scenario has no transport.
fn tellers(leaver: MemberId, present: &Membership, honest: &[(MemberId, &Member)]) -> usize {
    let has_leaver =
        |it: &Event| matches!(it, Event::EraBegan { membership, .. } if membership.member(leaver).is_some());
    let knows = |voter: &Member| {
        voter.engine.founding().member(leaver).is_some() || voter.events[voter.reborn_at..].iter().any(has_leaver)
    };
    honest.iter().filter(|(me, voter)| present.is_voter(*me) && knows(voter)).count()
}
