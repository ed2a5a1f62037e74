//! All that one honest voter can do with a given set of messages.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::spec::{FAULTY, HONEST, Spec, Words, places};
use crate::harness::{Machine, Voter, Word};

/// A machine, by its place in [`Explorer::machines`].
type Id = usize;
/// What can be heard from each voter. A voter hears its input from itself.
type Inbox = [Words; HONEST + 1];

/// What a voter that has said certain words can do next.
#[derive(Default)]
pub(super) struct Choices {
    /// All that it can have said after one more visible step.
    pub(super) next: Vec<Words>,
    /// Whether it can hear all that the honest voters have sent, and say no more.
    pub(super) may_rest: bool,
}

/// Where the silent deliveries from some machines lead.
struct Silence {
    /// The machines that have just spoken, the nearest first.
    spoken: Vec<Id>,
    may_rest: bool,
}

pub(super) struct Explorer<M> {
    me: usize,
    /// Each machine that was reached, with what it has said.
    machines: Vec<Arc<(Voter<M>, Words)>>,
    ids: FxHashMap<Arc<(Voter<M>, Words)>, Id>,
    deliveries: FxHashMap<(Id, usize, usize), Id>,
    silences: FxHashMap<(Vec<Id>, Inbox), Arc<Silence>>,
    topics: FxHashMap<Words, Vec<Words>>,
    choices: FxHashMap<Inbox, FxHashMap<Words, Choices>>,
}

impl<M: Machine> Explorer<M> {
    pub(super) fn new(spec: &Spec, me: usize) -> Self {
        let (ids, deliveries, silences, topics, choices) = Default::default();
        let mut explorer = Self { me, machines: Vec::new(), ids, deliveries, silences, topics, choices };
        explorer.intern(Voter::new(&spec.params, me as u16), 0);
        explorer
    }

    pub(super) fn machines(&self) -> usize {
        self.machines.len()
    }

    /// The voter may have heard what the others have said by now at any earlier point too. That only adds behaviours.
    pub(super) fn choices(&mut self, spec: &Spec, said: &[Words; HONEST]) -> &Choices {
        let messages = spec.select(Word::is_message);
        let mut inbox = [said[0] & messages, said[1] & messages, said[2] & messages, spec.lies];
        inbox[self.me] = spec.inputs[self.me];
        if !self.choices.contains_key(&inbox) {
            let choices = self.explore(spec, inbox);
            self.choices.insert(inbox, choices);
        }
        self.choices[&inbox].get(&said[self.me]).expect("more messages take no behaviour away")
    }

    fn explore(&mut self, spec: &Spec, inbox: Inbox) -> FxHashMap<Words, Choices> {
        let mut found = FxHashMap::default();
        // A set comes after its subsets, so all machines that have said it are known by then.
        let mut queue = BTreeMap::from([(0, vec![0])]);
        while let Some((said, mut machines)) = queue.pop_first() {
            let mut topics = vec![Words::MAX];
            if let Some(topics_of) = spec.topics {
                topics.clone_from(self.topics.entry(said).or_insert_with(|| topics_of(spec, said)));
                machines.truncate(1);
            }
            let mut choices = Choices { next: Vec::new(), may_rest: true };
            for topic in topics {
                let mut inbox = inbox.map(|words| words & topic);
                if said & spec.inputs[self.me] != 0 {
                    inbox[self.me] = 0;
                }
                let silence = self.silence(spec, &machines, inbox);
                choices.may_rest &= silence.may_rest;
                for &id in &silence.spoken {
                    let next = self.machines[id].1;
                    queue.entry(next).or_default().push(id);
                    if !choices.next.contains(&next) {
                        choices.next.push(next);
                    }
                }
            }
            found.insert(said, choices);
        }
        found
    }

    fn silence(&mut self, spec: &Spec, machines: &[Id], inbox: Inbox) -> Arc<Silence> {
        let key = (machines.to_vec(), inbox);
        if let Some(known) = self.silences.get(&key) {
            return known.clone();
        }
        let heard: Vec<_> = (0..=HONEST).rev().flat_map(|from| places(inbox[from]).map(move |at| (from, at))).collect();
        let mut silence = Silence { spoken: Vec::new(), may_rest: false };
        let mut seen: FxHashSet<Id> = machines.iter().copied().collect();
        let mut silent = VecDeque::from(key.0.clone());
        while let Some(id) = silent.pop_front() {
            let mut has_heard_all = true;
            for &(from, place) in &heard {
                let next = self.deliver(spec, id, from, place);
                has_heard_all &= next == id || from == self.me || from == usize::from(FAULTY);
                if seen.insert(next) {
                    if self.machines[next].1 == self.machines[id].1 {
                        silent.push_back(next);
                    } else {
                        silence.spoken.push(next);
                    }
                }
            }
            silence.may_rest |= has_heard_all;
        }
        self.silences.entry(key).or_insert(Arc::new(silence)).clone()
    }

    fn deliver(&mut self, spec: &Spec, id: Id, from: usize, place: usize) -> Id {
        if let Some(&next) = self.deliveries.get(&(id, from, place)) {
            return next;
        }
        let (mut voter, mut said) = (*self.machines[id]).clone();
        if from == self.me {
            said |= 1 << place;
        }
        for word in voter.hear(from as u16, &spec.words[place]) {
            let new = spec.of(&word);
            assert!(new != 0 || matches!(word, Word::Holder(..)), "{word:?} was not expected");
            assert!(said & new == 0, "{word:?} was said twice");
            said |= new;
        }
        let next = self.intern(voter, said);
        self.deliveries.insert((id, from, place), next);
        next
    }

    fn intern(&mut self, voter: Voter<M>, said: Words) -> Id {
        *self.ids.entry(Arc::new((voter, said))).or_insert_with_key(|machine| {
            self.machines.push(machine.clone());
            self.machines.len() - 1
        })
    }
}
