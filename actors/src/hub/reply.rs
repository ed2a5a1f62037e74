//! The way back to whoever sent a request.

use std::cell::{Cell, OnceCell};
use std::rc::Rc;

use tokio::sync::oneshot;

use crate::error::{Error, ErrorKind};

/// All the requests that a node has not answered yet.
#[derive(Clone, Default)]
pub(crate) struct Callers(Rc<Shared>);

#[derive(Default)]
struct Shared {
    count: Cell<usize>,
    failure: OnceCell<Error>,
}

impl Callers {
    /// Counts a request. One that came by `do_send` has no `sender`.
    pub(crate) fn add<T>(&self, sender: Option<oneshot::Sender<Result<T, Error>>>) -> Reply<T> {
        self.0.count.update(|count| count + 1);
        Reply { sender, callers: self.clone() }
    }

    pub(crate) fn count(&self) -> usize {
        self.0.count.get()
    }

    /// Gives the cause to every request that goes unanswered from now on.
    pub(crate) fn blame(&self, failure: &Error) {
        self.0.failure.get_or_init(|| failure.clone());
    }

    fn stopped(&self) -> Error {
        match self.0.failure.get() {
            Some(failure) => Error::new(ErrorKind::Stopped, format_args!("the member has stopped: {failure}")),
            None => Error::new(ErrorKind::Stopped, "the member has stopped"),
        }
    }
}

/// One request's answer. If it is dropped instead, the caller learns that the node has stopped.
pub(crate) struct Reply<T> {
    sender: Option<oneshot::Sender<Result<T, Error>>>,
    callers: Callers,
}

impl<T> Reply<T> {
    /// Answers at once. Whatever rests on the journal goes through [`Answers`](super::outbox::Answers) instead.
    pub(crate) fn send(mut self, answer: Result<T, Error>) {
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
        self.callers.0.count.update(|count| count - 1);
        if let Some(sender) = self.sender.take().filter(|sender| !sender.is_closed()) {
            drop(sender.send(Err(self.callers.stopped())));
        }
    }
}
