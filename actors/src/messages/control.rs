//! Looking at a node, and stopping it.

use actix::Message;

use crate::error::Error;
use crate::status::Status;

/// Asks how the member's links are, what its instances wait for, and who has misbehaved.
///
/// ```
/// # use actix_acool::*;
/// # async fn example(node: actix::Addr<Node>) -> Result<(), Error> {
/// for instance in node.send(GetStatus).await??.instances {
///     println!("{}: {} ({:?})", instance.id, instance.reason, instance.waiting_for);
/// }
/// # Ok(()) }
/// ```
#[derive(Clone, Copy, Debug)]
pub struct GetStatus;

impl Message for GetStatus {
    type Result = Result<Status, Error>;
}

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

impl Message for Shutdown {
    type Result = Result<(), Error>;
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

impl Message for AwaitStop {
    type Result = Result<(), Error>;
}
