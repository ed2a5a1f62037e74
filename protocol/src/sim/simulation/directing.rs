//! What only a scenario's director does with a simulation.

use std::collections::BTreeMap;

use super::Simulation;
use crate::sim::check::Conversation;
use crate::sim::request::Appended;
use crate::sim::violation::Violation;
use crate::{Entry, Error, MemberId};

impl Simulation {
    pub(in crate::sim) fn vote_to_trim(&mut self, member: MemberId, before: u64) -> Result<(), Error> {
        self.world.setup.narrate(format_args!("{member} votes to trim before {before}"));
        self.call(member.0, |engine| engine.vote_to_trim(before))?;
        let wish = self.history.trim_votes.entry(member).or_default();
        *wish = before.max(*wish);
        Ok(())
    }

    pub(in crate::sim) fn rest(&mut self, steps: usize) {
        self.world.rest(steps);
    }

    /// Tells the engines of the decisions that were deferred, and returns the duties that were not done by then.
    pub(in crate::sim) fn end_deferral(&mut self) -> Vec<Violation> {
        let eras = self.history.traces.by_era(&self.world.setup);
        let neglected =
            eras.iter().flat_map(|(cast, trace)| Conversation::new(cast, trace).neglected_by_stages()).collect();
        for node in 0..self.world.nodes.len() {
            self.world.nodes[node].process.end_deferral();
            self.call_node(node, |_| ());
        }
        neglected
    }

    /// Every entry that an honest member has seen, by index.
    pub(in crate::sim) fn seen_entries(&self) -> BTreeMap<u64, Entry> {
        let honest = self.world.nodes.iter().filter(|node| self.world.setup.is_honest(node.id));
        honest.flat_map(|node| node.process.witness.entries.clone()).collect()
    }

    /// Whether a member has lost a key with its journal, and the log no longer has the entry to learn it from.
    pub(in crate::sim) fn has_lost_key(&self, member: MemberId, key: &str) -> bool {
        let is_it = |it: &Appended| it.placements.is_empty() && it.key.as_ref().is_some_and(|it| it.as_str() == key);
        let Some(place) = self.history.entries_of(member).iter().position(is_it) else { return false };
        let entry = self.seen_entries().into_values().filter(|entry| entry.member == member).nth(place);
        entry.is_none_or(|entry| entry.index < self.engine(member.0).log_start())
    }

    pub(in crate::sim) fn is_dead(&self, member: MemberId) -> bool {
        self.world.nodes[member.index()].is_dead
    }

    pub(in crate::sim) fn stays_out(&self, member: MemberId) -> bool {
        self.world.nodes[member.index()].process.stays_out()
    }
}
