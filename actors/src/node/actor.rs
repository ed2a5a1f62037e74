//! The actor round a member, from its first turn until its last address is gone.

use std::cell::RefCell;
use std::fmt;
use std::pin::Pin;
use std::rc::Rc;
use std::task::{self, Poll};

use actix::dev::OneshotSender;
use actix::{Actor, ActorFuture, ActorFutureExt, AsyncContext, Context, Handler, Message, WrapFuture};
use actix_rt::ArbiterHandle;

use crate::error::Error;
use crate::member::{Callers, Member, Reply};
use crate::stages::StageEvent;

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
    state: Rc<RefCell<NodeState>>,
    _arbiter: ArbiterGuard,
}

/// Shared with the responses, since actix gives the way back to the caller to them and not to the handler.
pub(crate) struct NodeState {
    /// None once the node has begun to stop.
    member: Option<Member>,
    callers: Rc<Callers>,
    stop_requested: bool,
    /// How it ended, once it has let go of its sockets and its directory.
    stopped: Option<Result<(), Error>>,
    awaiting_stop: Vec<Reply<()>>,
}

impl NodeState {
    pub(crate) fn add_caller<T>(&self, sender: Option<OneshotSender<Result<T, Error>>>) -> Reply<T> {
        self.callers.add(sender)
    }

    /// The member, unless it is to stop or has stopped.
    pub(crate) fn running(&mut self) -> Option<&mut Member> {
        self.member.as_mut().filter(|_| !self.stop_requested)
    }

    /// The member that is to serve a request. Without one, the caller has been told that it is stopped or busy.
    pub(crate) fn admit<T>(&mut self, limit: usize, reply: Reply<T>) -> Option<(&mut Member, Reply<T>)> {
        let member = self.running()?;
        if let Err(busy) = member.admit(limit) {
            reply.send(Err(busy));
            return None;
        }
        Some((member, reply))
    }

    pub(crate) fn request_stop(&mut self) {
        self.stop_requested = true;
    }

    pub(crate) fn await_stop(&mut self, reply: Reply<()>) {
        match &self.stopped {
            Some(result) => reply.send(result.clone()),
            None => {
                self.awaiting_stop.retain(Reply::is_awaited);
                self.awaiting_stop.push(reply);
            }
        }
    }
}

/// Ends an arbiter when it is dropped.
pub(crate) struct ArbiterGuard(pub(crate) ArbiterHandle);

impl Drop for ArbiterGuard {
    fn drop(&mut self) {
        self.0.stop();
    }
}

impl Node {
    pub(super) fn new(member: Member, callers: Rc<Callers>, arbiter: ArbiterGuard) -> Self {
        let member = Some(member);
        let state = NodeState { member, callers, stop_requested: false, stopped: None, awaiting_stop: Vec::new() };
        Self { state: Rc::new(RefCell::new(state)), _arbiter: arbiter }
    }

    pub(crate) fn state(&self) -> Rc<RefCell<NodeState>> {
        Rc::clone(&self.state)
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
        let run = Run { disconnected: false };
        context.spawn(run.then(|failure, node: &mut Self, _| close(node.state(), failure).into_actor(node)));
    }
}

async fn close(state: Rc<RefCell<NodeState>>, failure: Option<Error>) {
    let Some(member) = state.borrow_mut().member.take() else { return };
    let result = member.close(failure).await;
    let mut state = state.borrow_mut();
    state.awaiting_stop.drain(..).for_each(|reply| reply.send(result.clone()));
    state.stopped = Some(result);
}

/// Gives the member a turn whenever the node has read its mail or is woken. It ends with the failure, if there is one.
struct Run {
    disconnected: bool,
}

impl ActorFuture<Node> for Run {
    type Output = Option<Error>;

    fn poll(
        mut self: Pin<&mut Self>,
        node: &mut Node,
        context: &mut Context<Node>,
        cx: &mut task::Context<'_>,
    ) -> Poll<Self::Output> {
        if !self.disconnected && !context.connected() {
            self.disconnected = true;
            context.address().do_send(LastAddressDropped);
        }
        match node.state.borrow_mut().running() {
            Some(member) => member.turn(cx).err().map_or(Poll::Pending, |error| Some(error).into()),
            None => Poll::Ready(None),
        }
    }
}

/// Stops the node. It goes through the mailbox so that the requests before it are taken.
struct LastAddressDropped;

impl Message for LastAddressDropped {
    type Result = ();
}

impl Handler<LastAddressDropped> for Node {
    type Result = ();

    fn handle(&mut self, _: LastAddressDropped, _: &mut Context<Self>) {
        self.state.borrow_mut().request_stop();
    }
}

impl Handler<StageEvent> for Node {
    type Result = ();

    fn handle(&mut self, event: StageEvent, _: &mut Context<Self>) {
        if let Some(member) = &mut self.state.borrow_mut().member {
            member.on_stage_event(event);
        }
    }
}
