//! Every schedule of a change among four voters, of which the last is faulty, on ideal instances and an ideal log.
//!
//! Each model runs the product's own rule, and is run again with that rule weakened, to show that it can fail.

mod adoption;
mod handover;
mod seals;

use std::fmt::Debug;
use std::hash::Hash;

use stateright::{Checker, Model, Property};

/// A state machine whose steps an adversary picks.
pub(crate) trait System: Send + Sync + 'static {
    type State: Clone + Debug + Default + Hash + PartialEq + Send + Sync + 'static;

    /// The states after one step. Unless `is_helped`, only the steps that must come even if the faulty voter is silent.
    fn steps(&self, state: &Self::State, is_helped: bool) -> Vec<Self::State>;

    fn is_safe(&self, state: &Self::State) -> bool;

    /// What must hold once no step is left that must come.
    fn is_done(&self, state: &Self::State) -> bool;
}

struct Schedules<S>(S);

impl<S: System> Model for Schedules<S> {
    type State = S::State;
    type Action = S::State;

    fn init_states(&self) -> Vec<S::State> {
        vec![S::State::default()]
    }

    fn actions(&self, state: &S::State, actions: &mut Vec<S::State>) {
        actions.extend(self.0.steps(state, true));
    }

    fn next_state(&self, _: &S::State, next: S::State) -> Option<S::State> {
        Some(next)
    }

    fn properties(&self) -> Vec<Property<Self>> {
        vec![
            Property::always("safe", |Self(system), state| system.is_safe(state)),
            Property::always("ends", |Self(system), state| {
                system.is_done(state) || system.steps(state, false).iter().any(|next| next != state)
            }),
        ]
    }
}

/// The properties that some schedule breaks.
pub(crate) fn broken(system: impl System) -> Vec<&'static str> {
    let mut broken: Vec<_> = Schedules(system).checker().spawn_dfs().join().discoveries().into_keys().collect();
    broken.sort_unstable();
    broken
}

pub(crate) fn after<S: Clone>(state: &S, step: impl FnOnce(&mut S)) -> S {
    let mut next = state.clone();
    step(&mut next);
    next
}

pub(crate) fn count(flags: impl IntoIterator<Item = bool>) -> usize {
    flags.into_iter().filter(|&flag| flag).count()
}
