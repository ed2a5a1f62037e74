//! The rules that the log's notes and contributions show: of the switch, of seals, and of the making of a key.

use std::collections::{BTreeMap, BTreeSet};

use bytes::Bytes;

use super::Audit;
use crate::coin::making::{Note, Step};
use crate::engine::{note, read_seal};
use crate::sim::violation::Property;
use crate::{Event, InstanceId, MemberId, Membership, Outcome, SubsetId};

/// Each name in a seal, and whether its author is advanced in it.
type Seal = BTreeMap<InstanceId, bool>;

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
    switch(audit, &values);
    for members in eras.values() {
        key_notes(audit, members, &batches);
        if members.era() < audit.present.era() {
            seals(audit, members, &batches, &values);
        }
    }
}

fn switch(audit: &mut Audit, values: &BTreeMap<&InstanceId, &Bytes>) {
    if audit.setup.log_upgraded || !audit.honest.iter().any(|(_, it)| it.engine.status(0).log_upgraded) {
        return;
    }
    let mut offers = BTreeMap::<u64, usize>::new();
    for (id, counts) in values {
        if let InstanceId::Contribution { subset: SubsetId::Epoch(epoch), .. } = id {
            *offers.entry(*epoch).or_default() += usize::from(counts.iter().all(|&byte| byte == 0));
        }
    }
    if offers.values().all(|&offers| offers < audit.setup.params.quorum()) {
        audit.found.push(Property::Rules.broken("the log is upgraded with fewer than n − t offers"));
    }
}

fn key_notes(audit: &mut Audit, members: &Membership, batches: &[(MemberId, &Bytes)]) {
    let (mut joined, mut by_dealer) = (BTreeSet::new(), BTreeMap::<_, BTreeSet<_>>::new());
    for &(voter, batch) in batches {
        let body = note::parse(batch).filter(|&(kind, _)| kind == note::kind::KEY);
        match body
            .and_then(|(_, body)| Note::from_bytes(body))
            .filter(|note| note.era == members.era())
            .map(|it| it.step)
        {
            Some(Step::Join(..)) => _ = joined.insert(voter),
            Some(Step::Share { opened, .. }) => by_dealer.entry(voter).or_default().extend(opened.into_keys()),
            None => {}
        }
    }
    let engines = || audit.honest.iter().map(|(_, it)| &it.engine).filter(|it| it.log_view().era == members.era());
    for (voter, place) in members.voters().zip((0..).map(MemberId)) {
        if !joined.contains(&voter) && engines().any(|engine| engine.has_joined_key(place)) {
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
    let mut by_voter = BTreeMap::<_, Vec<Seal>>::new();
    for &(voter, batch) in batches {
        if let Some(seal) = read_seal(batch, members.era(), &audit.setup.params) {
            by_voter.entry(voter).or_default().push(seal.into_iter().collect());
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
