//! Asking for outcomes, and letting them go.

use acool_protocol::{InstanceId, Outcome};
use actix::Message;

use crate::error::Error;
use crate::status::DecisionSummary;

/// Asks for an instance's outcome, which is none if this member has not decided yet.
///
/// ```
/// # use actix_acool::*;
/// # async fn example(node: actix::Addr<Node>) -> Result<(), Error> {
/// let outcome = node.send(GetOutcome::new(InstanceId::agreement("release-1.4")?)).await??;
/// # Ok(()) }
/// ```
#[derive(Clone, Debug)]
pub struct GetOutcome {
    pub(crate) instance: InstanceId,
}

impl GetOutcome {
    /// Asks about this instance.
    pub fn new(instance: InstanceId) -> Self {
        Self { instance }
    }
}

impl Message for GetOutcome {
    type Result = Result<Option<Outcome>, Error>;
}

/// Waits for an instance's outcome without proposing anything. The instance need not have begun.
///
/// ```
/// # use actix_acool::*;
/// # async fn example(node: actix::Addr<Node>) -> Result<(), Error> {
/// let outcome = node.send(AwaitOutcome::new(InstanceId::broadcast(MemberId(2), "notes.txt")?)).await??;
/// # Ok(()) }
/// ```
#[derive(Clone, Debug)]
pub struct AwaitOutcome {
    pub(crate) instance: InstanceId,
}

impl AwaitOutcome {
    /// Waits for this instance.
    pub fn new(instance: InstanceId) -> Self {
        Self { instance }
    }
}

impl Message for AwaitOutcome {
    type Result = Result<Outcome, Error>;
}

/// Gives up an instance that will never finish, and frees its memory.
///
/// Whoever waits for it gets [`Abandoned`](crate::ErrorKind::Abandoned), and the name cannot be used again. To the other
/// members this one is silent in that instance from then on, so it counts among the t faulty ones there.
///
/// ```
/// # use actix_acool::*;
/// # async fn example(node: actix::Addr<Node>) -> Result<(), Error> {
/// node.send(Abandon::new(InstanceId::agreement("release-1.4")?)).await??;
/// # Ok(()) }
/// ```
#[derive(Clone, Debug)]
pub struct Abandon {
    pub(crate) instance: InstanceId,
}

impl Abandon {
    /// Gives up this instance.
    pub fn new(instance: InstanceId) -> Self {
        Self { instance }
    }
}

impl Message for Abandon {
    type Result = Result<(), Error>;
}

/// Reads a page of this member's decisions, in the order in which it made them. Past the end the page is empty.
///
/// ```
/// # use actix_acool::*;
/// # async fn example(node: actix::Addr<Node>) -> Result<(), Error> {
/// let page = node.send(ReadDecisions::from_cursor(0)).await??;
/// let more = node.send(ReadDecisions::from_cursor(page.next).wait()).await??;
/// # Ok(()) }
/// ```
#[derive(Clone, Copy, Debug)]
pub struct ReadDecisions {
    pub(crate) from: u64,
    pub(crate) wait: bool,
}

impl ReadDecisions {
    /// Reads the decisions whose cursors are this one or greater.
    pub fn from_cursor(cursor: u64) -> Self {
        Self { from: cursor, wait: false }
    }

    /// Waits until the page has a decision.
    #[must_use]
    pub fn wait(self) -> Self {
        Self { wait: true, ..self }
    }
}

impl Message for ReadDecisions {
    type Result = Result<DecisionPage, Error>;
}

/// The answer to [`ReadDecisions`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct DecisionPage {
    /// The decisions, pruned or not. Subsets and the log are not among them.
    pub decisions: Vec<DecisionSummary>,
    /// The cursor to read from next.
    pub next: u64,
}

/// Deletes the values of old decisions, and answers with how many it deleted. The log is never pruned.
///
/// Asking for such an outcome gives [`Pruned`](crate::ErrorKind::Pruned), and its name stays used. A member that is
/// behind can no longer get the value from this one.
///
/// ```
/// # use actix_acool::*;
/// # async fn example(node: actix::Addr<Node>) -> Result<(), Error> {
/// let everything_so_far = node.send(GetStatus).await??.decisions;
/// node.send(Prune::before(everything_so_far)).await??;
/// # Ok(()) }
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Prune {
    pub(crate) before: u64,
}

impl Prune {
    /// Prunes the decisions whose cursors are less than this one.
    pub fn before(cursor: u64) -> Self {
        Self { before: cursor }
    }
}

impl Message for Prune {
    type Result = Result<u64, Error>;
}
