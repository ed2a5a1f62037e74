//! Requests that read the member's state, and wait if what they ask for is not there yet.

use std::collections::{HashMap, VecDeque};

use acool_protocol::{Engine, InstanceId, Name, Outcome};
use acool_transport::{Roster, Transport};

use super::history::History;
use super::outbox::{Answers, Outbox};
use super::reply::Reply;
use crate::error::Error;
use crate::journal::Store;

/// What a query can wait for news of.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Topic {
    Instance(InstanceId),
    Subset(Name),
    Decisions,
    Log,
}

/// What came of looking once.
pub(crate) enum Look<T> {
    /// The answer, and how many bytes of values it holds.
    Found(T, usize),
    /// Look again when there is news of this.
    Await(Topic),
    /// There is more to do than fits in one turn.
    Unfinished,
}

/// What a query sees.
pub(crate) struct View<'a> {
    pub(crate) engine: &'a mut Engine<Store>,
    pub(crate) history: &'a History,
    pub(crate) transport: &'a dyn Transport,
    pub(crate) roster: &'a Roster,
    /// The outcome that woke the query, which saves reading it back from the journal.
    pub(super) decided: Option<Outcome>,
}

impl View<'_> {
    /// The outcome of the instance that the query waits for.
    pub(crate) fn outcome(&self, instance: &InstanceId) -> Result<Option<Outcome>, Error> {
        Ok(if self.decided.is_some() { self.decided.clone() } else { self.engine.outcome(instance)? })
    }
}

trait Query {
    /// Looks once. Unless that answered it, the query comes back, with the topic that it waits for.
    fn run(self: Box<Self>, view: &mut View, answers: &mut Answers) -> Option<(Box<dyn Query>, Option<Topic>)>;

    fn is_awaited(&self) -> bool;
}

struct Asked<T, F> {
    reply: Reply<T>,
    look: F,
}

impl<T: 'static, F: FnMut(&mut View) -> Result<Look<T>, Error> + 'static> Query for Asked<T, F> {
    fn run(mut self: Box<Self>, view: &mut View, answers: &mut Answers) -> Option<(Box<dyn Query>, Option<Topic>)> {
        match (self.look)(view) {
            Ok(Look::Found(answer, bytes)) => answers.add(self.reply, Ok(answer), bytes),
            Ok(Look::Await(topic)) => return self.is_awaited().then_some((self, Some(topic))),
            Ok(Look::Unfinished) => return Some((self, None)),
            Err(error) => answers.add(self.reply, Err(error), 0),
        }
        None
    }

    fn is_awaited(&self) -> bool {
        self.reply.is_awaited()
    }
}

#[derive(Default)]
pub(super) struct Queries {
    due: VecDeque<Box<dyn Query>>,
    parked: HashMap<Topic, Vec<Box<dyn Query>>>,
}

impl Queries {
    pub(super) fn add<T: 'static>(
        &mut self,
        reply: Reply<T>,
        look: impl FnMut(&mut View) -> Result<Look<T>, Error> + 'static,
    ) {
        self.due.push_back(Box::new(Asked { reply, look }));
    }

    pub(super) fn are_due(&self) -> bool {
        !self.due.is_empty()
    }

    pub(super) fn wake(&mut self, topic: &Topic) {
        self.due.extend(self.parked.remove(topic).into_iter().flatten());
    }

    /// Answers those that wait for an instance.
    pub(super) fn decided(&mut self, instance: InstanceId, outcome: Outcome, view: &mut View, answers: &mut Answers) {
        view.decided = Some(outcome);
        for query in self.parked.remove(&Topic::Instance(instance)).into_iter().flatten() {
            self.run(query, view, answers);
        }
        view.decided = None;
    }

    /// Gives each query that is due one look, for as long as the outbox has room.
    pub(super) fn run_due(&mut self, view: &mut View, outbox: &mut Outbox) {
        for _ in 0..self.due.len() {
            let Some(query) = self.due.pop_front_if(|_| outbox.takes_answers()) else { break };
            self.run(query, view, &mut outbox.answers);
        }
    }

    fn run(&mut self, query: Box<dyn Query>, view: &mut View, answers: &mut Answers) {
        match query.run(view, answers) {
            Some((query, Some(topic))) => self.parked.entry(topic).or_default().push(query),
            Some((query, None)) => self.due.push_back(query),
            None => {}
        }
    }

    /// Forgets those whose callers have stopped waiting.
    pub(super) fn sweep(&mut self) {
        self.parked.retain(|_, queries| {
            queries.retain(|query| query.is_awaited());
            !queries.is_empty()
        });
    }
}
