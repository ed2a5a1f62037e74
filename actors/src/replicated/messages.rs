//! The messages that a state machine takes.

use std::fmt;
use std::marker::PhantomData;

use acool_protocol::replication::CommandId;
use actix::Message;
use serde::{Deserialize, Serialize};
use tokio::sync::oneshot;

use super::machine::StateMachine;
use crate::error::{Error, ErrorKind};

/// Has every member apply a command, and waits for this member's answer. Only a voter takes it.
///
/// A member's commands are applied in the order sent. Once taken, a command stands, even if its future is dropped.
/// So after any error but `Busy`, `TooLarge` and `NotAVoter`, repeat it only under its [`id`](Self::id).
///
/// ```
/// # use actix_acool::*;
/// # async fn example<S: StateMachine>(here: actix::Addr<Replicated<S>>, there: actix::Addr<Replicated<S>>, pay: S::Command) -> Result<(), Error> {
/// let command = Command::new(pay).id(here.send(NewCommandId).await??);
/// let answer = match here.send(command.clone()).await? {
///     Err(error) if error.kind() == ErrorKind::Stopped => there.send(command).await??,
///     answer => answer?,
/// };
/// # Ok(()) }
/// ```
pub struct Command<S> {
    pub(super) bytes: Result<Vec<u8>, Error>,
    pub(super) id: Option<CommandId>,
    machine: PhantomData<fn(S)>,
}

impl<S: StateMachine> Command<S> {
    /// A command with no id: sending it twice applies it twice.
    pub fn new(command: S::Command) -> Self {
        let failed = |error| Error::new(ErrorKind::Failed, format_args!("the command cannot be serialized: {error}"));
        Self { bytes: rmp_serde::to_vec_named(&command).map_err(failed), id: None, machine: PhantomData }
    }

    /// Makes it safe to send the command again, to any member: it takes effect once, and each try gets the same answer.
    ///
    /// Take the id from [`NewCommandId`] just before the first try. Another command under it is not a retry, and takes
    /// effect by itself. The members keep 16 MiB of answers to commands with ids, at 64 bytes more than each one's
    /// length. An id that is older than those is [`Expired`](ErrorKind::Expired).
    #[must_use]
    pub fn id(self, id: CommandId) -> Self {
        Self { id: Some(id), ..self }
    }
}

impl<S> Clone for Command<S> {
    fn clone(&self) -> Self {
        Self { bytes: self.bytes.clone(), ..*self }
    }
}

impl<S> fmt::Debug for Command<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Command").field("id", &self.id).finish_non_exhaustive()
    }
}

/// Gives a fresh id for [`Command::id`]. It waits for no other member.
#[derive(Clone, Copy, Debug)]
pub struct NewCommandId;

/// Asks the state machine a question, at a voter or an observer. It appends nothing.
///
/// If it panics, the caller gets [`Failed`](ErrorKind::Failed) and the state machine goes on.
pub struct Query<S: StateMachine> {
    pub(super) query: S::Query,
    pub(super) is_local: bool,
}

impl<S: StateMachine> Query<S> {
    /// A linearizable query: it sees every command that any member has answered. It waits for n − t voters.
    pub fn new(query: S::Query) -> Self {
        Self { query, is_local: false }
    }

    /// A query of this member's state, which may be stale. It waits only while that state is being rebuilt.
    pub fn local(query: S::Query) -> Self {
        Self { query, is_local: true }
    }
}

impl<S: StateMachine> fmt::Debug for Query<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Query").field("is_local", &self.is_local).finish_non_exhaustive()
    }
}

/// Asks for a snapshot now, and waits until this member holds one that covers its present log. The answer is the index
/// of the first entry after it.
///
/// Snapshots are taken without this. One begins when n − t voters have asked, so send it to all.
///
/// A snapshot that a change of members cuts short is taken again once the log has another entry. Until then, the answer
/// is [`Interrupted`](ErrorKind::Interrupted).
#[derive(Clone, Copy, Debug)]
pub struct TakeSnapshot;

/// Asks how far the state machine has come. Once it has stopped, the answer is why.
#[derive(Clone, Copy, Debug)]
pub struct GetMachineStatus;

/// How far a state machine has come.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct MachineStatus {
    /// How many of the log's entries its state covers.
    pub applied: u64,
    /// How many the last snapshot covers that is complete at this member.
    pub snapshot: Option<u64>,
    /// That snapshot's length.
    pub snapshot_bytes: u64,
}

impl<S: StateMachine> Message for Command<S> {
    type Result = Result<S::Answer, Error>;
}

impl<S: StateMachine> Message for Query<S> {
    type Result = Result<S::Answer, Error>;
}

impl Message for NewCommandId {
    type Result = Result<CommandId, Error>;
}

impl Message for TakeSnapshot {
    type Result = Result<u64, Error>;
}

impl Message for GetMachineStatus {
    type Result = Result<MachineStatus, Error>;
}

/// The way back to whoever sent a message. One that came by `do_send` has none.
pub(super) struct Caller<T>(pub(super) Option<oneshot::Sender<Result<T, Error>>>);

impl<T> Caller<T> {
    pub(super) fn answer(self, answer: Result<T, Error>) {
        match (self.0, answer) {
            (Some(sender), answer) => drop(sender.send(answer)),
            (None, Err(error)) => tracing::warn!("a request that nobody awaits has failed: {error}"),
            (None, Ok(_)) => {}
        }
    }

    pub(super) fn is_waiting(&self) -> bool {
        self.0.as_ref().is_some_and(|sender| !sender.is_closed())
    }

    /// Ends when the caller stops waiting. A `do_send` is never taken back.
    pub(super) async fn gone(&mut self) {
        match &mut self.0 {
            Some(sender) => sender.closed().await,
            None => std::future::pending().await,
        }
    }
}

/// Any of the messages, with its caller.
pub(super) enum Mail<S: StateMachine> {
    Command(Command<S>, Caller<S::Answer>),
    Query(Query<S>, Caller<S::Answer>),
    NewId(NewCommandId, Caller<CommandId>),
    TakeSnapshot(TakeSnapshot, Caller<u64>),
    Status(GetMachineStatus, Caller<MachineStatus>),
    AwaitStop(crate::AwaitStop, Caller<()>),
}
