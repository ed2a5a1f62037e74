//! The properties of the common subset and of the log.

use std::collections::BTreeSet;
use std::time::{Duration, UNIX_EPOCH};

use super::Audit;
use crate::sim::member::Member;
use crate::sim::violation::Property;
use crate::sim::world::{FIRST_CLOCK, World};
use crate::{Entry, Error, InstanceId, MemberId, Name, SubsetId};

impl Audit<'_> {
    pub(super) fn subsets(&mut self, instances: &BTreeSet<&InstanceId>) {
        let names: BTreeSet<_> = instances.iter().filter(|id| id.is_part()).filter_map(|id| id.name()).collect();
        names.into_iter().for_each(|name| self.subset(name));
    }

    fn subset(&mut self, name: &Name) {
        let subsets = self.honest.iter().filter_map(|(me, member)| Some((*me, member.engine.subset(name).ok()?)));
        let subsets: Vec<_> = subsets.collect();
        let (present, at_rest) = (self.present, self.at_rest && subsets.len() == self.honest.len());
        let at_rest = at_rest && !self.history.deserted.contains(name);
        let given = |member| {
            let id = InstanceId::Contribution { subset: SubsetId::Named(name.clone()), member };
            self.history.proposals.get(&id).and_then(|inputs| inputs.get(&member))
        };
        let first = subsets.iter().find_map(|(_, subset)| subset.as_ref());
        let subsets: Vec<_> = subsets.iter().map(|(me, subset)| (*me, self.stays(*me), subset)).collect();
        let due = subsets.iter().any(|(me, _, it)| it.is_some() && !self.absent.contains(me))
            || self.honest_voters().all(|voter| given(voter).is_some());
        let mut broken =
            |property: Property, detail| self.found.push(property.broken(format!("{detail} subset {name:?}")));
        for (me, stays, subset) in subsets {
            match subset {
                None if due && at_rest && stays => broken(Property::Termination, format!("member {me} never gets")),
                Some(subset) if Some(subset) != first => {
                    broken(Property::Consistency, format!("member {me} differs in"))
                }
                _ => {}
            }
        }
        let Some(subset) = first else { return };
        // A change moves the quorum by at most one.
        if subset.len() + (present.era() as usize) < self.setup.params.quorum() {
            broken(Property::Validity, format!("only {} contributions are in", subset.len()));
        }
        for (&member, value) in subset {
            if self.setup.is_honest(member) && given(member) != Some(value) {
                broken(Property::Validity, format!("member {member} did not give what stands for it in"));
            }
        }
    }

    pub(super) fn log(&mut self) {
        let logs: Vec<_> = self.honest.iter().map(|(_, member)| self.whole_log(member)).collect();
        let Some(longest) = logs.iter().max_by_key(|log| log.len()) else { return };
        if !longest.is_sorted_by_key(|entry| entry.time) || longest.iter().any(|entry| entry.time.is_none()) {
            self.found.push(Property::Consistency.broken("the log's time is missing, or goes back"));
        }
        for (&(me, member), log) in self.honest.iter().zip(&logs) {
            let at_rest = self.at_rest && self.stays(me);
            let mut broken =
                |property: Property, detail| self.found.push(property.broken(format!("member {me} {detail}")));
            if log.len() as u64 != member.engine.log_length()
                || !longest.starts_with(log)
                || log.iter().zip(0..).any(|(entry, index)| entry.index != index)
            {
                broken(Property::Consistency, "has a log that is no prefix of the longest");
            } else if at_rest && log.len() < longest.len() {
                broken(Property::Totality, "never gets the whole log");
            }
            let accepted = self.history.entries_of(me);
            let ordered = entries_of(me, log);
            let misplaced = |(index, entry): (usize, &&Entry)| {
                let is_placed = |&placement| match member.index_of(placement) {
                    Err(Error::Trimmed { start }) => entry.index < start,
                    index => index == Ok(Some(entry.index)),
                };
                accepted.get(index).is_none_or(|it| entry.bytes != it.bytes || !it.placements.iter().all(is_placed))
            };
            let has_index = |&placement| member.index_of(placement) != Ok(None);
            if ordered.iter().enumerate().any(misplaced) {
                broken(Property::Validity, "has entries in the log that it did not accept, or not there");
            } else if at_rest && ordered.len() < accepted.len() {
                broken(Property::Termination, "accepted an entry that never gets into the log");
            } else if accepted[ordered.len()..].iter().flat_map(|it| &it.placements).any(has_index) {
                broken(Property::Validity, "takes an entry to be in the log that is not");
            }
            if member.witness.was_head_stale {
                broken(Property::Consistency, "gave a head that is less than a member had shown before");
            } else if at_rest && !member.witness.heads.is_empty() {
                broken(Property::Termination, "never finds the log's head");
            }
        }
    }

    /// No entry's time is more than 2 s outside what the honest clocks have shown.
    pub(super) fn time(&mut self, world: &World<Member>) {
        let errors = self.honest.iter().map(|(me, _)| world.nodes[me.index()].clock_error.unsigned_abs());
        let slack = 2000 + errors.max().unwrap_or(0);
        let mut times = self.honest.iter().flat_map(|(_, it)| it.witness.entries.values()).filter_map(|it| it.time);
        let at = |millis| UNIX_EPOCH + Duration::from_millis(millis);
        if times.any(|time| time < at(FIRST_CLOCK - slack) || time > at(world.clock + slack)) {
            self.found.push(Property::Validity.broken("the log has a time that no honest clock was near"));
        }
    }

    /// The log starts no later than where n − t voters were told to trim it, if nothing else makes them.
    pub(super) fn start(&mut self) {
        let (setup, wishes) = (self.setup, &self.history.trim_votes);
        let has_limits = setup.limits.keep_entries.or(setup.limits.keep_log_bytes).is_some();
        if wishes.is_empty() || has_limits || setup.hosting.is_some() || self.present.era() > 0 {
            return;
        }
        let start = self.honest.iter().map(|(_, member)| member.engine.log_start()).max().unwrap_or(0);
        let agrees = |voter: &MemberId| !setup.is_honest(*voter) || wishes.get(voter).copied().unwrap_or(0) >= start;
        if setup.voters().filter(agrees).count() < setup.params.quorum() {
            self.found.push(
                Property::Validity.broken(format!("fewer than n − t voters voted to trim the log up to {start}")),
            );
        }
    }

    /// Reads in small pages, so that reading from the middle of a batch is checked too. What is trimmed comes from
    /// whoever saw it.
    fn whole_log(&self, member: &Member) -> Vec<Entry> {
        let witnesses = || [member].into_iter().chain(self.honest.iter().map(|(_, other)| *other));
        let seen = |index| witnesses().find_map(|it| it.witness.entries.get(&index).cloned());
        let mut log: Vec<_> = (0..member.engine.log_start()).filter_map(seen).collect();
        loop {
            let page = member.engine.read_log(log.len() as u64, 256).unwrap_or_default();
            if page.is_empty() {
                return log;
            }
            log.extend(page);
        }
    }
}

fn entries_of(member: MemberId, log: &[Entry]) -> Vec<&Entry> {
    log.iter().filter(|entry| entry.member == member).collect()
}
