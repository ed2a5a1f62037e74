//! The messages that a state machine takes.

use std::fmt;
use std::marker::PhantomData;

use acool_protocol::replication::CommandId;
use actix::Message;
use tokio::sync::oneshot;

use super::encoding::{check, encode};
use super::machine::StateMachine;
use super::receipts::{CommandWithReceipt, ProvedAnswer};
use super::subscription::{SubscribeCommands, Subscription};
use crate::error::{Error, ErrorKind};
use crate::status::MachineStatus;

/// Has every member apply a command, and waits until n − t voters share the answer. Only a voter takes it.
///
/// A member's commands are applied in the order sent, except that one with an id from [`NewCommandId`] can come sooner:
/// any voter may append a copy of it. Once taken, a command stands, even if its future is dropped. So after any error but
/// `Busy`, `TooLarge`, `NotAVoter` and `Skipped`, repeat it only under its [`id`](Self::id).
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
    ///
    /// One that its encoding would not give back as it is gets [`Failed`](ErrorKind::Failed), and is not appended.
    pub fn new(command: S::Command) -> Self {
        let failed = |cause| {
            Error::new(
                ErrorKind::Failed,
                format_args!("the command does not survive its encoding, and was not sent: {cause}"),
            )
        };
        let bytes = encode(&command).and_then(|bytes| check(&command, &bytes).map(|()| bytes));
        Self { bytes: bytes.map_err(failed), id: None, machine: PhantomData }
    }

    /// Makes it safe to send the command again: it takes effect once, and each try gets the same answer, also from a member
    /// that encodes it otherwise.
    ///
    /// Take the id from [`NewCommandId`] or [`NewLocalCommandId`], at the member of the first try and just before it. Another
    /// command under it is not a retry, and takes effect by itself. The members remember 16 MiB of each voter's commands with
    /// ids, at 64 bytes more than each one's and its answer's length. An older id is [`Expired`](ErrorKind::Expired).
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

/// Gives a fresh id for [`Command::id`] that is good at any member. It waits for no other member.
///
/// Any voter could copy a command with such an id, so it has no [`sender`](crate::CommandContext::sender).
#[derive(Clone, Copy, Debug)]
pub struct NewCommandId;

/// Gives a fresh id for [`Command::id`] that is good only at this member, also after a restart.
///
/// No other voter can copy a command with such an id, so it keeps its place in the order sent, and has this member as its
/// [`sender`](crate::CommandContext::sender).
#[derive(Clone, Copy, Debug)]
pub struct NewLocalCommandId;

/// Ends the state machine, and answers once its node is free for another.
pub(super) struct Halt;

/// Asks the state machine a question, at a voter or an observer. It appends nothing.
///
/// If it panics, the caller gets [`Failed`](ErrorKind::Failed) and the state machine goes on.
pub struct Query<S: StateMachine> {
    pub(super) query: S::Query,
    pub(super) is_local: bool,
}

impl<S: StateMachine> Query<S> {
    /// A linearizable query: it sees every command that any member has answered. It waits for n − t voters, and
    /// until the state that it saw is confirmed. If that state is replaced first, the answer is [`Busy`](ErrorKind::Busy).
    pub fn new(query: S::Query) -> Self {
        Self { query, is_local: false }
    }

    /// A query of this member's state, which may be stale, or hold commands that are not yet confirmed. It waits only
    /// while that state is being rebuilt.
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
/// Snapshots are taken without this. One begins when n − t voters have asked, so send it to all. If it reaches one
/// too late for the others' snapshot, they take another with it.
///
/// A snapshot that a change of members cuts short is taken again once the log has another entry. Until then, the answer
/// is [`Interrupted`](ErrorKind::Interrupted).
#[derive(Clone, Copy, Debug)]
pub struct TakeSnapshot;

/// Asks how far the state machine has come. Once it has stopped, the answer is why.
#[derive(Clone, Copy, Debug)]
pub struct GetMachineStatus;

impl<S: StateMachine> Message for Command<S> {
    type Result = Result<S::Answer, Error>;
}

impl<S: StateMachine> Message for Query<S> {
    type Result = Result<S::Answer, Error>;
}

impl Message for NewCommandId {
    type Result = Result<CommandId, Error>;
}

impl Message for NewLocalCommandId {
    type Result = Result<CommandId, Error>;
}

impl Message for Halt {
    type Result = Result<(), Error>;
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
    NewLocalId(NewLocalCommandId, Caller<CommandId>),
    Subscribe(SubscribeCommands<S>, Caller<Subscription<S>>),
    Prove(CommandWithReceipt<S>, Caller<ProvedAnswer<S::Answer>>),
    Halt(Halt, Caller<()>),
}

impl<S: StateMachine> Mail<S> {
    pub(super) fn refuse(self, cause: Error) {
        match self {
            Self::Command(_, caller) | Self::Query(_, caller) => caller.answer(Err(cause)),
            Self::NewId(_, caller) | Self::NewLocalId(_, caller) => caller.answer(Err(cause)),
            Self::TakeSnapshot(_, caller) => caller.answer(Err(cause)),
            Self::Status(_, caller) => caller.answer(Err(cause)),
            Self::Prove(_, caller) => caller.answer(Err(cause)),
            Self::Subscribe(_, caller) => caller.answer(Err(cause)),
            Self::AwaitStop(_, caller) | Self::Halt(_, caller) => caller.answer(Err(cause)),
        }
    }
}
