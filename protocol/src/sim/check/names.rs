//! What holds of a name whatever anyone has abandoned, pruned or forgotten, and whoever has come and gone.

use std::collections::{BTreeMap, BTreeSet};

use super::Audit;
use crate::instances::Instances;
use crate::sim::member::Member;
use crate::sim::violation::Property;
use crate::{Error, Event, InstanceId};

pub(super) fn check(audit: &mut Audit, instances: &BTreeSet<&InstanceId>) {
    one_outcome(audit);
    for &id in instances.iter().filter(|id| id.name().is_some()) {
        let verdicts = audit.honest.iter().filter_map(|(_, member)| member.engine.instances().verdict(id));
        if verdicts.clone().zip(verdicts.skip(1)).any(|(one, other)| one != other) {
            audit.found.push(Property::Consistency.broken(format!("{id} has two verdicts")));
        }
        let is_known = are_enough(audit, |it| it.engine.instances().verdict(id).is_some());
        let is_held = are_enough(audit, |it| matches!(it.engine.outcome(id), Ok(Some(_))));
        for &(me, Member { engine, .. }) in &audit.honest {
            let lacks_verdict = is_known && engine.instances().verdict(id).is_none();
            let lacks_value =
                is_held && !matches!(engine.outcome(id), Ok(Some(_)) | Err(Error::Pruned | Error::Abandoned));
            if audit.at_rest && audit.stays(me) && (lacks_verdict || lacks_value) {
                let what = if lacks_verdict { "verdict" } else { "value" };
                let detail = format!("member {me} never gets the {what} of {id}, which t + 1 voters have");
                audit.found.push(Property::Totality.broken(detail));
            }
        }
    }
}

/// Whether a name has been given up by some, and is decided at too few to bring the others to it.
pub(super) fn is_stranded(audit: &Audit, id: &InstanceId) -> bool {
    let is_deserted = id.name().is_some_and(|name| audit.history.deserted.contains(name))
        || audit.honest.iter().any(|(_, it)| it.engine.outcome(id) == Err(Error::Abandoned));
    is_deserted && !are_enough(audit, |it| it.engine.instances().verdict(id).is_some())
}

/// Holds all that any honest member has ever told its application against the first such word.
fn one_outcome(audit: &mut Audit) {
    let mut firsts = BTreeMap::new();
    for &(me, member) in &audit.honest {
        for (number, event) in member.events.iter().enumerate() {
            let Event::Decided { instance, outcome, .. } = event else { continue };
            let &mut (first, its) = firsts.entry(instance).or_insert((me, outcome));
            if its != outcome {
                let detail = format!("members {first} and {me} have given two outcomes for {instance}");
                audit.found.push(Property::Consistency.broken(detail));
            }
            if number >= member.reborn_at
                && instance.name().is_some()
                && member.engine.instances().verdict(instance).is_none()
            {
                audit
                    .found
                    .push(Property::NoContradiction.broken(format!("member {me} loses the verdict of {instance}")));
            }
        }
    }
}

/// Whether something holds of t + 1 honest voters.
fn are_enough(audit: &Audit, holds: impl Fn(&Member) -> bool) -> bool {
    let voters = audit.honest.iter().filter(|(me, _)| audit.present.is_voter(*me) && audit.stays(*me));
    voters.filter(|(_, member)| holds(member)).count() > audit.present.tolerated()
}
