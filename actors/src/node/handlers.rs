//! Ties each message to the node.

use std::cell::RefCell;
use std::rc::Rc;

use actix::dev::{MessageResponse, OneshotSender};
use actix::{Context, Handler, Message};

use super::actor::{Life, Node};
use crate::error::Error;
use crate::hub::{Next, Reply};
use crate::messages::*;
use crate::serve::Request;

/// A request on its way to being served.
///
/// Unlike a response future it needs no task, and lets the node see that a caller has stopped waiting.
pub struct Response<M> {
    request: M,
    life: Rc<RefCell<Life>>,
}

/// A message that a node takes, whether it is running or not.
trait Take<T> {
    fn take(self, life: &mut Life, reply: Reply<T>);
}

impl<T: 'static, M: Request<T>> Take<T> for M {
    fn take(self, life: &mut Life, reply: Reply<T>) {
        let Some(hub) = life.hub.as_mut().filter(|_| !life.asked_to_stop) else { return };
        match hub.admit(M::LIMIT) {
            Ok(()) => self.serve(hub, reply),
            Err(busy) => reply.send(Err(busy)),
        }
    }
}

impl Take<()> for Shutdown {
    fn take(self, life: &mut Life, reply: Reply<()>) {
        life.asked_to_stop = true;
        life.await_end(reply);
    }
}

impl Take<()> for AwaitStop {
    fn take(self, life: &mut Life, reply: Reply<()>) {
        life.await_end(reply);
    }
}

impl<T: 'static, M: Take<T> + Message<Result = Result<T, Error>>> MessageResponse<Node, M> for Response<M> {
    fn handle(self, _: &mut Context<Node>, sender: Option<OneshotSender<M::Result>>) {
        let life = &mut *self.life.borrow_mut();
        let reply = life.callers.add(sender);
        self.request.take(life, reply);
    }
}

macro_rules! handlers {
    ($($message:ty),+ $(,)?) => {$(
        impl Handler<$message> for Node {
            type Result = Response<$message>;

            fn handle(&mut self, request: $message, _: &mut Context<Self>) -> Self::Result {
                Response { request, life: Rc::clone(&self.life) }
            }
        }
    )+};
}

handlers!(Propose, ProposeBit, ProposeReliably, AwaitVote, StartMulticast, Broadcast);
handlers!(GetOutcome, AwaitOutcome, Abandon, ReadDecisions, Prune);
handlers!(Contribute, AwaitSubset, AbandonSubset, Append, AppendAll, ReadLog);
handlers!(SubscribeDecisions, SubscribeLog, SubscribeFaults, SubscribeStages, Next<Decided>, Next<Appended>);
handlers!(GetStatus, Shutdown, AwaitStop);
