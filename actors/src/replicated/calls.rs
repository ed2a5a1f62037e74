//! The commands that this member has taken and not yet answered.

use std::collections::BTreeMap;
use std::time::Instant;

use acool_protocol::MemberId;
use acool_protocol::replication::{Answers, Call, Reply};
use bytes::Bytes;

use super::machine::StateMachine;
use super::messages::{Caller, Command};
use super::state::{decode, guarded};
use crate::error::{Error, ErrorKind};
use crate::latencies::Recorder;

/// Their replies fit among the [`Answers`] if they are short.
const MAX_CALLS: usize = 200_000;

pub(super) struct Calls<S: StateMachine> {
    me: MemberId,
    run: u64,
    next: u64,
    /// Each with the time at which it was taken.
    waiting: BTreeMap<u64, (Caller<S::Answer>, Instant)>,
    latencies: Recorder,
    /// The entries that the node has yet to be given, each after its number.
    unsent: Vec<(u64, Bytes)>,
}

impl<S: StateMachine> Calls<S> {
    pub(super) fn new(me: MemberId, run: u64, latencies: Recorder) -> Self {
        Self { me, run, next: 0, waiting: BTreeMap::new(), latencies, unsent: Vec::new() }
    }

    pub(super) fn add(&mut self, command: Command<S>, caller: Caller<S::Answer>) {
        match command.bytes {
            Err(error) => caller.answer(Err(error)),
            Ok(_) if self.waiting.len() >= MAX_CALLS => caller.answer(Err(Error::busy("commands under way"))),
            Ok(bytes) => {
                let (number, oldest) = (self.next, self.waiting.keys().next().copied().unwrap_or(self.next));
                self.unsent
                    .push((number, Call { run: self.run, number, oldest, id: command.id, command: &bytes }.encode()));
                self.waiting.insert(number, (caller, Instant::now()));
                self.next += 1;
            }
        }
    }

    pub(super) fn take_unsent(&mut self) -> Vec<(u64, Bytes)> {
        std::mem::take(&mut self.unsent)
    }

    /// Passes on why the node did not take a call.
    pub(super) fn on_refused(&mut self, number: u64, error: Error) {
        self.waiting.remove(&number).into_iter().for_each(|(caller, _)| caller.answer(Err(error.clone())));
    }

    /// Answers the caller, if a call that has been applied is one of these.
    pub(super) fn on_applied(&mut self, voter: MemberId, call: &Call, reply: Reply) {
        if (voter, call.run) == (self.me, self.run)
            && let Some(call) = self.waiting.remove(&call.number)
        {
            self.answer(call, reply);
        }
    }

    /// Answers the calls that a snapshot has covered.
    pub(super) fn on_restored(&mut self, answers: &Answers) {
        while let Some(first) = self.waiting.first_entry()
            && let Some(reply) = answers.reply_to(self.me, self.run, *first.key())
        {
            let call = first.remove();
            self.answer(call, reply);
        }
    }

    pub(super) fn fail(&mut self, cause: &Error) {
        std::mem::take(&mut self.waiting)
            .into_values()
            .map(|(caller, _)| caller)
            .filter(Caller::is_waiting)
            .for_each(|caller| caller.answer(Err(cause.clone())));
    }

    fn answer(&self, (caller, taken): (Caller<S::Answer>, Instant), reply: Reply) {
        if matches!(reply, Reply::Answer(_)) {
            self.latencies.record(|all| &mut all.commands, taken);
        }
        let (kind, text) = match reply {
            Reply::Answer(_) if !caller.is_waiting() => return,
            Reply::Answer(bytes) => match guarded("reading an answer", || decode(&bytes)) {
                Ok(Some(answer)) => return caller.answer(Ok(answer)),
                _ => (ErrorKind::Failed, "the command took effect, but its answer cannot be deserialized"),
            },
            Reply::Undecodable => (ErrorKind::Failed, "the command cannot be deserialized, and had no effect"),
            Reply::Expired => (
                ErrorKind::Expired,
                "the command's id is too old, or not this committee's; this try had no effect, but an earlier one may have",
            ),
            Reply::Lost => (
                ErrorKind::Expired,
                "this member fell behind, and the command's answer is no longer kept; it may have taken effect",
            ),
        };
        caller.answer(Err(Error::new(kind, text)));
    }
}
