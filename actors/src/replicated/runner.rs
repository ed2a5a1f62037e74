//! The task that does what the node says comes next, and answers the callers.

use acool_protocol::replication::{Applied, CommandContext, CommandId, Feed, Reply, Span, Step};
use acool_protocol::{Entry, MemberId};
use actix::{Addr, Handler, Message};
use bytes::Bytes;
use futures::future::LocalBoxFuture;
use futures::stream::FuturesUnordered;
use futures::{FutureExt, StreamExt};
use tokio::sync::mpsc::Receiver;
use tokio::sync::watch;

use super::calls::Calls;
use super::machine::StateMachine;
use super::messages::{Caller, Mail};
use super::queries::Queries;
use super::state::{Frozen, State, failure};
use super::streams;
use super::subscription::{Effect, History, Signable, Subscription};
use crate::error::{Error, ErrorKind};
use crate::member::Claim;
use crate::node::Node;
use crate::requests::machine::{Attached, AwaitExclusion, AwaitSnapshot, GetProgress, NextSteps, SignCommands, Submit};
use crate::requests::{AwaitStop, GetLogHead};

/// So much mail is read before the entries in it go to the node.
const MAIL_AT_ONCE: usize = 4096;

/// What something that was under way has come to.
enum Finished<S> {
    Steps(Vec<Step>, Feed),
    /// And whether the snapshot was there to the end.
    Restore(Box<State<S>>, bool),
    Snapshot,
    Submission(Vec<(u64, Error)>),
    Head(Result<u64, Error>),
    Exclusion(Result<(), Error>),
}

pub(super) struct Runner<S: StateMachine> {
    node: Addr<Node>,
    me: MemberId,
    claim: Claim,
    /// None while it has been discarded, or a snapshot is being loaded into it.
    state: Option<State<S>>,
    discarded: Option<State<S>>,
    /// After the steps that it was last given.
    feed: Feed,
    /// The state of a snapshot that waits to be confirmed.
    frozen: Option<Frozen>,
    history: watch::Sender<History>,
    /// The log's length at the start. A subscription that begins now leaves out what is replayed.
    first_new: u64,
    calls: Calls<S>,
    queries: Queries<S>,
    under_way: FuturesUnordered<LocalBoxFuture<'static, Result<Finished<S>, Error>>>,
    awaiting_stop: Vec<Caller<()>>,
    halting: Option<Caller<()>>,
}

impl<S: StateMachine> Runner<S> {
    pub(super) fn new(node: Addr<Node>, attached: Attached, feed: Feed, run: u64) -> Self {
        let history = watch::Sender::default();
        node.do_send(SignCommands(Box::new(Signable(history.subscribe()))));
        Self {
            node,
            me: attached.me,
            claim: attached.claim,
            state: None,
            discarded: None,
            feed,
            frozen: None,
            history,
            first_new: attached.log_length,
            calls: Calls::new(attached.me, run, attached.latencies),
            queries: Queries::new(attached.log_length),
            under_way: FuturesUnordered::new(),
            awaiting_stop: Vec::new(),
            halting: None,
        }
    }

    pub(super) async fn run(mut self, initial: S, mut mailbox: Receiver<Mail<S>>) {
        let ending = self.serve(initial, &mut mailbox).await;
        let Self {
            node, claim, mut calls, queries, awaiting_stop, halting, history, state, discarded, under_way, ..
        } = self;
        drop((state, discarded, under_way));
        let Some(cause) = ending else {
            drop(claim);
            return halting.into_iter().for_each(|caller| caller.answer(Ok(())));
        };
        claim.release(&cause);
        history.send_modify(|history| history.ending = Some(cause.clone()));
        if !matches!(cause.kind(), ErrorKind::Stopped | ErrorKind::Removed) {
            tracing::error!("the state machine is stopping: {cause}");
        }
        calls.fail(&cause);
        queries.fail(&cause);
        let ending = match cause.kind() {
            ErrorKind::Stopped => ask(&node, AwaitStop).await,
            _ => Err(cause.clone()),
        };
        awaiting_stop.into_iter().for_each(|caller| caller.answer(ending.clone()));
        while let Some(mail) = mailbox.recv().await {
            match mail {
                Mail::AwaitStop(_, caller) => caller.answer(ending.clone()),
                Mail::Halt(_, caller) => caller.answer(Ok(())),
                mail => mail.refuse(cause.clone()),
            }
        }
    }

    /// Runs until it fails, is halted, or its address is gone.
    async fn serve(&mut self, initial: S, mailbox: &mut Receiver<Mail<S>>) -> Option<Error> {
        let mut mail = Vec::new();
        match State::new(initial) {
            Ok(state) => self.state = Some(state),
            Err(cause) => return Some(cause),
        }
        self.ask_for_steps();
        self.begin(ask(&self.node, AwaitExclusion).map(|exclusion| Ok(Finished::Exclusion(exclusion))));
        loop {
            tokio::select! {
                count = mailbox.recv_many(&mut mail, MAIL_AT_ONCE) => {
                    mail.drain(..).for_each(|mail| self.on_mail(mail));
                    if count == 0 || self.halting.is_some() {
                        return None;
                    }
                }
                Some(finished) = self.under_way.next() => {
                    if let Err(cause) = finished.and_then(|finished| self.on_finished(finished)) {
                        return Some(cause);
                    }
                }
            }
            let entries = self.calls.take_unsent();
            if !entries.is_empty() {
                self.begin(ask(&self.node, Submit(entries)).map(|refusals| refusals.map(Finished::Submission)));
            }
            if self.queries.begin_round() {
                self.begin(ask(&self.node, GetLogHead).map(|head| Ok(Finished::Head(head))));
            }
        }
    }

    fn on_mail(&mut self, mail: Mail<S>) {
        match mail {
            Mail::Command(command, caller) => self.calls.add(command, caller, None),
            Mail::Prove(command, caller) => relay(command.send(&mut self.calls, self.node.clone()), caller),
            Mail::Query(query, caller) => self.queries.add(query, caller, self.state.as_ref()),
            Mail::NewId(_, caller) => self.issue_id(false, caller),
            Mail::NewLocalId(_, caller) => self.issue_id(true, caller),
            Mail::Subscribe(request, caller) => {
                let from = request.from.unwrap_or(self.history.borrow().confirmed().max(self.first_new));
                caller.answer(Ok(Subscription::new(self.history.subscribe(), from)));
            }
            Mail::Halt(_, caller) => self.halting = Some(caller),
            Mail::TakeSnapshot(_, caller) => {
                // It must not outlast the state machine, which may be the one that the snapshot waits for.
                let (stop, stopped) = tokio::sync::oneshot::channel();
                self.await_stop(Caller(Some(stop)));
                let taken = ask(&self.node, AwaitSnapshot);
                let either = async { tokio::select!(taken = taken => taken, Ok(Err(cause)) = stopped => Err(cause)) };
                relay(either, caller);
            }
            Mail::Status(_, caller) => relay(ask(&self.node, GetProgress).map(|it| Ok(it?.status)), caller),
            Mail::AwaitStop(_, caller) => self.await_stop(caller),
        }
    }

    fn on_finished(&mut self, finished: Finished<S>) -> Result<(), Error> {
        match finished {
            Finished::Steps(steps, feed) => {
                let is_restoring = matches!(steps.last(), Some(Step::Restore(_)));
                self.feed = feed;
                steps.into_iter().try_for_each(|step| self.take_step(step))?;
                if !is_restoring {
                    self.ask_for_steps();
                }
            }
            Finished::Restore(state, is_whole) => {
                if is_whole {
                    self.calls.on_restored(state.answers());
                    self.state = Some(*state);
                } else {
                    self.discarded = Some(*state);
                    self.feed.discard();
                }
                self.ask_for_steps();
            }
            Finished::Snapshot => {}
            Finished::Submission(refusals) => {
                refusals.into_iter().for_each(|(call, why)| self.calls.on_refused(call, why))
            }
            Finished::Exclusion(exclusion) => exclusion.err().iter().for_each(|cause| self.calls.fail(cause)),
            Finished::Head(head) => self.queries.on_head(head),
        }
        self.state.iter().for_each(|state| self.queries.answer_due(state));
        Ok(())
    }

    fn take_step(&mut self, step: Step) -> Result<(), Error> {
        match step {
            Step::Apply(entries, skipped) => self.apply(&entries, &skipped)?,
            Step::Confirmed(length) => {
                self.calls.on_confirmed(length);
                self.queries.on_confirmed(length);
                self.history.send_modify(|history| history.on_confirmed(length));
                self.state.iter().for_each(|state| self.queries.answer_due(state));
            }
            Step::Freeze(_) => self.frozen = Some(self.state.as_ref().ok_or_else(missing)?.freeze()?),
            Step::Write(point) => {
                let written = streams::write(self.node.downgrade(), point, self.frozen.take().ok_or_else(missing)?);
                self.begin(written.map(|it| it.map(|()| Finished::Snapshot)));
            }
            Step::Discard => {
                tracing::warn!(
                    "the voters have skipped a command that this state machine had applied, so it is rebuilt"
                );
                self.discard();
            }
            Step::Restore(point) => {
                self.discard();
                self.history.send_modify(|history| history.on_restore(point));
                let restore =
                    streams::restore(self.node.downgrade(), point, self.discarded.take().ok_or_else(missing)?);
                self.begin(restore.map(|it| it.map(|(state, is_whole)| Finished::Restore(state.into(), is_whole))));
            }
        }
        Ok(())
    }

    fn apply(&mut self, entries: &[Entry], skipped: &[Span]) -> Result<(), Error> {
        let (state, mut effects) = (self.state.as_mut().ok_or_else(missing)?, Vec::with_capacity(entries.len()));
        for entry in entries {
            let Some(Applied { call, reply, effect }) = state.apply(entry, skipped)? else { continue };
            if let Reply::Answer(answer) = &reply {
                let context = effect.unwrap_or(CommandContext::new(entry.index, entry.time, None));
                // A slice would keep its whole batch in memory.
                effects.push(Effect {
                    context,
                    id: call.id,
                    is_retry: effect.is_none(),
                    command: Bytes::copy_from_slice(call.command),
                    answer: answer.clone(),
                });
            }
            self.calls.on_applied(entry.index, entry.member, &call, reply);
        }
        self.history.send_modify(|history| history.extend(effects));
        Ok(())
    }

    fn discard(&mut self) {
        (self.discarded, self.frozen) = (self.state.take().or(self.discarded.take()), None);
        self.queries.on_replaced();
    }

    fn issue_id(&self, is_local: bool, caller: Caller<CommandId>) {
        let me = self.me;
        relay(ask(&self.node, GetProgress).map(move |it| Ok(new_id(it?.log_length)?.issued_by(me, is_local))), caller);
    }

    fn ask_for_steps(&mut self) {
        let request = NextSteps(self.feed, self.state.as_mut().map(State::report));
        self.begin(ask(&self.node, request).map(|next| next.map(|(steps, feed)| Finished::Steps(steps, feed))));
    }

    fn begin(&mut self, work: impl Future<Output = Result<Finished<S>, Error>> + 'static) {
        self.under_way.push(work.boxed_local());
    }

    fn await_stop(&mut self, caller: Caller<()>) {
        self.awaiting_stop.retain(Caller::is_waiting);
        self.awaiting_stop.push(caller);
    }
}

fn missing() -> Error {
    failure("catching up", "the log went on without a snapshot")
}

/// Sends the node a request at once.
fn ask<T: Send + 'static, M>(node: &Addr<Node>, request: M) -> impl Future<Output = Result<T, Error>> + use<T, M>
where
    M: Message<Result = Result<T, Error>> + Send + 'static,
    Node: Handler<M>,
{
    node.send(request).map(|answer| answer?)
}

/// Gives a caller the answer when it comes. The node's limit on callers bounds these tasks.
fn relay<T: 'static>(answer: impl Future<Output = Result<T, Error>> + 'static, mut caller: Caller<T>) {
    actix::spawn(async move {
        tokio::select! {
            answer = answer => caller.answer(answer),
            () = caller.gone() => {}
        }
    });
}

fn new_id(log_length: u64) -> Result<CommandId, Error> {
    let mut nonce = [0; 16];
    getrandom::fill(&mut nonce).map_err(|error| Error::setup(format_args!("there is no randomness: {error}")))?;
    Ok(CommandId::new(log_length, u128::from_be_bytes(nonce)))
}
