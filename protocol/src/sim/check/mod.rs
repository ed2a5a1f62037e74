//! The properties, checked against what the honest members accepted, reported and still hold.

mod bounds;
mod definition;
mod order;
mod rules;

use std::collections::{BTreeMap, BTreeSet};

pub(super) use definition::Instance;

use super::coin::CoinKind;
use super::member::Member;
use super::request::History;
use super::setup::{LEAST_BUDGET, Setup};
use super::violation::{Property, Violation};
use super::world::World;
use crate::id::Protocol;
use crate::{Error, Event, Fault, InstanceId, JournalCheck, MemberId};

pub(super) struct Audit<'a> {
    setup: &'a Setup,
    history: &'a History,
    honest: Vec<(MemberId, &'a Member)>,
    /// Whether everything that will ever arrive has arrived.
    at_rest: bool,
    found: Vec<Violation>,
}

/// It is a violation if the member that `fault` names is honest.
pub(super) fn accusation(setup: &Setup, reporter: MemberId, fault: &Fault) -> Option<Violation> {
    let detail = || format!("member {reporter} reports that honest {fault}");
    setup.is_honest(fault.member).then(|| Property::NoFalseAccusation.broken(detail()))
}

impl<'a> Audit<'a> {
    pub(super) fn violations(world: &'a World<Member>, history: &'a History) -> Vec<Violation> {
        let nodes = || world.setup.honest().map(|member| &world.nodes[member.index()]);
        let engines = || nodes().map(|node| &node.process.engine);
        let is_left_behind =
            engines().any(|it| it.seat().first_release) && engines().any(|it| it.status(0).log_upgraded);
        let mut audit = Self {
            setup: &world.setup,
            history,
            honest: nodes().map(|node| (node.id, &node.process)).collect(),
            at_rest: !world.network.is_holding() && nodes().all(|node| node.up) && !is_left_behind,
            found: world.violations.clone(),
        };
        let mut instances = audit.events();
        instances.extend(history.proposals.keys());
        instances.retain(|instance| instance.stands_in_for().is_none());
        instances.iter().for_each(|instance| audit.instance(instance));
        audit.subsets(&instances);
        audit.log();
        audit.key();
        audit.memory();
        audit.found.extend(bounds::violations(world));
        audit.found.extend(rules::violations(&world.setup, &history.trace));
        audit.found
    }

    /// Returns the instances that some honest member has decided.
    fn events(&mut self) -> BTreeSet<&'a InstanceId> {
        let mut decided = BTreeSet::new();
        for &(me, member) in &self.honest {
            let mut reported = BTreeSet::new();
            for event in &member.events {
                match event {
                    Event::Fault(fault) => self.found.extend(accusation(self.setup, me, fault)),
                    Event::Decided { instance, outcome, .. } => {
                        let kept = member.engine.outcome(instance).map_or(true, |now| now.as_ref() == Some(outcome));
                        if !reported.insert(instance) || !kept {
                            let detail = format!("member {me} lost its outcome of {instance}, or reported it twice");
                            self.found.push(Property::NoContradiction.broken(detail));
                        }
                    }
                    _ => {}
                }
            }
            if self.at_rest && member.engine.status(0).journal_check != JournalCheck::Passed {
                self.found.push(Property::Termination.broken(format!("member {me} never trusts its journal")));
            }
            decided.append(&mut reported);
        }
        decided
    }

    fn instance(&mut self, id: &InstanceId) {
        let outcomes: Vec<_> = self.honest.iter().map(|(me, member)| (*me, member.engine.outcome(id))).collect();
        // Whoever gave the instance up, or its value, has left the others on their own.
        let deserted = outcomes.iter().any(|(_, outcome)| matches!(outcome, Err(Error::Abandoned | Error::Pruned)));
        let (none, protocol) = (BTreeMap::new(), id.protocol());
        let inputs = self.history.proposals.get(id).unwrap_or(&none);
        let expected =
            if matches!(protocol, Protocol::Broadcast { .. }) { 1 } else { self.setup.honest_voters().count() };
        let instance = Instance {
            name: id,
            inputs,
            complete: inputs.len() == expected,
            always_ends: protocol != Protocol::ReliableAgreement,
            honest_origin: !inputs.is_empty(),
            outcomes: outcomes.into_iter().filter_map(|(me, outcome)| Some((me, outcome.ok()?))).collect(),
        };
        instance.check(self.at_rest && !deserted, &mut self.found);
    }

    /// Only a member of the first release, or one that poses as such, can hold up the key.
    fn key(&mut self) {
        let is_due = self.at_rest && self.setup.coin == CoinKind::Made && self.setup.params.voters() > 1;
        for &(me, member) in self.honest.iter().filter(|_| is_due) {
            let status = member.engine.status(0);
            if status.log_upgraded && status.first_release.is_empty() && !status.has_made_key {
                self.found.push(Property::Termination.broken(format!("member {me} never gets the coin's key")));
            }
        }
    }

    fn memory(&mut self) {
        let budget = self.setup.limits.peer_budget.max(LEAST_BUDGET);
        for &(me, member) in &self.honest {
            let status = member.engine.status(usize::MAX);
            if let Some(held) = status.held_bytes.iter().find(|&&held| held > budget) {
                self.found.push(Property::Budget.broken(format!("member {me} holds {held} bytes for one peer")));
            }
            // What does not fit a budget is asked for again, ever more seldom, for as long as it does not fit.
            let overflows = status.held_bytes.iter().any(|&held| held > budget / 2);
            if self.at_rest && member.engine.needs_tick() && !overflows {
                self.found.push(Property::Quiescence.broken(format!("member {me} always has a timer set")));
            }
            if let Some(live) = status.instances.iter().find(|live| self.at_rest && live.decided) {
                self.found.push(Property::Quiescence.broken(format!("member {me} never retires {}", live.id)));
            }
        }
    }
}
