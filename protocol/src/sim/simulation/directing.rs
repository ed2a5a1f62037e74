//! What only a scenario's director does with a simulation.

use std::collections::BTreeMap;

use super::Simulation;
use crate::journal::MemoryJournal;
use crate::sim::check::Conversation;
use crate::sim::violation::Violation;
use crate::{Entry, Error, MemberId, Name};

impl Simulation {
    pub(in crate::sim) fn release_log(&mut self, member: MemberId, before: u64) -> Result<(), Error> {
        self.world.setup.narrate(format_args!("{member} releases the log before {before}"));
        self.call(member.0, |engine| engine.release_log(before))?;
        let wish = self.history.releases.entry(member).or_default();
        *wish = before.max(*wish);
        Ok(())
    }

    pub(in crate::sim) fn rest(&mut self, steps: usize) {
        self.world.rest(steps);
    }

    /// Tells the engines of the decisions that were deferred, and returns the duties that were not done by then.
    pub(in crate::sim) fn end_deferral(&mut self) -> Vec<Violation> {
        let neglected = Conversation::new(&self.world.setup, &self.history.trace).neglected_by_stages();
        for node in 0..self.world.nodes.len() {
            self.world.nodes[node].process.end_deferral();
            self.call_node(node, |_| ());
        }
        neglected
    }

    /// Restarts a member on another journal. As on a real link, no frame from before that arrives after it.
    pub(in crate::sim) fn replace_journal(&mut self, member: MemberId, journal: MemoryJournal) {
        self.world.nodes[member.index()].process.next_journal = Some(journal);
        self.world.cut_off(member);
        self.restart(member.0);
    }

    /// Every entry that an honest member has seen, by index.
    pub(in crate::sim) fn seen_entries(&self) -> BTreeMap<u64, Entry> {
        let honest = self.world.nodes.iter().filter(|node| self.world.setup.is_honest(node.id));
        honest.flat_map(|node| node.process.witness.entries.clone()).collect()
    }

    /// Whether the entry that a member accepted under a key has been trimmed, so that it may forget the key.
    pub(in crate::sim) fn has_trimmed_key(&self, member: MemberId, key: &str) -> bool {
        let engine = self.engine(member.0);
        let position = Name::new(key).ok().and_then(|key| self.history.keys.get(&(member, key)));
        position.is_some_and(|&position| match engine.try_index_of(position) {
            Ok(index) => index.is_some_and(|index| index < engine.log_start()),
            Err(_) => true,
        })
    }
}
