//! The properties of the common subset and of the log.

use std::collections::BTreeSet;

use super::Audit;
use crate::journal::MemoryJournal;
use crate::sim::violation::Property;
use crate::{Engine, Entry, InstanceId, MemberId, Name, SubsetId};

impl Audit<'_> {
    pub(super) fn subsets(&mut self, instances: &BTreeSet<&InstanceId>) {
        let names: BTreeSet<_> = instances.iter().filter(|id| id.is_part()).filter_map(|id| id.name()).collect();
        names.into_iter().for_each(|name| self.subset(name));
    }

    fn subset(&mut self, name: &Name) {
        let subsets = self.honest.iter().map(|(me, member)| Some((*me, member.engine.subset(name).ok()?)));
        let Some(subsets) = subsets.collect::<Option<Vec<_>>>() else { return };
        let given = |member| {
            let id = InstanceId::Contribution { subset: SubsetId::Named(name.clone()), member };
            self.history.proposals.get(&id).and_then(|inputs| inputs.get(&member))
        };
        let mut broken =
            |property: Property, detail| self.found.push(property.broken(format!("{detail} subset {name:?}")));
        let first = subsets.iter().find_map(|(_, subset)| subset.as_ref());
        let due = first.is_some() || self.setup.honest_voters().all(|voter| given(voter).is_some());
        for (me, subset) in &subsets {
            match subset {
                None if due && self.at_rest => broken(Property::Termination, format!("member {me} never gets")),
                Some(subset) if Some(subset) != first => {
                    broken(Property::Consistency, format!("member {me} differs in"))
                }
                _ => {}
            }
        }
        let Some(subset) = first else { return };
        if subset.len() < self.setup.params.quorum() {
            broken(Property::Validity, format!("only {} contributions are in", subset.len()));
        }
        for (&member, value) in subset {
            if self.setup.is_honest(member) && given(member) != Some(value) {
                broken(Property::Validity, format!("member {member} did not give what stands for it in"));
            }
        }
    }

    pub(super) fn log(&mut self) {
        let logs: Vec<_> = self.honest.iter().map(|(_, member)| whole_log(&member.engine)).collect();
        let Some(longest) = logs.iter().max_by_key(|log| log.len()) else { return };
        for (&(me, member), log) in self.honest.iter().zip(&logs) {
            let mut broken =
                |property: Property, detail| self.found.push(property.broken(format!("member {me} {detail}")));
            if !longest.starts_with(log) || log.iter().zip(0..).any(|(entry, index)| entry.index != index) {
                broken(Property::Consistency, "has a log that is no prefix of the longest");
            } else if self.at_rest && log.len() < longest.len() {
                broken(Property::Totality, "never gets the whole log");
            }
            let accepted: Vec<_> = self.history.entries.iter().filter(|((owner, _), _)| *owner == me).collect();
            let ordered = entries_of(me, log);
            let misplaced = |(index, entry): (usize, &&Entry)| {
                accepted.get(index).is_none_or(|((_, position), bytes)| {
                    entry.bytes != bytes || member.engine.index_of(*position) != Some(entry.index)
                })
            };
            if ordered.iter().enumerate().any(misplaced) {
                broken(Property::Validity, "has entries in the log that it did not accept, or not there");
            } else if self.at_rest && ordered.len() < accepted.len() {
                broken(Property::Termination, "accepted an entry that never gets into the log");
            }
        }
    }
}

fn entries_of(member: MemberId, log: &[Entry]) -> Vec<&Entry> {
    log.iter().filter(|entry| entry.member == member).collect()
}

/// Reads in small pages, so that reading from the middle of a batch is checked too.
fn whole_log(engine: &Engine<MemoryJournal>) -> Vec<Entry> {
    let mut log = Vec::new();
    loop {
        let page = engine.read_log(log.len() as u64, 256);
        if page.is_empty() {
            return log;
        }
        log.extend(page);
    }
}
