//! The subset and the log on ideal instances. Three voters are honest, and the fourth broadcasts and hints what it likes.

use std::collections::BTreeMap;

use bytes::Bytes;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::ideal::Ideal;
use super::log::{Log, reading};
use super::{on_ended, subset};
use crate::instances::{Hint, Instances};
use crate::store::{LogProgress, Proposal};
use crate::{Event, InstanceId, Limits, MemberId, Name, Outcome, Params, SubsetId};

const LIAR: MemberId = MemberId(3);

struct Committee {
    members: Vec<(Log, Ideal)>,
    decided: BTreeMap<InstanceId, Outcome>,
    rng: ChaCha8Rng,
}

impl Committee {
    fn new(seed: u64) -> Self {
        let params = Params::builder(4).build().unwrap();
        let members = (0..3).map(|me| Ideal::new(&params, MemberId(me)));
        let members = members
            .map(|ideal| (Log::new(ideal.seat(), &Limits::default(), LogProgress::default(), ideal.journal()), ideal));
        Self { members: members.collect(), decided: BTreeMap::new(), rng: ChaCha8Rng::seed_from_u64(seed) }
    }

    /// Tells one member of one outcome, or decides one instance on any input that it has. Says whether there was one,
    /// or a member waits for a hint.
    fn step(&mut self) -> bool {
        self.hint_or_tick();
        self.members.iter_mut().for_each(|(log, ideal)| log.advance(ideal));
        let mut steps = Vec::new();
        for (me, (_, ideal)) in self.members.iter().enumerate() {
            let unknown = self.decided.iter().filter(|(id, _)| !ideal.outcomes.contains_key(id));
            steps.extend(unknown.map(|(id, outcome)| (me, id.clone(), outcome.clone())));
            let inputs = |id| self.members.iter().filter(|(_, other)| other.inputs.contains_key(id)).count();
            // A vote ends only if every honest voter takes part.
            let ripe = ideal.inputs.iter().filter(|(id, it)| matches!(it, Proposal::Lead(..)) || inputs(id) == 3);
            let ripe = ripe.filter(|(id, _)| !self.decided.contains_key(id));
            for (id, input) in ripe {
                steps.push((me, id.clone(), Outcome::Value(input.value())));
                let is_split = self.members.iter().any(|(_, other)| other.inputs.get(id) != Some(input));
                steps.extend(
                    (is_split && matches!(input, Proposal::Value(_))).then(|| (me, id.clone(), Outcome::NoValue)),
                );
            }
        }
        let Some((me, id, outcome)) = steps.choose(&mut self.rng) else {
            return self.members.iter().any(|(log, _)| log.needs_tick());
        };
        self.decided.insert(id.clone(), outcome.clone());
        let (log, ideal) = &mut self.members[*me];
        ideal.learn(id, outcome).into_iter().for_each(|ended| on_ended(ended, log, ideal));
        true
    }

    /// Gives one member a tick, another's last hint, or one that the liar has made up.
    fn hint_or_tick(&mut self) {
        let (from, to) = (self.rng.random_range(0..4), self.rng.random_range(0..3));
        let (epoch, counts) = match self.members.get(from) {
            Some((_, ideal)) if from != to && !ideal.hints.is_empty() => ideal.hints[ideal.hints.len() - 1].clone(),
            Some(_) => return self.members[to].0.tick(),
            None => (self.rng.random_range(0..8), (0..4).map(|_| self.rng.random_range(0..3)).collect()),
        };
        self.members[to].0.on_hint(MemberId(from as u16), Hint { epoch, counts });
    }

    fn lie(&mut self, id: InstanceId, value: impl Into<Bytes>) {
        if self.rng.random() {
            self.decided.insert(id, Outcome::Value(value.into()));
        }
    }
}

#[test]
fn all_get_one_subset_of_at_least_n_minus_t_contributions() {
    let name = Name::new("subset").unwrap();
    let id = SubsetId::Named(name.clone());
    for seed in 0..300 {
        let mut committee = Committee::new(seed);
        committee.lie(subset::contribution(&id, LIAR), vec![3]);
        for me in 0..3 {
            let ideal = &mut committee.members[usize::from(me)].1;
            let value = Proposal::lead(&ideal.seat().params, vec![me].into(), None);
            ideal.start(&subset::contribution(&id, MemberId(me.into())), value);
            subset::Parts::named(&name, ideal).vote(ideal);
            (0..seed % 8).for_each(|_| _ = committee.step());
        }
        while committee.step() {}
        let first = &committee.members[0].1;
        let subset = subset::Parts::named(&name, first).outcome(first).unwrap().unwrap();
        assert!(subset.len() >= 3 && subset.iter().all(|(member, value)| value[..] == [member.0 as u8]), "{seed}");
        let event = Event::Subset { name: name.clone(), subset };
        assert!(committee.members.iter().all(|(_, ideal)| ideal.events == [event.clone()]), "seed {seed}");
    }
}

#[test]
fn all_get_one_log_with_each_entry_once_at_the_index_that_its_member_gives() {
    for seed in 0..300 {
        let (mut committee, mut accepted) = (Committee::new(seed), Vec::new());
        committee.lie(InstanceId::Batch { member: LIAR, number: 0 }, "no batch");
        // Member 0 may have sent batches in an earlier life.
        (0..3)
            .for_each(|number| committee.lie(InstanceId::Batch { member: MemberId(0), number }, &b"\0\0\0\x03old"[..]));
        (0..3).for_each(|epoch| committee.lie(subset::contribution(&SubsetId::Epoch(epoch), LIAR), vec![0xff; 32]));
        for number in 0..6 {
            let (me, entry) = (committee.rng.random_range(0..3), Bytes::from(vec![number]));
            let (log, ideal) = &mut committee.members[me];
            accepted.push((me, log.drafts.append(&[(entry.clone(), None)], ideal.journal_mut()).unwrap()[0], entry));
            (0..seed % 30).for_each(|_| _ = committee.step());
        }
        while committee.step() {}
        let read = |(log, ideal): &(Log, Ideal)| reading::read(ideal.journal(), 0..log.length(), usize::MAX);
        let entries = read(&committee.members[0]);
        assert!(
            entries.iter().filter(|entry| entry.bytes != "old").count() == 6
                && committee.members.iter().all(|member| read(member) == entries),
            "seed {seed}"
        );
        for (me, position, entry) in accepted {
            let (log, ideal) = &committee.members[me];
            assert_eq!(entries[log.index_of(position, ideal.journal()).unwrap() as usize].bytes, entry, "seed {seed}");
        }
    }
}
