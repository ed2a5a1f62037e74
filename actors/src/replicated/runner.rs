//! The task that does what the node says comes next, and answers the callers.

use std::sync::Arc;

use acool_protocol::replication::{CommandId, Feed, Step};
use actix::{Addr, Handler, Message};
use futures::future::LocalBoxFuture;
use futures::stream::FuturesUnordered;
use futures::{FutureExt, StreamExt};
use tokio::sync::mpsc::UnboundedReceiver;

use super::calls::Calls;
use super::machine::StateMachine;
use super::messages::{Caller, MachineStatus, Mail};
use super::queries::Queries;
use super::state::{State, failure};
use super::streams;
use crate::error::{Error, ErrorKind};
use crate::node::Node;
use crate::requests::machine::{Attached, AwaitExclusion, AwaitSnapshot, GetProgress, NextStep, Submit};
use crate::requests::{AwaitStop, GetLogHead};

/// So much mail is read before the entries in it go to the node.
const MAIL_AT_ONCE: usize = 4096;

/// What something that was under way has come to.
enum Finished<S> {
    Step(Step, Feed),
    /// And whether the snapshot was there to the end.
    Restore(State<S>, bool),
    Snapshot,
    Submission(Vec<(u64, Error)>),
    Head(Result<u64, Error>),
    Exclusion(Result<(), Error>),
}

pub(super) struct Runner<S: StateMachine> {
    node: Addr<Node>,
    /// Keeps a second state machine off the node.
    _claim: Arc<()>,
    /// None while a snapshot is being loaded into it.
    state: Option<State<S>>,
    /// A state whose snapshot was deleted while it was being loaded.
    spoiled: Option<State<S>>,
    /// The feed before its first step.
    fresh: Feed,
    /// The feed after the snapshot that is being loaded.
    restored: Feed,
    calls: Calls<S>,
    queries: Queries<S>,
    under_way: FuturesUnordered<LocalBoxFuture<'static, Result<Finished<S>, Error>>>,
    awaiting_stop: Vec<Caller<()>>,
}

impl<S: StateMachine> Runner<S> {
    pub(super) fn new(initial: S, node: Addr<Node>, attached: Attached, feed: Feed, run: u64) -> Self {
        Self {
            node,
            _claim: attached.claim,
            state: Some(State::new(initial)),
            spoiled: None,
            fresh: feed,
            restored: feed,
            calls: Calls::new(attached.me, run, attached.latencies),
            queries: Queries::new(attached.log_length),
            under_way: FuturesUnordered::new(),
            awaiting_stop: Vec::new(),
        }
    }

    pub(super) async fn run(mut self, mut mailbox: UnboundedReceiver<Mail<S>>) {
        let Some(cause) = self.serve(&mut mailbox).await else { return };
        let Self { node, _claim, mut calls, queries, awaiting_stop, state, spoiled, under_way, .. } = self;
        drop((_claim, state, spoiled, under_way));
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
                Mail::Command(_, caller) | Mail::Query(_, caller) => caller.answer(Err(cause.clone())),
                Mail::NewId(_, caller) => caller.answer(Err(cause.clone())),
                Mail::TakeSnapshot(_, caller) => caller.answer(Err(cause.clone())),
                Mail::Status(_, caller) => caller.answer(Err(cause.clone())),
                Mail::AwaitStop(_, caller) => caller.answer(ending.clone()),
            }
        }
    }

    /// Runs until it fails, or its address is gone.
    async fn serve(&mut self, mailbox: &mut UnboundedReceiver<Mail<S>>) -> Option<Error> {
        let mut mail = Vec::new();
        self.ask_for_step(self.fresh);
        self.begin(ask(&self.node, AwaitExclusion).map(|exclusion| Ok(Finished::Exclusion(exclusion))));
        loop {
            tokio::select! {
                count = mailbox.recv_many(&mut mail, MAIL_AT_ONCE) => {
                    if count == 0 {
                        return None;
                    }
                    mail.drain(..).for_each(|mail| self.on_mail(mail));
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
            Mail::Command(command, caller) => self.calls.add(command, caller),
            Mail::Query(query, caller) => self.queries.add(query, caller, self.state.as_ref()),
            Mail::NewId(_, caller) => relay(ask(&self.node, GetProgress).map(|it| new_id(it?.log_length)), caller),
            Mail::TakeSnapshot(_, caller) => {
                // It must not outlast the state machine, which may be the one that the snapshot waits for.
                let (stop, stopped) = tokio::sync::oneshot::channel();
                self.await_stop(Caller(Some(stop)));
                let taken = ask(&self.node, AwaitSnapshot);
                let either = async { tokio::select!(taken = taken => taken, Ok(Err(cause)) = stopped => Err(cause)) };
                relay(either, caller);
            }
            Mail::Status(_, caller) => {
                let applied = self.state.as_ref().map_or(0, State::applied);
                let status = ask(&self.node, GetProgress).map(move |progress| {
                    let (snapshot, snapshot_bytes) = progress?.snapshot.unzip();
                    Ok(MachineStatus { applied, snapshot, snapshot_bytes: snapshot_bytes.unwrap_or(0) })
                });
                relay(status, caller);
            }
            Mail::AwaitStop(_, caller) => self.await_stop(caller),
        }
    }

    fn on_finished(&mut self, finished: Finished<S>) -> Result<(), Error> {
        match finished {
            Finished::Step(step, feed) => self.take_step(step, feed)?,
            Finished::Restore(state, true) => {
                self.calls.on_restored(state.answers());
                self.state = Some(state);
                self.ask_for_step(self.restored);
            }
            Finished::Restore(state, false) => {
                self.spoiled = Some(state);
                self.ask_for_step(self.fresh);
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

    fn take_step(&mut self, step: Step, feed: Feed) -> Result<(), Error> {
        let missing = || failure("catching up", "the log went on without a snapshot");
        match step {
            Step::Apply(entries) => {
                // The node reads the next entries meanwhile.
                self.ask_for_step(feed);
                let state = self.state.as_mut().ok_or_else(missing)?;
                state.apply(&entries, |voter, call, reply| self.calls.on_applied(voter, call, reply))?;
            }
            Step::Snapshot(point) => {
                self.ask_for_step(feed);
                let frozen = self.state.as_ref().ok_or_else(missing)?.freeze()?;
                self.begin(
                    streams::write(self.node.downgrade(), point, frozen).map(|it| it.map(|()| Finished::Snapshot)),
                );
            }
            Step::Restore(point) => {
                self.restored = feed;
                let state = self.state.take().or(self.spoiled.take()).ok_or_else(missing)?;
                let restore = streams::restore(self.node.downgrade(), point, state);
                self.begin(restore.map(|it| it.map(|(state, is_whole)| Finished::Restore(state, is_whole))));
            }
        }
        Ok(())
    }

    fn ask_for_step(&mut self, feed: Feed) {
        self.begin(ask(&self.node, NextStep(feed)).map(|next| next.map(|(step, feed)| Finished::Step(step, feed))));
    }

    fn begin(&mut self, work: impl Future<Output = Result<Finished<S>, Error>> + 'static) {
        self.under_way.push(work.boxed_local());
    }

    fn await_stop(&mut self, caller: Caller<()>) {
        self.awaiting_stop.retain(Caller::is_waiting);
        self.awaiting_stop.push(caller);
    }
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
