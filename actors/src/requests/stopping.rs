//! Stopping a node.

use actix::Context;

use super::handler::{NodeRequest, requests};
use crate::member::Reply;
use crate::node::{Node, NodeState};

requests!(Shutdown => (), AwaitStop => ());

/// Stops the node, and answers as [`AwaitStop`] does.
///
/// What it has taken is made durable first, and goes on when it is next started on its directory. Requests that still
/// wait for other members end with [`Stopped`](crate::ErrorKind::Stopped).
///
/// ```
/// # use actix_acool::*;
/// # async fn example(node: actix::Addr<Node>) -> Result<(), Error> {
/// node.send(Shutdown).await??;
/// # Ok(()) }
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Shutdown;

impl NodeRequest<()> for Shutdown {
    fn receive(self, node: &mut NodeState, _: &Context<Node>, reply: Reply<()>) {
        node.request_stop();
        node.await_stop(reply);
    }
}

/// Waits until the node has stopped, and has let go of its ports and its directory.
///
/// The answer is an error if its disk or its transport failed. Waiting does not keep the node running.
///
/// ```
/// # use actix_acool::*;
/// # async fn example(node: actix::Addr<Node>) -> Result<(), Error> {
/// if let Err(cause) = node.send(AwaitStop).await? {
///     eprintln!("the member stopped: {cause}");
/// }
/// # Ok(()) }
/// ```
#[derive(Clone, Copy, Debug)]
pub struct AwaitStop;

impl NodeRequest<()> for AwaitStop {
    fn receive(self, node: &mut NodeState, _: &Context<Node>, reply: Reply<()>) {
        node.await_stop(reply);
    }
}
