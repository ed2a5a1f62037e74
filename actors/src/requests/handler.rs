//! How a request gets from the node's mailbox to its `serve`.

use std::cell::RefCell;
use std::rc::Rc;

use actix::dev::{MessageResponse, OneshotSender};
use actix::{Context, Message};

use crate::error::Error;
use crate::member::{Member, Reply};
use crate::node::{Node, NodeState};

/// How many requests may wait for their answers. Each takes about 400 bytes.
const MAX_CALLERS: usize = 1 << 18;

/// The limit for requests that wait for no other member. They are how an application finds out why it is busy, and
/// how it gets out, so they must still fit when the others no longer do.
pub(super) const MAX_PROMPT_CALLERS: usize = MAX_CALLERS + (1 << 14);

/// A message that a running member answers with a `T`, or with an error.
pub(super) trait Request<T> {
    /// With more callers than this, the answer is that the node is busy.
    const LIMIT: usize = MAX_CALLERS;

    fn serve(self, member: &mut Member, reply: Reply<T>);
}

/// A message for the actor round the member: one that needs its address, or is answered even after it has stopped.
pub(super) trait NodeRequest<T> {
    fn receive(self, node: &mut NodeState, context: &Context<Node>, reply: Reply<T>);
}

impl<T, M: Request<T>> NodeRequest<T> for M {
    fn receive(self, node: &mut NodeState, _: &Context<Node>, reply: Reply<T>) {
        if let Some((member, reply)) = node.admit(M::LIMIT, reply) {
            self.serve(member, reply);
        }
    }
}

/// A request on its way to being served.
///
/// Unlike a response future it needs no task, and lets the node see that a caller has stopped waiting.
pub struct Response<M> {
    pub(super) request: M,
    pub(super) node: Rc<RefCell<NodeState>>,
}

impl<T: 'static, M: NodeRequest<T> + Message<Result = Result<T, Error>>> MessageResponse<Node, M> for Response<M> {
    fn handle(self, context: &mut Context<Node>, sender: Option<OneshotSender<M::Result>>) {
        let node = &mut *self.node.borrow_mut();
        let reply = node.add_caller(sender);
        self.request.receive(node, context, reply);
    }
}

/// Declares to actix that the node takes these messages, and the type of each one's answer.
macro_rules! requests {
    ($($request:ty => $answer:ty),+ $(,)?) => {$(
        impl actix::Message for $request {
            type Result = Result<$answer, $crate::error::Error>;
        }

        impl actix::Handler<$request> for $crate::node::Node {
            type Result = super::handler::Response<$request>;

            fn handle(&mut self, request: $request, _: &mut actix::Context<Self>) -> Self::Result {
                super::handler::Response { request, node: self.state() }
            }
        }
    )+};
}
pub(super) use requests;
