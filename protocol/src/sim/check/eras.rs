//! The properties of changes of members.

use std::collections::BTreeMap;

use super::Audit;
use crate::sim::member::Member;
use crate::sim::violation::Property;
use crate::sim::world::World;
use crate::{Event, Removal, Role};

impl Audit<'_> {
    pub(super) fn eras(&mut self, world: &World<Member>) {
        let mut eras = BTreeMap::new();
        for &(me, member) in &self.honest {
            let (changes, stays) = (member.engine.changes(), self.stays(me));
            let mut broken =
                |property: Property, detail| self.found.push(property.broken(format!("member {me} {detail}")));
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
            if !self.at_rest || !world.nodes[me.index()].up {
                continue;
            }
            let is_newcomer = self.present.member(me).is_some_and(|it| matches!(it.role, Role::Newcomer { .. }));
            if stays && (member.engine.membership() != self.present || !changes.caught_up) {
                broken(Property::Totality, "never catches up with the last era");
            } else if stays && (changes.adopted.is_some() || is_newcomer) {
                broken(Property::Termination, "never sees the end of a change");
            } else if changes.removal == Some(Removal::Told)
                && member.engine.membership().era() + 1 == self.present.era()
            {
                broken(Property::Termination, "is never told that it may stop");
            }
        }
    }
}
