//! A node's life, from its first turn until its last address is gone.

use std::cell::RefCell;
use std::fmt;
use std::pin::Pin;
use std::rc::Rc;
use std::task::{self, Poll};

use actix::{Actor, ActorFuture, ActorFutureExt, AsyncContext, Context, Handler, Message, WrapFuture};
use actix_rt::ArbiterHandle;

use crate::error::Error;
use crate::hub::{Callers, Hub, Reply};
use crate::stages::News;

/// One member of a committee, and the address to which every request goes. [`Node::builder`] starts one.
///
/// It supervises the five stage actors, and shares with them an arbiter of its own in the application's `System`. It
/// runs until it gets [`Shutdown`](crate::Shutdown), its last address is dropped, or its disk or transport fails. From
/// then on it answers every request with [`ErrorKind::Stopped`](crate::ErrorKind::Stopped).
///
/// Requests are taken in the order sent. Once taken, a proposal or an entry stands, even if its future is dropped. Up
/// to 262,144 requests can wait for their answers; beyond that, and beyond the [`Limits`](crate::Limits), the answer is
/// [`ErrorKind::Busy`](crate::ErrorKind::Busy). No answer is given before what it rests on is durable.
pub struct Node {
    pub(crate) life: Rc<RefCell<Life>>,
    _thread: Thread,
}

/// Shared with the responses, since actix gives the way back to the caller to them and not to the handler.
pub(crate) struct Life {
    /// None once the node has begun to stop.
    pub(crate) hub: Option<Hub>,
    pub(super) callers: Callers,
    pub(super) asked_to_stop: bool,
    /// How it ended, once it has let go of its sockets and its directory.
    end: Option<Result<(), Error>>,
    awaiting_end: Vec<Reply<()>>,
}

impl Life {
    pub(super) fn await_end(&mut self, reply: Reply<()>) {
        match &self.end {
            Some(end) => reply.send(end.clone()),
            None => {
                self.awaiting_end.retain(Reply::is_awaited);
                self.awaiting_end.push(reply);
            }
        }
    }
}

/// Ends a node's arbiter when it is dropped.
pub(super) struct Thread(pub(super) ArbiterHandle);

impl Drop for Thread {
    fn drop(&mut self) {
        self.0.stop();
    }
}

impl Node {
    pub(super) fn new(hub: Hub, callers: Callers, thread: Thread) -> Self {
        let life = Life { hub: Some(hub), callers, asked_to_stop: false, end: None, awaiting_end: Vec::new() };
        Self { life: Rc::new(RefCell::new(life)), _thread: thread }
    }
}

impl fmt::Debug for Node {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Node").finish_non_exhaustive()
    }
}

impl Actor for Node {
    type Context = Context<Self>;

    fn started(&mut self, context: &mut Context<Self>) {
        let run = Run { deserted: false }
            .then(|failure, node: &mut Self, _| close(node.life.clone(), failure).into_actor(node));
        context.spawn(run);
    }
}

async fn close(life: Rc<RefCell<Life>>, failure: Option<Error>) {
    let Some(hub) = life.borrow_mut().hub.take() else { return };
    let end = hub.close(failure).await;
    let mut life = life.borrow_mut();
    life.awaiting_end.drain(..).for_each(|reply| reply.send(end.clone()));
    life.end = Some(end);
}

/// Gives the hub a turn whenever the node has read its mail or is woken. It ends with the failure, if there is one.
struct Run {
    deserted: bool,
}

impl ActorFuture<Node> for Run {
    type Output = Option<Error>;

    fn poll(
        mut self: Pin<&mut Self>,
        node: &mut Node,
        context: &mut Context<Node>,
        cx: &mut task::Context<'_>,
    ) -> Poll<Self::Output> {
        if !self.deserted && !context.connected() {
            self.deserted = true;
            context.address().do_send(Deserted);
        }
        let life = &mut *node.life.borrow_mut();
        match &mut life.hub {
            Some(hub) if !life.asked_to_stop => hub.turn(cx).err().map_or(Poll::Pending, |error| Some(error).into()),
            _ => Poll::Ready(None),
        }
    }
}

/// The last address is gone. This goes through the mailbox so that the requests before it are taken.
struct Deserted;

impl Message for Deserted {
    type Result = ();
}

impl Handler<Deserted> for Node {
    type Result = ();

    fn handle(&mut self, _: Deserted, _: &mut Context<Self>) {
        self.life.borrow_mut().asked_to_stop = true;
    }
}

impl Handler<News> for Node {
    type Result = ();

    fn handle(&mut self, news: News, _: &mut Context<Self>) {
        if let Some(hub) = &mut self.life.borrow_mut().hub {
            hub.hear(news);
        }
    }
}
