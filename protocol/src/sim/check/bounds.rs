//! What each faulty member has made the honest ones hold and do.

use crate::id::Protocol;
use crate::log::{EPOCHS_AHEAD, PAST_DELIVERED};
use crate::sim::member::Member;
use crate::sim::violation::{Property, Violation};
use crate::sim::world::World;
use crate::{Error, InstanceId, MemberId, SubsetId};

/// The kinds of symbol that one voter can send in a broadcast. An honest one sends half of them, unless it ends. Its two
/// probes together are no longer than two symbols.
const SYMBOL_KINDS: usize = 6;

pub(super) fn violations(world: &World<Member>) -> Vec<Violation> {
    let (setup, mut found) = (&world.setup, Vec::new());
    let params = &setup.params;
    let honest = || setup.honest().map(|me| (me, &world.nodes[me.index()]));
    let decided = |id: InstanceId| {
        let mut engines = honest().map(|(_, node)| &node.process.engine);
        engines.any(|it| {
            it.store().ending(&id).is_some() || it.log().has_ridden(&id) || it.outcome(&id) == Err(Error::Pruned)
        })
    };
    // A floor in a later era covers every number of the first.
    let first_undecided =
        |id: &dyn Fn(u64) -> InstanceId| (0..1 << 14).find(|&number| !decided(id(number))).unwrap_or(1 << 14);
    let vote = |epoch| InstanceId::Inclusion { subset: SubsetId::Epoch(epoch), member: MemberId(0) };
    let epoch = first_undecided(&|epoch| if decided(vote(epoch)) { vote(epoch) } else { InstanceId::Epoch(epoch) });
    for (me, node) in honest().filter(|_| !setup.faulty.is_empty()) {
        found.extend(node.burden.check(me, params.voters(), &setup.limits, world.largest));
        let engine = &node.process.engine;
        let (holdings, decisions) =
            (engine.instances().holdings(), engine.store().decisions(0..u64::MAX, usize::MAX).0);
        for &leader in setup.faulty.keys() {
            let mut broken = |what| found.push(Property::Budget.broken(format!("member {me} {what} of {leader}")));
            let is_led =
                |id: &InstanceId| matches!(id.protocol(), Protocol::Broadcast { .. }) && id.member() == Some(leader);
            let held: usize = holdings.iter().filter(|(id, _)| is_led(id) && id.name().is_some()).map(|it| it.1).sum();
            let symbols =
                SYMBOL_KINDS * (params.voters() + params.tolerated()) / 2 + 2 * params.voters() + params.dimension();
            if held > params.open_broadcasts() * symbols * world.largest {
                broken(format!("holds {held} bytes in broadcasts"));
            }
            let batch = first_undecided(&|number| InstanceId::Batch { member: leader, number });
            let is_far_ahead = |id: &InstanceId| match *id {
                InstanceId::Batch { number, .. } => number >= batch + PAST_DELIVERED,
                InstanceId::Contribution { subset: SubsetId::Epoch(number), .. } => number >= epoch + EPOCHS_AHEAD,
                _ => false,
            };
            if let Some((_, id, _)) =
                decisions.iter().find(|(_, id, _)| is_led(id) && id.era() == Some(0) && is_far_ahead(id))
            {
                broken(format!("keeps {id}, which is far ahead of the log,"));
            }
        }
    }
    found
}
