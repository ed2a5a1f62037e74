//! The properties of state machines and their snapshots.

use std::collections::BTreeMap;

use super::{Audit, commands};
use crate::sim::member::Member;
use crate::sim::program::Program;
use crate::sim::violation::Property;
use crate::{Error, InstanceId, Outcome};

pub(super) fn check(audit: &mut Audit) {
    let machines = audit.honest.iter().filter_map(|&(me, member)| Some((me, member, member.machine.as_ref()?)));
    let machines: Vec<_> = machines.collect();
    let Some(longest) = machines.iter().map(|(_, _, it)| &it.entries).max_by_key(|it| it.len()) else { return };
    audit.found.extend(commands::violation(longest));
    let mut replies = BTreeMap::new();
    let mut told = machines.iter().flat_map(|(_, _, it)| &it.told);
    if let Some((index, _)) = told.find(|(index, reply)| *replies.entry(index).or_insert(reply) != reply) {
        audit.found.push(Property::Consistency.broken(format!("two answers have left for the command at {index}")));
    }
    let miscounts = |program| matches!(program, Program::Miscounting(_));
    let is_sound = machines.iter().all(|(_, _, it)| !it.is_diverging && !it.is_paused && !miscounts(it.program()));
    let is_behind = |error: &Error| matches!(error, Error::Undecodable { .. });
    let is_sound = is_sound
        && !machines.iter().any(|(_, _, it)| it.program() == Program::Old && it.error().is_some_and(is_behind));
    let staying = machines.iter().filter(|(me, ..)| audit.stays(*me));
    let last = staying.map(|(_, member, _)| member.engine.last_snapshot_point()).max().flatten();
    let shy = audit.setup.hosting.map_or(0, |hosting| hosting.shy);
    let askers = audit.setup.voters().filter(|&it| it.index() >= shy || !audit.setup.is_honest(it));
    let may_ask = askers.count() >= audit.setup.params.quorum();
    for &(me, member, machine) in &machines {
        let (engine, entries, stays) = (&member.engine, &machine.entries, audit.stays(me));
        let mut broken =
            |property: Property, what: &str| audit.found.push(property.broken(format!("member {me} {what}")));
        let own = entries.iter().filter(|(voter, _)| *voter == me).map(|(_, entry)| entry);
        let accepted = audit.history.entries_of(me).iter().map(|entry| &entry.bytes);
        let (own, accepted) = (Vec::from_iter(own), Vec::from_iter(accepted));
        if !longest.starts_with(entries) {
            broken(Property::Consistency, "has a state that no other has passed through");
        } else if !accepted.starts_with(&own) {
            broken(Property::Validity, "has applied entries of its own that it did not accept, or not once");
        }
        let piece = |point, piece| engine.outcome(&InstanceId::Snapshot { point, piece }).ok().flatten();
        if machine
            .agreed
            .iter()
            .any(|(point, number, own)| piece(*point, *number).is_some_and(|it| it != Outcome::Value(own.clone())))
        {
            broken(Property::Consistency, "takes a piece for agreed that differs from the voters'");
        }
        if has_void_snapshot(member) {
            broken(Property::Validity, "holds a snapshot of which a piece has no value");
        }
        if !may_ask && engine.log().last_uncut_point() > 0 {
            broken(Property::Validity, "has a snapshot's point that fewer than n − t voters asked for");
        }
        if let Some(error) = machine.error().filter(|_| is_sound) {
            broken(Property::Validity, &format!("has a state machine that fails: {error}"));
        }
        if !audit.at_rest || !is_sound || !stays {
            continue;
        }
        if machine.applied() != engine.log_length() || own.len() < accepted.len() {
            broken(Property::Termination, "never applies the whole log");
        } else if machine.confirmed() != machine.applied() {
            broken(Property::Termination, "never has all of its answers confirmed");
        }
        let (held, point) = (engine.last_snapshot_point(), engine.log().last_uncut_point());
        if held != last || last.unwrap_or(0) != point {
            broken(Property::Totality, "never completes the last snapshot");
        }
        if engine.seat().is_voter() && engine.trim_vote() < held.unwrap_or(0) {
            broken(Property::Termination, "never votes to trim what its snapshot covers");
        }
        let is_piece = |id: &InstanceId| matches!(id, InstanceId::Snapshot { .. });
        if let Some(live) = engine.status(usize::MAX).instances.iter().find(|live| is_piece(&live.id)) {
            broken(Property::Quiescence, &format!("never ends {}", live.id));
        }
        let is_old = |id: &InstanceId| matches!(*id, InstanceId::Snapshot { point: it, .. } if it < point);
        if let Some((_, id, _)) =
            engine.store().decisions(0..u64::MAX, usize::MAX).0.iter().find(|(_, id, _)| is_old(id))
        {
            broken(Property::Budget, &format!("keeps {id}"));
        }
    }
}

fn has_void_snapshot(Member { engine, .. }: &Member) -> bool {
    let Some(point) = engine.last_snapshot_point() else { return false };
    let mut pieces = (0..).map_while(|piece| engine.outcome(&InstanceId::Snapshot { point, piece }).ok()?);
    pieces.find(|piece| !matches!(piece, Outcome::Value(bytes) if !bytes.is_empty())) == Some(Outcome::NoValue)
}
