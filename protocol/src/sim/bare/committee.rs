//! A committee of state machines.

use std::collections::BTreeMap;

use bytes::Bytes;

use super::host::{Alone, Host};
use crate::MemberId;
use crate::sim::check::{Instance, accusation};
use crate::sim::inputs::rival;
use crate::sim::report::Report;
use crate::sim::setup::Setup;
use crate::sim::world::World;

pub(super) struct Committee<M> {
    pub(super) world: World<Host<M>>,
    /// The honest inputs.
    pub(super) inputs: BTreeMap<MemberId, Bytes>,
}

impl<M: Alone> Committee<M> {
    /// Gives the inputs, some of them late, and runs until nothing is left to do.
    pub(super) fn run(setup: Setup, mut inputs: Vec<(MemberId, Bytes)>) -> Self {
        let mut world = World::new(setup, |seat, _| Host::<M>::new(seat));
        inputs.iter().for_each(|(_, value)| world.leak(value));
        for (member, value) in &inputs {
            let twin = world.nodes[member.index()].twin.map(|twin| (twin, rival(&world.known, value)));
            for (node, value) in twin.into_iter().chain([(member.index(), value.clone())]) {
                let host = &mut world.nodes[node].process;
                host.machine.input(value, &mut host.port);
                world.stir(node);
            }
            if world.setup.is_hostile() {
                let steps = world.dice.below(4 * inputs.len());
                world.run_for(steps);
            }
        }
        world.run();
        inputs.retain(|(member, _)| world.setup.is_honest(*member));
        Self { world, inputs: inputs.into_iter().collect() }
    }

    pub(super) fn honest(&self) -> impl Iterator<Item = (MemberId, &Host<M>)> {
        self.world.setup.honest_voters().map(|voter| (voter, &self.world.nodes[voter.index()].process))
    }

    /// Checks the honest voters' outcomes as those of a Byzantine agreement.
    pub(super) fn report_outcomes(&self, name: &str, honest_origin: bool) -> Report {
        let mut report = self.report();
        let outcomes = self.honest().map(|(voter, host)| (voter, host.port.outcome.clone())).collect();
        let instance =
            Instance { name: &name, inputs: &self.inputs, complete: true, always_ends: true, honest_origin, outcomes };
        instance.check(true, &mut report.violations);
        report
    }

    pub(super) fn report(&self) -> Report {
        let mut violations = self.world.violations.clone();
        for (voter, host) in self.honest() {
            violations.extend(host.port.faults.iter().filter_map(|fault| accusation(&self.world.setup, voter, fault)));
        }
        Report { cost: self.world.cost(), violations, has_snapshot: false }
    }
}
