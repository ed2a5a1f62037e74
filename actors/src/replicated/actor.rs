//! Starting a state machine, and the address that passes its mail on to the runner.

use std::fmt;

use acool_protocol::replication::Feed;
use actix::dev::{MessageResponse, OneshotSender};
use actix::{Actor, Addr, Context, Handler, Message};
use actix_rt::{Arbiter, System};
use tokio::sync::mpsc::error::TrySendError;
use tokio::sync::{mpsc, oneshot};

use super::machine::StateMachine;
use super::messages::{
    Caller, Command, GetMachineStatus, Halt, Mail, NewCommandId, NewLocalCommandId, Query, TakeSnapshot,
};
use super::receipts::CommandWithReceipt;
use super::runner::Runner;
use super::subscription::SubscribeCommands;
use crate::error::{Error, ErrorKind};
use crate::node::{ArbiterGuard, Node};
use crate::requests::AwaitStop;
use crate::requests::machine::Attach;

/// The most requests that the runner has yet to read. It reads them as fast as actix passes them on, except while it waits
/// for its node to stop.
const MAX_MAIL: usize = 1 << 14;

/// One member's copy of a [`StateMachine`], and the address for its [`Command`]s and [`Query`]s.
///
/// It runs on an arbiter of its own, and keeps its node running. It stops with the node, when its last address is
/// dropped, or when the state machine fails. Every request then gets the cause, and so does [`AwaitStop`]. The node goes
/// on, and a new state machine can be started on it.
///
/// It also stops, with [`Removed`](crate::ErrorKind::Removed), when its member is removed. The others may still need the
/// node then, so keep that running until its status says [`SafeToStop`](crate::Removal::SafeToStop).
///
/// ```
/// use std::io::{self, Read, Write};
///
/// use actix_acool::{Command, Committee, Error, Identity, Node, Query, Replicated, StateMachine};
///
/// struct Sum(u64);
///
/// impl StateMachine for Sum {
///     type Command = u64;
///     type Query = ();
///     type Answer = u64;
///
///     fn apply(&mut self, amount: u64) -> u64 {
///         self.0 = self.0.saturating_add(amount);
///         self.0
///     }
///
///     fn query(&self, (): ()) -> u64 {
///         self.0
///     }
///
///     fn snapshot(&self) -> impl FnOnce(&mut dyn Write) -> io::Result<()> + Send + 'static {
///         let sum = self.0;
///         move |out| out.write_all(&sum.to_be_bytes())
///     }
///
///     fn restore(&mut self, snapshot: &mut dyn Read) -> io::Result<()> {
///         let mut bytes = [0; 8];
///         snapshot.read_exact(&mut bytes)?;
///         self.0 = u64::from_be_bytes(bytes);
///         Ok(())
///     }
/// }
///
/// # actix::System::new().block_on(async {
/// # let identity = Identity::generate();
/// # let node = Node::builder(Committee::new([identity.public_key()])?, identity).start().await?;
/// let sum = Replicated::builder(Sum(0)).start(&node).await?;
/// assert_eq!(sum.send(Command::new(5)).await??, 5);
/// assert_eq!(sum.send(Query::new(())).await??, 5);
/// # Ok::<(), Error>(()) }).unwrap();
/// ```
pub struct Replicated<S: StateMachine> {
    runner: mpsc::Sender<Mail<S>>,
    _arbiter: ArbiterGuard,
}

impl<S: StateMachine> Replicated<S> {
    /// Sets up a state machine from its state before the first command, which is the same at every member and start.
    pub fn builder(initial: S) -> ReplicatedBuilder<S> {
        ReplicatedBuilder { initial, snapshot_every: 16 << 20 }
    }
}

/// Sets up a [`Replicated`] state machine.
#[must_use]
pub struct ReplicatedBuilder<S> {
    initial: S,
    snapshot_every: u64,
}

impl<S: StateMachine> ReplicatedBuilder<S> {
    /// After so many bytes of log this voter asks for a snapshot: 16 MiB, and never less than the last one's length.
    ///
    /// A restart replays about that much. Members need not agree on it, since a snapshot begins when n − t have asked.
    pub fn snapshot_every(self, bytes: u64) -> Self {
        Self { snapshot_every: bytes, ..self }
    }

    /// Starts it on a node that runs no other. Requests can be sent at once, and wait while it loads its last snapshot.
    ///
    /// From now on, also after a restart, the node releases no part of the log that a snapshot does not stand for.
    pub async fn start(self, node: &Addr<Node>) -> Result<Addr<Replicated<S>>, Error> {
        if System::try_current().is_none() {
            return Err(Error::setup("a state machine runs in an actix System; start it where the node was started"));
        }
        let run = getrandom::u64().map_err(|error| Error::setup(format_args!("there is no randomness: {error}")))?;
        let (attached, node) = (node.send(Attach).await??, node.clone());
        let arbiter = Arbiter::builder().name(|_, number| format!("acool-machine-{number}")).try_build();
        let arbiter = arbiter.map_err(|error| Error::setup(format_args!("cannot start a thread: {error}")))?;
        let (guard, (sender, started)) = (ArbiterGuard(arbiter.handle()), oneshot::channel());
        arbiter.spawn_fn(move || {
            // The runner shares this thread, and takes or refuses each request as soon as it has its turn.
            let ((runner, mail), feed) = (mpsc::channel(MAX_MAIL), Feed::new(self.snapshot_every));
            actix::spawn(Runner::new(node, attached, feed, run).run(self.initial, mail));
            drop(sender.send(Replicated::create(|context| {
                // As at the node, a request is either taken or refused as soon as it is read.
                context.set_mailbox_capacity(0);
                Replicated { runner, _arbiter: guard }
            })));
        });
        started.await.map_err(|_| Error::setup("the state machine's thread ended while it was starting"))
    }
}

impl<S: StateMachine> Actor for Replicated<S> {
    type Context = Context<Self>;
}

type Sender<M> = Option<OneshotSender<<M as Message>::Result>>;

/// A message on its way to the runner. Unlike a response future it needs no task.
pub struct Forwarded<S: StateMachine, M: Message> {
    message: M,
    wrap: fn(M, Sender<M>) -> Mail<S>,
    runner: mpsc::Sender<Mail<S>>,
}

impl<S: StateMachine, M: Message> MessageResponse<Replicated<S>, M> for Forwarded<S, M> {
    fn handle(self, _: &mut Context<Replicated<S>>, sender: Sender<M>) {
        match self.runner.try_send((self.wrap)(self.message, sender)) {
            Ok(()) => {}
            Err(TrySendError::Full(mail)) => {
                mail.refuse(Error::busy("requests that its state machine has yet to read"))
            }
            Err(TrySendError::Closed(mail)) => {
                mail.refuse(Error::new(ErrorKind::Stopped, "the state machine has stopped"))
            }
        }
    }
}

macro_rules! forward {
    ($($message:ty => $variant:ident),+ $(,)?) => {$(
        impl<S: StateMachine> Handler<$message> for Replicated<S> {
            type Result = Forwarded<S, $message>;

            fn handle(&mut self, message: $message, _: &mut Context<Self>) -> Self::Result {
                let wrap = |message, sender| Mail::$variant(message, Caller(sender));
                Forwarded { message, wrap, runner: self.runner.clone() }
            }
        }
    )+};
}

forward!(Command<S> => Command, Query<S> => Query, NewCommandId => NewId, NewLocalCommandId => NewLocalId);
forward!(SubscribeCommands<S> => Subscribe, CommandWithReceipt<S> => Prove, Halt => Halt);
forward!(TakeSnapshot => TakeSnapshot, GetMachineStatus => Status, AwaitStop => AwaitStop);

impl<S: StateMachine> fmt::Debug for Replicated<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Replicated").finish_non_exhaustive()
    }
}

impl<S> fmt::Debug for ReplicatedBuilder<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ReplicatedBuilder").field("snapshot_every", &self.snapshot_every).finish_non_exhaustive()
    }
}
