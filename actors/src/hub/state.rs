//! The hub's parts, and what a request can do with them.

use std::pin::Pin;
use std::time::{Duration, Instant};

use acool_protocol::Engine;
use acool_transport::{Roster, Transport};
use tokio::time::Sleep;

use super::appends::{Appender, Appends};
use super::history::History;
use super::outbox::Outbox;
use super::queries::{Look, Queries, Topic, View};
use super::reply::{Callers, Reply};
use super::subscribers::{Sources, Subscribers};
use crate::error::{Error, ErrorKind};
use crate::journal::Store;
use crate::stages::Stages;

/// So few callers are not worth a sweep.
const FEW_CALLERS: usize = 1024;

/// The least time between two sweeps that are made only because the node is at its limit.
const SWEEP_PAUSE: Duration = Duration::from_millis(100);

pub(crate) struct Hub {
    pub(crate) engine: Engine<Store>,
    pub(crate) stages: Stages,
    pub(crate) sources: Sources,
    pub(crate) subscribers: Subscribers,
    pub(super) transport: Box<dyn Transport>,
    pub(super) roster: Roster,
    pub(super) callers: Callers,
    pub(super) queries: Queries,
    pub(super) appends: Appends,
    pub(super) outbox: Outbox,
    pub(super) history: History,
    /// Whether anything has happened since the last flush.
    pub(super) stirred: bool,
    /// How often the stages were given jobs since then.
    pub(super) rounds: usize,
    pub(super) next_tick: Option<Pin<Box<Sleep>>>,
    /// When the last sweep was, and how many callers it left.
    swept: (Instant, usize),
}

impl Hub {
    pub(crate) fn new(
        engine: Engine<Store>,
        transport: Box<dyn Transport>,
        roster: Roster,
        stages: Stages,
        sources: Sources,
        callers: Callers,
    ) -> Self {
        Self {
            history: History::new(&engine),
            engine,
            stages,
            sources,
            subscribers: Subscribers::default(),
            transport,
            roster,
            callers,
            queries: Queries::default(),
            appends: Appends::default(),
            outbox: Outbox::default(),
            stirred: true,
            rounds: 0,
            next_tick: None,
            swept: (Instant::now(), 0),
        }
    }

    /// Lets the latest request in, unless that makes more than `limit` callers who still wait.
    pub(crate) fn admit(&mut self, limit: usize) -> Result<(), Error> {
        let (count, (time, left)) = (self.callers.count(), self.swept);
        if count > FEW_CALLERS.max(2 * left) || (count > limit && time.elapsed() >= SWEEP_PAUSE) {
            self.queries.sweep();
            self.appends.sweep();
            self.swept = (Instant::now(), self.callers.count());
        }
        if self.callers.count() > limit {
            return Err(Error::busy("requests that wait for an answer"));
        }
        self.stirred = true;
        Ok(())
    }

    /// Answers once all that the journal has been given so far is durable.
    pub(crate) fn answer<T: 'static>(&mut self, reply: Reply<T>, answer: Result<T, Error>) {
        // This one promises nothing, and must not pile up behind a slow disk.
        if answer.as_ref().is_err_and(|error| error.kind() == ErrorKind::Busy) {
            reply.send(answer);
        } else {
            self.outbox.answers.add(reply, answer, 0);
        }
    }

    /// Calls `look` at the next flush, and again as it asks, until it has the answer.
    pub(crate) fn query<T: 'static>(
        &mut self,
        reply: Reply<T>,
        look: impl FnMut(&mut View) -> Result<Look<T>, Error> + 'static,
    ) {
        self.queries.add(reply, look);
    }

    /// Has the queries that wait for `topic` look again.
    pub(crate) fn wake(&mut self, topic: &Topic) {
        self.queries.wake(topic);
    }

    pub(crate) fn await_indices(&mut self, appender: Appender) {
        self.appends.add(appender);
    }
}
