//! The subset and the log on ideal instances. Three voters are honest, and the fourth broadcasts and hints what it likes.

use std::collections::BTreeMap;

use bytes::Bytes;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::counts::Tally;
use super::ideal::Voter;
use super::value::{Ride, Value};
use crate::instances::Instances;
use crate::store::Proposal;
use crate::subset::Parts;
use crate::{Event, InstanceId, MemberId, Name, Outcome, Placement, Position, SubsetId};

const LIAR: MemberId = MemberId(3);

struct Committee {
    members: Vec<Voter>,
    decided: BTreeMap<InstanceId, Outcome>,
    rng: ChaCha8Rng,
}

impl Committee {
    fn new(seed: u64) -> Self {
        Self {
            members: (0..3).map(Voter::new).collect(),
            decided: BTreeMap::new(),
            rng: ChaCha8Rng::seed_from_u64(seed),
        }
    }

    /// Tells one member of one outcome, or decides one instance on any input that it has. Says whether there was one,
    /// or an epoch is under way.
    fn step(&mut self) -> bool {
        self.hint_or_tick();
        self.members.iter_mut().for_each(Voter::advance);
        let mut steps = Vec::new();
        for (me, Voter { ideal, .. }) in self.members.iter().enumerate() {
            let unknown = self.decided.iter().filter(|(id, _)| !ideal.outcomes.contains_key(id));
            steps.extend(unknown.map(|(id, outcome)| (me, id.clone(), outcome.clone())));
            let inputs = |id| self.members.iter().filter(|other| other.ideal.inputs.contains_key(id)).count();
            // A vote ends only if every honest voter takes part.
            let ripe = ideal.inputs.iter().filter(|(id, it)| matches!(it, Proposal::Lead(..)) || inputs(id) == 3);
            let ripe = ripe.filter(|(id, _)| !self.decided.contains_key(id));
            for (id, input) in ripe {
                steps.push((me, id.clone(), Outcome::Value(input.value())));
                let is_split = self.members.iter().any(|other| other.ideal.inputs.get(id) != Some(input));
                steps.extend(
                    (is_split && matches!(input, Proposal::Value(_))).then(|| (me, id.clone(), Outcome::NoValue)),
                );
            }
        }
        let Some((me, id, outcome)) = steps.choose(&mut self.rng) else {
            let is_open = |id: &InstanceId| matches!(id, InstanceId::Epoch(_)) && !self.decided.contains_key(id);
            return self.members.iter().any(|voter| voter.log.needs_tick() || voter.ideal.inputs.keys().any(is_open));
        };
        self.decided.insert(id.clone(), outcome.clone());
        self.members[*me].learn(id.clone(), outcome.clone());
        true
    }

    /// Gives one member a tick, another's last offer and its Votes, or a hint that the liar has made up.
    fn hint_or_tick(&mut self) {
        let (from, to) = (self.rng.random_range(0..4), self.rng.random_range(0..3));
        if from == to {
            return self.members[to].log.tick(0);
        }
        let Some(Voter { offers, ideal, .. }) = self.members.get(from) else {
            let (epoch, time) = (self.rng.random_range(0..8), Some(self.rng.random_range(0..4000)));
            let mut value = Value::from(Tally { counts: (0..4).map(|_| self.rng.random_range(0..2)).collect(), time });
            let (author, number) = (Position(self.rng.random_range(0..3)), self.rng.random_range(0..3));
            value.rides.extend(self.rng.random_bool(0.5).then(|| Ride { author, number, batch: "\0\0\0\x01?".into() }));
            return self.members[to].see_vote(3, epoch, value.encode(true));
        };
        let (offer, inputs) = (offers.last().cloned(), ideal.inputs.clone());
        offer.into_iter().for_each(|offer| self.members[to].receive(from as u16, offer));
        for (id, input) in inputs {
            if let InstanceId::Epoch(epoch) = id {
                self.members[to].see_vote(from as u16, epoch, input.value());
            }
        }
    }

    fn lie(&mut self, id: InstanceId, value: impl Into<Bytes>) {
        if self.rng.random() {
            self.decided.insert(id, Outcome::Value(value.into()));
        }
    }
}

#[test]
fn all_get_one_subset_of_at_least_n_minus_t_contributions() {
    for seed in 0..300 {
        let (mut committee, mut subsets) = (Committee::new(seed), Vec::new());
        let parts = Parts::among(SubsetId::Named(Name::new("subset").unwrap()), committee.members[0].ideal.seat());
        let step = |committee: &mut Committee| {
            for Voter { ideal, .. } in committee.members.iter_mut().filter(|it| parts.has_contributed(&it.ideal)) {
                parts.vote(ideal);
            }
            committee.step()
        };
        committee.lie(parts.contribution(LIAR), vec![3]);
        for me in 0..3 {
            let ideal = &mut committee.members[usize::from(me)].ideal;
            let value = Proposal::lead(&ideal.seat().params, vec![me].into(), None);
            ideal.propose(&parts.contribution(MemberId(me.into())), value);
            (0..seed % 8).for_each(|_| _ = step(&mut committee));
        }
        while step(&mut committee) {}
        for Voter { ideal, .. } in &committee.members {
            subsets.push(parts.contributions(parts.members(ideal).unwrap(), ideal).unwrap());
        }
        assert!(subsets[0].len() >= 3 && subsets[0].iter().all(|(member, it)| it[..] == [member.0 as u8]), "{seed}");
        assert!(subsets.iter().all(|subset| *subset == subsets[0]), "seed {seed}");
    }
}

#[test]
fn all_get_one_log_with_each_entry_once_at_the_index_that_its_member_gives() {
    for seed in 0..300 {
        let (mut committee, mut accepted) = (Committee::new(seed), Vec::new());
        committee.lie(InstanceId::Batch { member: LIAR, number: 0 }, "no batch");
        for epoch in 0..3 {
            committee.lie(InstanceId::Contribution { subset: SubsetId::Epoch(epoch), member: LIAR }, vec![0xff; 40]);
        }
        for number in 0..6 {
            let (me, entry) = (committee.rng.random_range(0..3), Bytes::from(vec![number]));
            let key = Name::new(&number.to_string()).ok().filter(|_| number % 2 == 0);
            accepted.push((me, committee.members[me].log.append(&[(entry.clone(), key)], 0).unwrap()[0], entry));
            (0..seed % 30).for_each(|_| _ = committee.step());
        }
        while committee.step() {}
        let read = |voter: &Voter| voter.log.read(0, usize::MAX).unwrap();
        let entries = read(&committee.members[0]);
        assert!(entries.len() == 6 && committee.members.iter().all(|member| read(member) == entries), "seed {seed}");
        assert!(entries[0].time.is_some() && entries.is_sorted_by_key(|entry| entry.time), "seed {seed}");
        for (me, placement, entry) in accepted {
            let Placement::Waiting { draft: own, offset } = placement else { panic!("{placement:?} is not new") };
            let index = committee.members[me].events.iter().find_map(|event| match event {
                Event::Appended { draft, first_index } if *draft == own => first_index.clone().ok(),
                _ => None,
            });
            assert_eq!(entries[index.unwrap() as usize + offset as usize].bytes, entry, "seed {seed}");
        }
    }
}
