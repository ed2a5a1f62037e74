//! Subscriptions, and what their recipients are sent.

use acool_protocol::stage::Stage;
use acool_protocol::{Entry, Fault, InstanceId, Outcome};
use actix::{Message, Recipient};

use crate::error::Error;

/// Sends a recipient each of this member's decisions in order, first the past ones and then each new one.
///
/// They are read from the journal no faster than the recipient handles them, so a slow one holds nothing up and misses
/// nothing but values that were [pruned](crate::Prune). A subscription lasts until the recipient or the node stops. A
/// node takes 1,024 of all kinds.
///
/// ```
/// use actix_acool::actix::{Actor, Addr, Context, Handler};
/// use actix_acool::{Decided, Error, Node, SubscribeDecisions};
///
/// struct Printer;
///
/// impl Actor for Printer {
///     type Context = Context<Self>;
/// }
///
/// impl Handler<Decided> for Printer {
///     type Result = ();
///
///     fn handle(&mut self, decided: Decided, _: &mut Context<Self>) {
///         println!("{}: {:?}", decided.instance, decided.outcome);
///     }
/// }
///
/// async fn print_decisions(node: Addr<Node>) -> Result<(), Error> {
///     node.send(SubscribeDecisions::new(Printer.start().recipient())).await?
/// }
/// ```
#[derive(Clone, Debug)]
pub struct SubscribeDecisions {
    pub(crate) recipient: Recipient<Decided>,
    pub(crate) from: u64,
}

impl SubscribeDecisions {
    /// Subscribes from the first decision.
    pub fn new(recipient: Recipient<Decided>) -> Self {
        Self { recipient, from: 0 }
    }

    /// Leaves out the decisions before a cursor. To resume, pass one more than the last [`Decided::cursor`]; to leave
    /// out the past, pass [`Status::decisions`](crate::Status::decisions).
    #[must_use]
    pub fn starting_at(self, cursor: u64) -> Self {
        Self { from: cursor, ..self }
    }
}

impl Message for SubscribeDecisions {
    type Result = Result<(), Error>;
}

/// This member has decided an agreement of any kind, or delivered a broadcast.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Decided {
    /// Its place among this member's decisions. Cursors rise, with gaps, and differ from one member to another.
    pub cursor: u64,
    /// What was decided on.
    pub instance: InstanceId,
    /// What was decided.
    pub outcome: Outcome,
}

impl Message for Decided {
    type Result = ();
}

/// Sends a recipient each entry of the log in order, first the past ones and then each new one.
///
/// As with [`SubscribeDecisions`], a slow recipient holds nothing up and misses nothing.
///
/// ```
/// # use actix_acool::*;
/// # async fn example(node: actix::Addr<Node>, store: actix::Recipient<Appended>, applied: u64) -> Result<(), Error> {
/// node.send(SubscribeLog::new(store).starting_at(applied)).await??;
/// # Ok(()) }
/// ```
#[derive(Clone, Debug)]
pub struct SubscribeLog {
    pub(crate) recipient: Recipient<Appended>,
    pub(crate) from: u64,
}

impl SubscribeLog {
    /// Subscribes from the first entry.
    pub fn new(recipient: Recipient<Appended>) -> Self {
        Self { recipient, from: 0 }
    }

    /// Leaves out the entries before an index.
    #[must_use]
    pub fn starting_at(self, index: u64) -> Self {
        Self { from: index, ..self }
    }
}

impl Message for SubscribeLog {
    type Result = Result<(), Error>;
}

/// The next entry of the log.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Appended {
    /// Its index, its bytes, and the member that submitted it.
    pub entry: Entry,
}

impl Message for Appended {
    type Result = ();
}

/// Sends a recipient each fault that this member sees from now on.
///
/// One that lags by more than 1,024 misses the oldest. [`Status::faults`](crate::Status::faults) counts them all.
///
/// ```
/// # use actix_acool::*;
/// # async fn example(node: actix::Addr<Node>, alarm: actix::Recipient<FaultSeen>) -> Result<(), Error> {
/// node.send(SubscribeFaults::new(alarm)).await??;
/// # Ok(()) }
/// ```
#[derive(Clone, Debug)]
pub struct SubscribeFaults {
    pub(crate) recipient: Recipient<FaultSeen>,
}

impl SubscribeFaults {
    /// Subscribes this recipient.
    pub fn new(recipient: Recipient<FaultSeen>) -> Self {
        Self { recipient }
    }
}

impl Message for SubscribeFaults {
    type Result = Result<(), Error>;
}

/// A member did something that an honest one never does.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct FaultSeen {
    /// Who did what, and where.
    pub fault: Fault,
}

impl Message for FaultSeen {
    type Result = ();
}

/// Tells a recipient, from now on, whenever an instance reaches a stage at this member. It is for showing progress.
///
/// One that lags by more than 1,024 misses the oldest.
///
/// ```
/// # use actix_acool::*;
/// # async fn example(node: actix::Addr<Node>, display: actix::Recipient<StageEntered>) -> Result<(), Error> {
/// node.send(SubscribeStages::new(display)).await??;
/// # Ok(()) }
/// ```
#[derive(Clone, Debug)]
pub struct SubscribeStages {
    pub(crate) recipient: Recipient<StageEntered>,
}

impl SubscribeStages {
    /// Subscribes this recipient.
    pub fn new(recipient: Recipient<StageEntered>) -> Self {
        Self { recipient }
    }
}

impl Message for SubscribeStages {
    type Result = Result<(), Error>;
}

/// An agreement of any kind, or a broadcast, has reached a stage.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct StageEntered {
    /// The instance.
    pub instance: InstanceId,
    /// The stage.
    pub stage: Stage,
}

impl Message for StageEntered {
    type Result = ();
}
