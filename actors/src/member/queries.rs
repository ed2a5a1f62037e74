//! Requests that read the member's state, and wait if what they ask for is not there yet.

use std::collections::{HashMap, VecDeque};

use acool_protocol::wire::Subject;
use acool_protocol::{Engine, InstanceId, Name, Outcome};

use super::era::Era;
use super::history::History;
use super::outbox::Outbox;
use super::reply::Reply;
use crate::error::Error;
use crate::links::Links;

/// What a query can wait for a change in.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Topic {
    Instance(InstanceId),
    Subset(Name),
    Decisions,
    Receipt(Subject),
    /// What the state machine has seen confirmed.
    Answers,
    /// The changes of members, or the era.
    Members,
    Log,
    LogHead,
    /// Also this voter's release.
    LogStart,
}

/// What came of trying once to answer a query.
pub(crate) enum Attempt<T> {
    /// The answer, and how many bytes of values it holds.
    Answer(T, usize),
    /// Try again when this has changed.
    WaitFor(Topic),
    /// There is more to do than fits in one turn.
    Unfinished,
}

/// What a query sees.
pub(crate) struct View<'a> {
    pub(crate) engine: &'a mut Engine,
    pub(crate) history: &'a History,
    pub(crate) links: &'a Links,
    pub(crate) era: &'a Era,
    /// The outcome that woke the query, which saves reading it back from the journal.
    decided: Option<Outcome>,
}

impl<'a> View<'a> {
    pub(super) fn new(engine: &'a mut Engine, history: &'a History, links: &'a Links, era: &'a Era) -> Self {
        Self { engine, history, links, era, decided: None }
    }

    /// The outcome of the instance that the query waits for.
    pub(crate) fn outcome(&self, instance: &InstanceId) -> Result<Option<Outcome>, Error> {
        Ok(if self.decided.is_some() { self.decided.clone() } else { self.engine.outcome(instance)? })
    }
}

/// A [`Query`] with an answer of any type.
trait AnyQuery {
    /// Tries once. Unless that answers it, the query goes back among `queries`.
    fn run(self: Box<Self>, view: &mut View, queries: &mut Queries, outbox: &mut Outbox);

    fn is_awaited(&self) -> bool;
}

struct Query<T, F> {
    reply: Reply<T>,
    attempt: F,
}

impl<T: 'static, F: FnMut(&mut View) -> Result<Attempt<T>, Error> + 'static> AnyQuery for Query<T, F> {
    fn run(mut self: Box<Self>, view: &mut View, queries: &mut Queries, outbox: &mut Outbox) {
        match (self.attempt)(view) {
            Ok(Attempt::Answer(answer, bytes)) => outbox.add_answer(self.reply, Ok(answer), bytes),
            // A member that was removed learns nothing more.
            Ok(Attempt::WaitFor(topic)) if view.era.removal.is_some() && topic != Topic::Members => {
                outbox.add_answer(self.reply, Err(acool_protocol::Error::Removed.into()), 0);
            }
            Ok(Attempt::WaitFor(topic)) if self.is_awaited() => queries.parked.entry(topic).or_default().push(self),
            Ok(Attempt::WaitFor(_)) => {}
            Ok(Attempt::Unfinished) => queries.due.push_back(self),
            Err(error) => outbox.add_answer(self.reply, Err(error), 0),
        }
    }

    fn is_awaited(&self) -> bool {
        self.reply.is_awaited()
    }
}

#[derive(Default)]
pub(super) struct Queries {
    due: VecDeque<Box<dyn AnyQuery>>,
    parked: HashMap<Topic, Vec<Box<dyn AnyQuery>>>,
}

impl Queries {
    pub(super) fn add<T: 'static>(
        &mut self,
        reply: Reply<T>,
        attempt: impl FnMut(&mut View) -> Result<Attempt<T>, Error> + 'static,
    ) {
        self.due.push_back(Box::new(Query { reply, attempt }));
    }

    pub(super) fn are_due(&self) -> bool {
        !self.due.is_empty()
    }

    pub(super) fn wake(&mut self, topic: &Topic) {
        self.due.extend(self.parked.remove(topic).into_iter().flatten());
    }

    pub(super) fn wake_all(&mut self) {
        self.due.extend(self.parked.drain().flat_map(|(_, queries)| queries));
    }

    /// Answers those that wait for what was just `decided`. Then tries each that is due, while the outbox has room.
    pub(super) fn run(&mut self, decided: Vec<(InstanceId, Outcome)>, mut view: View, outbox: &mut Outbox) {
        if !decided.is_empty() {
            self.wake(&Topic::Decisions);
        }
        for (instance, outcome) in decided {
            view.decided = Some(outcome);
            for query in self.parked.remove(&Topic::Instance(instance)).into_iter().flatten() {
                query.run(&mut view, self, outbox);
            }
        }
        view.decided = None;
        for _ in 0..self.due.len() {
            let Some(query) = self.due.pop_front_if(|_| outbox.takes_answers()) else { break };
            query.run(&mut view, self, outbox);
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
