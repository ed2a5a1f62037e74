//! The latest commands that took effect, which subscriptions read and receipts are made from.

use std::collections::VecDeque;
use std::fmt;
use std::marker::PhantomData;

use acool_protocol::replication::{CommandContext, CommandId};
use acool_protocol::{Answered, Commands};
use actix::Message;
use bytes::Bytes;
use tokio::sync::watch;

use super::encoding::{decode, decode_answer};
use super::machine::StateMachine;
use super::state::{failure, guarded};
use crate::error::{Error, ErrorKind};

/// The most that the commands and answers weigh, unless there is only one.
const KEPT: usize = 16 << 20;

#[derive(Clone)]
pub(super) struct Effect {
    pub(super) context: CommandContext,
    pub(super) id: Option<CommandId>,
    /// A retry has a receipt of its own, but no subscription shows it.
    pub(super) is_retry: bool,
    pub(super) command: Bytes,
    pub(super) answer: Bytes,
}

impl Effect {
    fn weight(&self) -> usize {
        size_of::<Self>() + self.command.len() + self.answer.len()
    }
}

#[derive(Default)]
pub(super) struct History {
    /// All from the index `start` on. Those from `confirmed` on are shown to nobody.
    effects: VecDeque<Effect>,
    start: u64,
    confirmed: u64,
    weight: usize,
    pub(super) ending: Option<Error>,
}

impl History {
    pub(super) fn confirmed(&self) -> u64 {
        self.confirmed
    }

    /// Those that it has had confirmed come again when the state is rebuilt.
    pub(super) fn extend(&mut self, effects: Vec<Effect>) {
        for effect in effects.into_iter().filter(|it| it.context.index >= self.confirmed) {
            self.weight += effect.weight();
            while let Some(oldest) = self.effects.pop_front_if(|_| self.weight > KEPT) {
                self.weight -= oldest.weight();
                self.start = if oldest.is_retry { self.start } else { oldest.context.index + 1 };
            }
            self.effects.push_back(effect);
        }
    }

    pub(super) fn on_confirmed(&mut self, length: u64) {
        self.confirmed = self.confirmed.max(length);
    }

    /// Notes that the state is replaced by that of a point.
    pub(super) fn on_restore(&mut self, point: u64) {
        if point > self.confirmed {
            *self = Self { start: point, confirmed: point, ..Self::default() };
        }
        while let Some(void) = self.effects.pop_back_if(|it| it.context.index >= self.confirmed) {
            self.weight -= void.weight();
        }
    }

    fn first_from(&self, index: u64) -> Result<Option<Effect>, Error> {
        if index < self.start {
            let trimmed = Error::from(acool_protocol::Error::Trimmed { start: self.start });
            return Err(trimmed.after("the subscription has missed commands, so query the state and subscribe again"));
        }
        match self.effects.get(self.effects.partition_point(|it| it.context.index < index)) {
            Some(effect) if effect.context.index < self.confirmed => Ok(Some(effect.clone())),
            _ => self.ending.clone().map_or(Ok(None), Err),
        }
    }
}

/// The node's view of the history.
pub(super) struct Signable(pub(super) watch::Receiver<History>);

impl Commands for Signable {
    fn confirmed(&self, index: u64) -> Result<Option<Answered>, acool_protocol::Error> {
        let History { effects, confirmed, ending, .. } = &*self.0.borrow();
        match effects.binary_search_by_key(&index, |effect| effect.context.index) {
            Ok(place) if index < *confirmed => {
                let Effect { context, id, command, answer, .. } = effects[place].clone();
                Ok(Some(Answered { context, id, command, answer }))
            }
            _ if index >= *confirmed && ending.is_none() => Ok(None),
            _ => Err(acool_protocol::Error::NoAnswer),
        }
    }
}

impl fmt::Debug for Signable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Signable").finish_non_exhaustive()
    }
}

/// Subscribes to the commands that take effect, at a voter or an observer. Each comes with its answer once that is
/// confirmed, in the log's order. Retries and skipped commands are left out.
///
/// To miss no change of some state, subscribe first and then query it.
///
/// ```
/// # use actix_acool::*;
/// # async fn example<S: StateMachine>(machine: actix::Addr<Replicated<S>>) -> Result<(), Error> {
/// let mut commands = machine.send(SubscribeCommands::new()).await??;
/// loop {
///     let confirmed = commands.next().await?;
///     println!("the command at index {} has taken effect", confirmed.context.index);
/// }
/// # }
/// ```
pub struct SubscribeCommands<S> {
    pub(super) from: Option<u64>,
    machine: PhantomData<fn(S)>,
}

impl<S> SubscribeCommands<S> {
    /// Begins with the commands that this member has yet to see confirmed.
    pub fn new() -> Self {
        Self { from: None, machine: PhantomData }
    }

    /// Begins at an index, which is the same at every member. A member keeps the latest 16 MiB of commands and answers
    /// in memory, and none from before the snapshot that it last loaded.
    pub fn from_index(index: u64) -> Self {
        Self { from: Some(index), machine: PhantomData }
    }
}

impl<S> Default for SubscribeCommands<S> {
    fn default() -> Self {
        Self::new()
    }
}

impl<S: StateMachine> Message for SubscribeCommands<S> {
    type Result = Result<Subscription<S>, Error>;
}

/// The answer to [`SubscribeCommands`]. It holds up nothing, and does not keep the state machine running.
pub struct Subscription<S> {
    history: watch::Receiver<History>,
    next: u64,
    machine: PhantomData<fn(S)>,
}

/// A command that has taken effect, and whose answer n − t voters share.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ConfirmedCommand<C, A> {
    /// Its index, time and sender.
    pub context: CommandContext,
    /// The command.
    pub command: C,
    /// What its caller got.
    pub answer: A,
}

impl<S: StateMachine> Subscription<S> {
    pub(super) fn new(history: watch::Receiver<History>, next: u64) -> Self {
        Self { history, next, machine: PhantomData }
    }

    /// Waits for the next command. Dropping the future loses none.
    ///
    /// It is [`Trimmed`](ErrorKind::Trimmed) if that is no longer kept, and the cause if the state machine has stopped.
    pub async fn next(&mut self) -> Result<ConfirmedCommand<S::Command, S::Answer>, Error> {
        let Effect { context, command, answer, .. } = loop {
            if let Some(effect) = self.history.borrow_and_update().first_from(self.next)? {
                self.next = effect.context.index + 1;
                if effect.is_retry {
                    continue;
                }
                break effect;
            }
            self.history
                .changed()
                .await
                .map_err(|_| Error::new(ErrorKind::Stopped, "the state machine has stopped"))?;
        };
        let read = || Ok(ConfirmedCommand { context, command: decode(&command)?, answer: decode_answer(&answer)? });
        let doing = format!("reading the command at index {} and its answer", context.index);
        guarded(&doing, read)?.map_err(|cause: String| failure(doing, cause))
    }
}

impl<S> fmt::Debug for SubscribeCommands<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SubscribeCommands").field("from", &self.from).finish()
    }
}

impl<S> fmt::Debug for Subscription<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Subscription").field("next", &self.next).finish_non_exhaustive()
    }
}
