//! The queries that wait for the log's head, or for the state to reach it.

use std::collections::BTreeMap;

use super::machine::StateMachine;
use super::messages::{Caller, Query};
use super::state::State;
use crate::error::Error;

const MAX_QUERIES: usize = 1 << 18;
/// At the limit, the callers that have stopped waiting are forgotten once in so many refusals.
const REFUSALS_PER_SWEEP: usize = 4096;

type Waiting<S> = Vec<(<S as StateMachine>::Query, Caller<<S as StateMachine>::Answer>)>;

pub(super) struct Queries<S: StateMachine> {
    /// They came after the head was last asked for, so its answer may be too old for them.
    unasked: Waiting<S>,
    asked: Option<Waiting<S>>,
    /// By how many entries the state must cover.
    due: BTreeMap<u64, Waiting<S>>,
    /// The log's length at the start. A restart does not take local queries back in time.
    least: u64,
    count: usize,
    refusals: usize,
}

impl<S: StateMachine> Queries<S> {
    pub(super) fn new(least: u64) -> Self {
        Self { unasked: Vec::new(), asked: None, due: BTreeMap::new(), least, count: 0, refusals: 0 }
    }

    pub(super) fn add(
        &mut self,
        Query { query, is_local }: Query<S>,
        caller: Caller<S::Answer>,
        state: Option<&State<S>>,
    ) {
        if let Some(state) = state.filter(|state| is_local && state.applied() >= self.least) {
            return caller.answer(state.query(query));
        }
        if self.count >= MAX_QUERIES && self.refusals.is_multiple_of(REFUSALS_PER_SWEEP) {
            self.sweep();
        }
        if self.count >= MAX_QUERIES {
            self.refusals += 1;
            return caller.answer(Err(Error::busy("queries under way")));
        }
        self.count += 1;
        let queue = if is_local { self.due.entry(self.least).or_default() } else { &mut self.unasked };
        queue.push((query, caller));
    }

    /// Says whether to ask for the log's head now.
    pub(super) fn begin_round(&mut self) -> bool {
        let begins = self.asked.is_none() && !self.unasked.is_empty();
        if begins {
            self.asked = Some(std::mem::take(&mut self.unasked));
        }
        begins
    }

    pub(super) fn on_head(&mut self, head: Result<u64, Error>) {
        let mut asked = self.asked.take().unwrap_or_default();
        match head {
            Ok(length) => self.due.entry(length).or_default().append(&mut asked),
            Err(error) => {
                self.count -= asked.len();
                asked.into_iter().for_each(|(_, caller)| caller.answer(Err(error.clone())));
            }
        }
    }

    pub(super) fn answer_due(&mut self, state: &State<S>) {
        for (query, caller) in self.due.extract_if(..=state.applied(), |_, _| true).flat_map(|(_, due)| due) {
            self.count -= 1;
            if caller.is_waiting() {
                caller.answer(state.query(query));
            }
        }
    }

    pub(super) fn fail(mut self, cause: &Error) {
        self.queues().flat_map(std::mem::take).for_each(|(_, caller)| caller.answer(Err(cause.clone())));
    }

    fn sweep(&mut self) {
        self.queues().for_each(|queue| queue.retain(|(_, caller)| caller.is_waiting()));
        self.due.retain(|_, queue| !queue.is_empty());
        self.count = self.queues().map(|queue| queue.len()).sum();
    }

    fn queues(&mut self) -> impl Iterator<Item = &mut Waiting<S>> {
        self.due.values_mut().chain(&mut self.asked).chain([&mut self.unasked])
    }
}
