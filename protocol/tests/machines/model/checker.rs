//! Interleaves the voters' visible steps, and checks the properties in every state.

use std::sync::Mutex;

use stateright::{Checker, Model, Property};

use super::spec::{HONEST, Spec, Words, places};
use super::voter::Explorer;
use crate::harness::{Machine, Word};

/// What each honest voter has said.
pub(super) type State = [Words; HONEST];

pub(super) struct Committee<M: Machine> {
    spec: Spec,
    voters: [Mutex<Explorer<M>>; HONEST],
    properties: fn() -> Vec<Property<Self>>,
}

impl<M: Machine> Committee<M> {
    /// Visits every state, and panics with a path to the first that breaks a property.
    pub(super) fn check(name: &str, spec: Spec, properties: fn() -> Vec<Property<Self>>) {
        let voters = std::array::from_fn(|me| Mutex::new(Explorer::new(&spec, me)));
        let checker = Self { spec, voters, properties }.checker().spawn_bfs().join();
        checker.assert_properties();
        let machines: usize = checker.model().voters.iter().map(|voter| voter.lock().unwrap().machines()).sum();
        println!("{name}: {} states of the committee, {machines} of single machines", checker.unique_state_count());
    }

    /// How many honest voters have said `word`.
    pub(super) fn count(&self, state: &State, word: &Word) -> usize {
        let word = self.spec.of(word);
        state.iter().filter(|&said| said & word != 0).count()
    }

    /// How many different words of a kind have been said.
    pub(super) fn variety(&self, state: &State, kind: fn(&Word) -> bool) -> u32 {
        ((state[0] | state[1] | state[2]) & self.spec.select(kind)).count_ones()
    }

    pub(super) fn all_have_inputs(&self, state: &State) -> bool {
        state.iter().zip(self.spec.inputs).all(|(said, inputs)| said & inputs != 0)
    }

    /// Whether the run can end here, with every honest message delivered.
    pub(super) fn may_end(&self, state: &State) -> bool {
        self.voters.iter().all(|voter| voter.lock().unwrap().choices(&self.spec, state).may_rest)
    }
}

impl<M: Machine> Model for Committee<M> {
    type State = State;
    /// A voter, and what it says in one step.
    type Action = (usize, Vec<Word>);

    fn init_states(&self) -> Vec<State> {
        vec![[0; HONEST]]
    }

    fn actions(&self, state: &State, actions: &mut Vec<Self::Action>) {
        for (me, voter) in self.voters.iter().enumerate() {
            for next in &voter.lock().unwrap().choices(&self.spec, state).next {
                actions.push((me, places(next & !state[me]).map(|place| self.spec.words[place].clone()).collect()));
            }
        }
    }

    fn next_state(&self, state: &State, (voter, words): Self::Action) -> Option<State> {
        let mut next = *state;
        words.iter().for_each(|word| next[voter] |= self.spec.of(word));
        Some(next)
    }

    fn properties(&self) -> Vec<Property<Self>> {
        (self.properties)()
    }
}
