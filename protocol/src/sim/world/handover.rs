//! The rules of the handover between eras, which are about all members at one moment.

use std::collections::{BTreeMap, BTreeSet};

use super::World;
use crate::sim::process::Process;
use crate::sim::violation::Property;
use crate::wire::Standing;
use crate::{MemberId, Membership};

/// The eras that honest members have spoken in, and those whose end one has called for.
#[derive(Default)]
pub(super) struct Handovers {
    eras: BTreeMap<u64, Membership>,
    called: BTreeSet<u64>,
}

impl<P: Process> World<P> {
    /// Checks the first honest call of each era, and the first entry. A faulty member may have said anything.
    pub(super) fn check_standing(&mut self, node: usize, said: &Standing) {
        let members = self.nodes[node].process.seat().members.clone();
        if let Some(next) = Membership::from_bytes(&said.next)
            && self.handovers.called.insert(said.era)
            && self.count_voters(&next, |it| (it.era, it.holds_all) >= (said.era, true)) < next.quorum()
        {
            self.violations
                .push(Property::Rules.broken(format!("member {node} calls an era that too few are ready for")));
        }
        let era = members.era();
        if self.handovers.eras.insert(era, members).is_none()
            && let Some(old) = era.checked_sub(1).and_then(|era| self.handovers.eras.get(&era))
            && self.count_voters(old, |it| it.era >= era || !it.next.is_empty()) <= 2 * old.tolerated()
        {
            self.violations
                .push(Property::Rules.broken(format!("member {node} enters an era that too few have called")));
        }
    }

    fn count_voters(&self, members: &Membership, holds: impl Fn(&Standing) -> bool) -> usize {
        let standing = |voter: MemberId| self.nodes.get(voter.index())?.process.standing();
        members.voters().filter(|&voter| !self.setup.is_honest(voter) || standing(voter).is_some_and(&holds)).count()
    }
}
