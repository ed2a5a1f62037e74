//! The queries that wait for the log's head, for the state to reach it, or for that state to be confirmed.

use std::collections::{BTreeMap, VecDeque};

use super::machine::StateMachine;
use super::messages::{Caller, Query};
use super::state::State;
use crate::error::{Error, ErrorKind};

const MAX_QUERIES: usize = 1 << 18;
/// At the limit, the callers that have stopped waiting are forgotten once in so many refusals.
const REFUSALS_PER_SWEEP: usize = 4096;
/// With so many answers waiting to be confirmed, the other linearizable queries are not yet put to the state.
const MAX_HELD: usize = 1 << 14;

type Waiting<S> = Vec<(Query<S>, Caller<<S as StateMachine>::Answer>)>;
type Held<A> = (u64, Result<A, Error>, Caller<A>);

pub(super) struct Queries<S: StateMachine> {
    /// They came after the head was last asked for, so its answer may be too old for them.
    unasked: Waiting<S>,
    asked: Option<Waiting<S>>,
    /// By how many entries the state must cover.
    due: BTreeMap<u64, Waiting<S>>,
    /// The local ones that wait while the state is rebuilt.
    local: Waiting<S>,
    /// Answers, each after the number of entries that must be confirmed for it.
    held: VecDeque<Held<S::Answer>>,
    /// None until a state that was just built has passed its checks.
    confirmed: Option<u64>,
    /// How far an earlier state had come. Rebuilding it does not take local queries back in time.
    least: u64,
    count: usize,
    refusals: usize,
}

impl<S: StateMachine> Queries<S> {
    pub(super) fn new(least: u64) -> Self {
        let (unasked, asked, due, local, held, confirmed) = Default::default();
        Self { unasked, asked, due, local, held, confirmed, least, count: 0, refusals: 0 }
    }

    pub(super) fn add(&mut self, query: Query<S>, caller: Caller<S::Answer>, state: Option<&State<S>>) {
        if let Some(state) = state.filter(|state| query.is_local && self.is_rebuilt(state)) {
            return caller.answer(state.query(query.query));
        }
        if self.count >= MAX_QUERIES && self.refusals.is_multiple_of(REFUSALS_PER_SWEEP) {
            self.sweep();
        }
        if self.count >= MAX_QUERIES {
            self.refusals += 1;
            return caller.answer(Err(Error::busy("queries under way")));
        }
        self.count += 1;
        let queue = if query.is_local { &mut self.local } else { &mut self.unasked };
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
        let (Some(confirmed), applied) = (self.confirmed, state.applied()) else { return };
        let local = if self.is_rebuilt(state) { std::mem::take(&mut self.local) } else { Vec::new() };
        let mut due = local.into_iter();
        while let Some((query, caller)) = due.next().or_else(|| self.next_due(applied)) {
            self.count -= 1;
            if !caller.is_waiting() {
                continue;
            } else if query.is_local || confirmed >= applied {
                caller.answer(state.query(query.query));
            } else {
                self.held.push_back((applied, state.query(query.query), caller));
            }
        }
    }

    pub(super) fn on_confirmed(&mut self, length: u64) {
        self.confirmed = Some(length);
        while let Some((_, answer, caller)) = self.held.pop_front_if(|(needed, ..)| *needed <= length) {
            caller.answer(answer);
        }
    }

    /// Notes that the state is given up, so that nothing more will be confirmed of it.
    pub(super) fn on_replaced(&mut self) {
        self.least = self.least.max(self.confirmed.take().unwrap_or(0));
        let text = "the state that the query saw was replaced before it was confirmed; ask again";
        self.held.drain(..).for_each(|(.., caller)| caller.answer(Err(Error::new(ErrorKind::Busy, text))));
    }

    pub(super) fn fail(mut self, cause: &Error) {
        self.held.drain(..).for_each(|(.., caller)| caller.answer(Err(cause.clone())));
        self.queues().flat_map(std::mem::take).for_each(|(_, caller)| caller.answer(Err(cause.clone())));
    }

    fn is_rebuilt(&self, state: &State<S>) -> bool {
        self.confirmed.is_some() && state.applied() >= self.least
    }

    fn next_due(&mut self, applied: u64) -> Option<(Query<S>, Caller<S::Answer>)> {
        loop {
            let mut first = self.due.first_entry().filter(|it| *it.key() <= applied && self.held.len() < MAX_HELD)?;
            match first.get_mut().pop() {
                Some(due) => return Some(due),
                None => _ = first.remove(),
            }
        }
    }

    fn sweep(&mut self) {
        self.queues().for_each(|queue| queue.retain(|(_, caller)| caller.is_waiting()));
        self.due.retain(|_, queue| !queue.is_empty());
        self.count = self.queues().map(|queue| queue.len()).sum();
    }

    fn queues(&mut self) -> impl Iterator<Item = &mut Waiting<S>> {
        self.due.values_mut().chain(&mut self.asked).chain([&mut self.unasked, &mut self.local])
    }
}
