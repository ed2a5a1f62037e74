//! The commands that this member has taken and not yet answered.

use std::collections::{BTreeMap, VecDeque};
use std::time::Instant;

use acool_protocol::MemberId;
use acool_protocol::replication::{Answers, Call, CommandId, Reply};
use bytes::Bytes;
use tokio::sync::oneshot;

use super::encoding::decode_answer;
use super::machine::StateMachine;
use super::messages::{Caller, Command};
use super::state::guarded;
use crate::error::{Error, ErrorKind};
use crate::latencies::Recorder;

/// Their replies fit among the [`Answers`] if they are short.
const MAX_CALLS: usize = 200_000;

/// Learns a command's index and the bytes of its answer, once that is confirmed.
type Witness = Option<oneshot::Sender<(u64, Bytes)>>;

pub(super) struct Calls<S: StateMachine> {
    me: MemberId,
    run: u64,
    next: u64,
    /// Each with the time at which it was taken.
    waiting: BTreeMap<u64, (Caller<S::Answer>, Instant, Witness)>,
    /// The replies that are not yet confirmed, each after its index and its number.
    held: VecDeque<(u64, u64, Reply)>,
    latencies: Recorder,
    /// The entries that the node has yet to be given, each after its number.
    unsent: Vec<(u64, Bytes)>,
}

impl<S: StateMachine> Calls<S> {
    pub(super) fn new(me: MemberId, run: u64, latencies: Recorder) -> Self {
        Self { me, run, next: 0, waiting: BTreeMap::new(), held: VecDeque::new(), latencies, unsent: Vec::new() }
    }

    pub(super) fn add(&mut self, command: Command<S>, caller: Caller<S::Answer>, witness: Witness) {
        match command.bytes {
            Err(error) => caller.answer(Err(error)),
            Ok(_) if self.waiting.len() >= MAX_CALLS => caller.answer(Err(Error::busy("commands under way"))),
            Ok(_) if command.id.and_then(CommandId::local_to).is_some_and(|issuer| issuer != self.me) => {
                let text = "the command's id is good only at the member that made it; send it there";
                caller.answer(Err(Error::new(ErrorKind::Conflict, text)));
            }
            Ok(bytes) => {
                let (number, oldest) = (self.next, self.waiting.keys().next().copied().unwrap_or(self.next));
                self.unsent
                    .push((number, Call { run: self.run, number, oldest, id: command.id, command: &bytes }.encode()));
                self.waiting.insert(number, (caller, Instant::now(), witness));
                self.next += 1;
            }
        }
    }

    pub(super) fn take_unsent(&mut self) -> Vec<(u64, Bytes)> {
        std::mem::take(&mut self.unsent)
    }

    /// Passes on why the node did not take a call.
    pub(super) fn on_refused(&mut self, number: u64, error: Error) {
        self.waiting.remove(&number).into_iter().for_each(|(caller, ..)| caller.answer(Err(error.clone())));
    }

    /// Keeps the reply, if a call that has been applied is one of these.
    pub(super) fn on_applied(&mut self, index: u64, voter: MemberId, call: &Call, reply: Reply) {
        if (voter, call.run) == (self.me, self.run) {
            self.held.push_back((index, call.number, reply));
        }
    }

    pub(super) fn on_confirmed(&mut self, length: u64) {
        while let Some((index, number, reply)) = self.held.pop_front_if(|(index, ..)| *index < length) {
            if let Some(mut call) = self.waiting.remove(&number) {
                if let (Some(witness), Reply::Answer(answer)) = (call.2.take(), &reply) {
                    drop(witness.send((index, answer.clone())));
                }
                self.answer(call, reply);
            }
        }
    }

    /// Answers the calls that a snapshot has covered. The others will be applied anew.
    pub(super) fn on_restored(&mut self, answers: &Answers) {
        self.held.clear();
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
            .map(|(caller, ..)| caller)
            .filter(Caller::is_waiting)
            .for_each(|caller| caller.answer(Err(cause.clone())));
    }

    fn answer(&self, (caller, taken, _): (Caller<S::Answer>, Instant, Witness), reply: Reply) {
        if matches!(reply, Reply::Answer(_)) {
            self.latencies.record(|all| &mut all.commands, taken);
        }
        let (kind, text) = match reply {
            Reply::Answer(_) if !caller.is_waiting() => return,
            Reply::Answer(bytes) => {
                let unreadable = |cause| {
                    let text = "the command took effect, but its answer does not survive its encoding";
                    Error::new(ErrorKind::Failed, format_args!("{text}: {cause}"))
                };
                return caller
                    .answer(guarded("reading an answer", || decode_answer(&bytes).map_err(unreadable)).flatten());
            }
            Reply::Skipped => (
                ErrorKind::Skipped,
                "the voters have skipped the command, which had no effect; if it is new, send it once all are upgraded",
            ),
            Reply::AnswerDropped => {
                (ErrorKind::Expired, "the command has taken effect, but its long answer is no longer kept")
            }
            Reply::Crowded => (
                ErrorKind::Busy,
                "this member has sent too many commands under other members' ids in the last minute; take the id from it",
            ),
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
