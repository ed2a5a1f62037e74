//! The way back to whoever sent a request.

use std::cell::{Cell, OnceCell};
use std::rc::Rc;
use std::time::Instant;

use tokio::sync::oneshot;

use crate::error::{Error, ErrorKind};
use crate::latencies::{Recorder, Which};

/// All the requests that a node has not answered yet.
#[derive(Default)]
pub(crate) struct Callers {
    count: Cell<usize>,
    failure: OnceCell<Error>,
    pub(super) latencies: Recorder,
}

impl Callers {
    /// Counts a request. One that came by `do_send` has no `sender`.
    pub(crate) fn add<T>(self: &Rc<Self>, sender: Option<oneshot::Sender<Result<T, Error>>>) -> Reply<T> {
        self.count.update(|count| count + 1);
        Reply { sender, callers: Rc::clone(self), timed: None }
    }

    pub(super) fn count(&self) -> usize {
        self.count.get()
    }

    /// Gives the cause to every request that goes unanswered from now on.
    pub(super) fn set_failure(&self, failure: &Error) {
        self.failure.get_or_init(|| failure.clone());
    }

    fn stopped(&self) -> Error {
        match self.failure.get() {
            Some(failure) => Error::new(ErrorKind::Stopped, format_args!("the member has stopped: {failure}")),
            None => Error::new(ErrorKind::Stopped, "the member has stopped"),
        }
    }
}

/// One request's answer. If it is dropped instead, the caller learns that the node has stopped.
pub(crate) struct Reply<T> {
    sender: Option<oneshot::Sender<Result<T, Error>>>,
    callers: Rc<Callers>,
    timed: Option<(Which, Instant)>,
}

impl<T> Reply<T> {
    /// Counts the time from now until its answer, unless that is a refusal.
    pub(crate) fn timed(mut self, which: Which) -> Self {
        self.timed = Some((which, Instant::now()));
        self
    }

    /// Answers at once. Whatever rests on the journal goes through the outbox instead.
    pub(crate) fn send(mut self, answer: Result<T, Error>) {
        if let (Some((which, start)), Ok(_)) = (self.timed, &answer) {
            self.callers.latencies.record(which, start);
        }
        match (self.sender.take(), answer) {
            (Some(sender), answer) => drop(sender.send(answer)),
            (None, Err(error)) => tracing::warn!("a request that nobody awaits has failed: {error}"),
            (None, Ok(_)) => {}
        }
    }

    pub(crate) fn is_awaited(&self) -> bool {
        self.sender.as_ref().is_some_and(|sender| !sender.is_closed())
    }
}

impl<T> Drop for Reply<T> {
    fn drop(&mut self) {
        self.callers.count.update(|count| count - 1);
        if let Some(sender) = self.sender.take().filter(|sender| !sender.is_closed()) {
            drop(sender.send(Err(self.callers.stopped())));
        }
    }
}
