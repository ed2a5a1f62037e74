//! The rules that the log's control entries show: of seals, and of the making of a key.

use std::collections::{BTreeMap, BTreeSet};

use bytes::Bytes;

use super::Audit;
use crate::coin::making::{Post, Step};
use crate::log::control::Kind;
use crate::membership::seals::{self, Seal};
use crate::sim::violation::Property;
use crate::{Event, InstanceId, MemberId, Membership, Outcome, Position};

pub(super) fn check(audit: &mut Audit) {
    let events = || audit.honest.iter().flat_map(|(_, member)| &member.events);
    let founding = audit.honest.first().map(|(_, member)| (0, member.engine.founding()));
    let (mut values, mut eras) = (BTreeMap::new(), BTreeMap::from_iter(founding));
    for event in events() {
        match event {
            Event::Decided { instance, outcome: Outcome::Value(value), .. } => _ = values.insert(instance, value),
            Event::EraBegan { membership, .. } => _ = eras.insert(membership.era(), membership),
            _ => {}
        }
    }
    let batches = values.iter().filter_map(|(id, &value)| match **id {
        InstanceId::Batch { member, .. } => Some((member, value)),
        _ => None,
    });
    let batches: Vec<_> = batches.collect();
    for members in eras.values() {
        key_steps(audit, members, &batches);
        if members.era() < audit.present.era() {
            seals(audit, members, &batches, &values);
        }
    }
}

fn key_steps(audit: &mut Audit, members: &Membership, batches: &[(MemberId, &Bytes)]) {
    let (mut joined, mut by_dealer) = (BTreeSet::new(), BTreeMap::<_, BTreeSet<_>>::new());
    for &(voter, batch) in batches {
        let body = Kind::parse(batch).filter(|&(kind, _)| kind == Kind::Key);
        match body
            .and_then(|(_, body)| Post::from_bytes(body))
            .filter(|post| post.era == members.era())
            .map(|it| it.step)
        {
            Some(Step::Join(..)) => _ = joined.insert(voter),
            Some(Step::Share { opened, .. }) => by_dealer.entry(voter).or_default().extend(opened.into_keys()),
            None => {}
        }
    }
    let engines = || audit.honest.iter().map(|(_, it)| &it.engine).filter(|it| it.log().view().era == members.era());
    for (voter, position) in members.voters().zip((0..).map(Position)) {
        if !joined.contains(&voter) && engines().any(|engine| engine.log().has_joined_key(position)) {
            audit
                .found
                .push(Property::Rules.broken(format!("member {voter} has a part in a key that it never joined")));
        }
        // With the t that the faulty voters hold, more would give the dealer's secret away.
        let most = members.voters().len() - members.quorum();
        if audit.setup.is_honest(voter) && by_dealer.get(&voter).is_some_and(|opened| opened.len() > most) {
            audit.found.push(Property::Rules.broken(format!("member {voter} opens more than t shares")));
        }
    }
}

/// It is not known which of each voter's seals closed the era, so any may have.
fn seals(
    audit: &mut Audit,
    members: &Membership,
    batches: &[(MemberId, &Bytes)],
    values: &BTreeMap<&InstanceId, &Bytes>,
) {
    let (mut by_voter, mut partials) = (BTreeMap::<_, Vec<Seal>>::new(), BTreeMap::<_, Seal>::new());
    for &(voter, batch) in batches {
        let Some((kind, body)) = Kind::parse(batch) else { continue };
        let (seals, partial) = (by_voter.entry(voter).or_default(), partials.entry(voter).or_default());
        match (kind, body.strip_prefix(&members.era().to_be_bytes())) {
            (Kind::WholeSeal, Some(names)) => seals.extend(seals::decode_part(names)),
            (Kind::SealPart, Some([index, is_last, names @ ..])) => {
                partial.retain(|_, _| *index > 0);
                partial.extend(seals::decode_part(names).unwrap_or_default());
                seals.extend((*is_last != 0).then(|| partial.clone()));
            }
            _ => {}
        }
    }
    let names: BTreeSet<_> = by_voter.values().flatten().flat_map(Seal::keys).collect();
    for name in names {
        let voters = |says: fn(Option<&bool>) -> bool| {
            by_voter.values().filter(|seals| seals.iter().any(|seal| says(seal.get(name)))).count()
        };
        let may_be_free =
            voters(|it| it != Some(&true)) >= members.quorum() && voters(|it| it.is_none()) > members.tolerated();
        if !may_be_free && !values.contains_key(&InstanceId::Interruption(Box::new(name.clone()))) {
            audit.found.push(Property::Rules.broken(format!("{name} may have been decided, and is left free")));
        }
    }
}
