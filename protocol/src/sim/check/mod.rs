//! The properties, checked against what the honest members accepted, reported and still hold.

mod bounds;
mod commands;
mod control;
mod definition;
mod eras;
mod names;
mod order;
mod rules;
mod states;

use std::collections::{BTreeMap, BTreeSet};

pub(super) use definition::Instance;
pub(super) use rules::Conversation;

use super::coin::CoinKind;
use super::member::Member;
use super::request::History;
use super::setup::{LEAST_BUDGET, Setup};
use super::violation::{Property, Violation};
use super::world::{Node, World};
use crate::id::Protocol;
use crate::{Error, Event, Fault, InstanceId, JournalCheck, MemberId, Membership};

pub(super) struct Audit<'a> {
    setup: &'a Setup,
    history: &'a History,
    /// Those that are members or have been.
    honest: Vec<(MemberId, &'a Member)>,
    /// The members in the latest era. Nothing is promised to the others but that what they get is true.
    present: &'a Membership,
    /// The honest members that are dead, or stay out because they have forgotten. They count among the t faulty.
    absent: BTreeSet<MemberId>,
    /// Whether everything that will ever arrive has arrived.
    at_rest: bool,
    /// One for each era.
    conversations: Vec<Conversation<'a>>,
    found: Vec<Violation>,
}

/// It is a violation if the member that `fault` names is honest.
pub(super) fn accusation(setup: &Setup, reporter: MemberId, fault: &Fault) -> Option<Violation> {
    let detail = || format!("member {reporter} reports that honest {fault}");
    setup.is_honest(fault.member).then(|| Property::NoFalseAccusation.broken(detail()))
}

impl<'a> Audit<'a> {
    pub(super) fn violations(world: &'a World<Member>, history: &'a History) -> Vec<Violation> {
        let has_begun = |node: &&Node<Member>| {
            world.setup.is_honest(node.id) && node.process.engine.membership().member(node.id).is_some()
        };
        let nodes = || world.nodes[..world.setup.machines()].iter().filter(has_begun);
        let memberships = nodes().map(|node| node.process.engine.membership());
        let present = memberships.max_by_key(|it| it.era()).unwrap_or(world.nodes[0].process.engine.membership());
        let is_away = |node: &Node<Member>| !node.up && !node.is_dead && world.setup.is_honest(node.id);
        let are_up = !present.members().iter().any(|it| is_away(&world.nodes[it.number.index()]));
        let is_absent = |node: &&Node<Member>| node.is_dead || node.process.stays_out();
        let absent: BTreeSet<_> = nodes().filter(is_absent).map(|node| node.id).collect();
        let lost = present.voters().filter(|it| absent.contains(it) || !world.setup.is_honest(*it)).count();
        let has_quorum = absent.is_empty() || lost <= present.tolerated();
        let eras = history.traces.by_era(&world.setup);
        let mut audit = Audit {
            setup: &world.setup,
            history,
            honest: nodes().map(|node| (node.id, &node.process)).collect(),
            at_rest: !world.network.is_holding() && are_up && has_quorum,
            absent,
            present,
            conversations: eras.iter().map(|(cast, trace)| Conversation::new(cast, trace)).collect(),
            found: world.violations.clone(),
        };
        let mut instances = audit.events();
        instances.extend(history.proposals.keys());
        instances.iter().for_each(|instance| audit.instance(instance));
        names::check(&mut audit, &instances);
        audit.subsets(&instances);
        if audit.at_rest && audit.is_undisturbed() && present.era() == 0 {
            audit.found.extend(audit.conversations.iter().flat_map(Conversation::neglected_quickly));
        }
        audit.log();
        audit.time(world);
        audit.start();
        control::check(&mut audit);
        audit.key();
        eras::check(&mut audit, world);
        states::check(&mut audit);
        audit.memory();
        audit.found.extend(bounds::violations(world));
        audit.found.extend(audit.conversations.iter_mut().flat_map(|era| era.forbidden.drain(..)));
        if !audit.found.is_empty() {
            audit.honest.iter().for_each(|(me, member)| world.setup.narrate(format_args!("{me} ends with {member}")));
        }
        audit.found
    }

    fn stays(&self, member: MemberId) -> bool {
        self.present.member(member).is_some() && !self.absent.contains(&member)
    }

    /// Whether the members cannot have changed, and no honest one has died or forgotten anything.
    fn is_undisturbed(&self) -> bool {
        self.setup.spares == 0 && self.absent.is_empty() && self.honest.iter().all(|(_, it)| it.forgot_in.is_none())
    }

    fn honest_voters(&self) -> impl Iterator<Item = MemberId> {
        self.present.voters().filter(|&voter| self.setup.is_honest(voter) && self.stays(voter))
    }

    /// Returns the instances that some honest member has decided.
    fn events(&mut self) -> BTreeSet<&'a InstanceId> {
        let mut decided = BTreeSet::new();
        for &(me, member) in &self.honest {
            let mut reported = BTreeSet::new();
            for (number, event) in member.events.iter().enumerate() {
                match event {
                    Event::Fault(fault) => self.found.extend(accusation(self.setup, me, fault)),
                    Event::Decided { instance, outcome, .. } if number >= member.reborn_at => {
                        let kept = member.engine.outcome(instance).map_or(true, |now| now.as_ref() == Some(outcome));
                        if !reported.insert(instance) || !kept {
                            let detail = format!("member {me} lost its outcome of {instance}, or reported it twice");
                            self.found.push(Property::NoContradiction.broken(detail));
                        }
                    }
                    _ => {}
                }
            }
            self.found
                .extend(member.watch.broken.iter().map(|what| Property::Rules.broken(format!("member {me} {what}"))));
            if self.at_rest && self.stays(me) && member.engine.journal_check() != JournalCheck::Passed {
                self.found.push(Property::Termination.broken(format!("member {me} never trusts its journal")));
            }
            decided.append(&mut reported);
        }
        decided
    }

    fn instance(&mut self, id: &InstanceId) {
        let outcomes: Vec<_> = self.honest.iter().map(|(me, member)| (*me, member.engine.outcome(id))).collect();
        // Whoever gave the instance up, or its value, has left the others on their own.
        let deserted = outcomes.iter().any(|(_, outcome)| {
            matches!(outcome, Err(Error::Abandoned | Error::Pruned | Error::Interrupted | Error::Unavailable))
        });
        let deserted = deserted || id.name().is_some_and(|name| self.history.deserted.contains(name));
        // What an era's log did not take is left as it is, and so are a snapshot that its end cut short, and the
        // broadcast of a batch that rode in an epoch.
        let is_left = match *id {
            InstanceId::Snapshot { point, .. } => self.honest.iter().any(|(_, it)| it.engine.log().is_cut_short(point)),
            _ if self.honest.iter().any(|(_, it)| it.engine.log().has_ridden(id)) => true,
            _ => id.is_numbered() && id.era().is_some_and(|era| era < self.present.era()),
        };
        let (none, protocol) = (BTreeMap::new(), id.protocol());
        let inputs = self.history.proposals.get(id).unwrap_or(&none);
        let complete = match protocol {
            Protocol::Broadcast { .. } => !inputs.is_empty() && id.member().is_some_and(|leader| self.stays(leader)),
            _ => self.honest_voters().all(|voter| inputs.contains_key(&voter)),
        };
        let outcomes = outcomes.into_iter().filter_map(|(me, outcome)| Some((me, outcome.ok()?)));
        let instance = Instance {
            name: id,
            inputs,
            complete,
            always_ends: protocol != Protocol::ReliableAgreement,
            honest_origin: !inputs.is_empty(),
            outcomes: outcomes
                .filter(|(me, it)| self.stays(*me) || (it.is_some() && !self.absent.contains(me)))
                .collect(),
        };
        let at_rest = self.at_rest && !deserted && !is_left;
        instance.check(at_rest, &mut self.found);
        // An era's end stops its instances, and a member that goes on from a checkpoint skips instances of the log.
        if at_rest && self.is_undisturbed() && !id.is_numbered() {
            self.found.extend(self.conversations.iter().flat_map(|era| era.neglected(id)));
        }
    }

    fn key(&mut self) {
        let is_due = self.at_rest && self.setup.coin == CoinKind::Made && self.present.voters().len() > 1;
        for &(me, member) in &self.honest {
            if is_due && self.stays(me) && !member.engine.has_made_key() {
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
            let at_rest = self.at_rest && self.stays(me);
            if at_rest && member.engine.needs_tick() && !overflows {
                self.found.push(Property::Quiescence.broken(format!("member {me} always has a timer set")));
            }
            if let Some(live) =
                status.instances.iter().find(|live| at_rest && live.decided && !names::is_stranded(self, &live.id))
            {
                self.found.push(Property::Quiescence.broken(format!("member {me} never retires {}", live.id)));
            }
        }
    }
}
