//! A running member: the engine, and all that stands between it and the stages, the network, the disk and the callers.
//!
//! It works in turns: take in frames, let the stages run, flush, and let out what is durable.

mod appends;
mod era;
mod history;
mod machine;
mod outbox;
mod pace;
mod queries;
pub(crate) mod quorum;
mod reply;
mod subscribers;

use std::future::poll_fn;
use std::pin::Pin;
use std::rc::Rc;
use std::task::{Context, Poll};
use std::time::{Duration, Instant, SystemTime};

use acool_protocol::{Engine, Event, Fault, InstanceId, Outcome, TICK};
use tokio::time::Sleep;

pub(crate) use self::appends::Appender;
use self::appends::Appends;
pub(crate) use self::era::Era;
use self::history::History;
pub(crate) use self::history::read_decisions;
pub(crate) use self::machine::{Claim, Machine};
use self::outbox::Outbox;
use self::pace::Pace;
use self::queries::Queries;
pub(crate) use self::queries::{Attempt, Topic, View};
pub(crate) use self::reply::{Callers, Reply};
use self::subscribers::Subscribers;
pub(crate) use self::subscribers::{NextPage, PAGE_BYTES, Page};
use crate::change::Change;
use crate::error::{Error, ErrorKind};
use crate::journal::AnyJournal;
use crate::latencies::Recorder;
use crate::links::Links;
use crate::stages::{StageEvent, Stages};

/// A flush waits for the stages to run dry, but for no more rounds than this: callers can keep them busy for ever.
const MAX_ROUNDS: usize = 4;

/// How long the engine [lingers](Engine::linger) for each voter, since a step takes longer among more. It is a tick at most.
const LINGER: Duration = Duration::from_millis(5);

/// So few callers are not worth a sweep.
const FEW_CALLERS: usize = 1024;

/// The least time between two sweeps that are made only because the node is at its limit.
const SWEEP_PAUSE: Duration = Duration::from_millis(100);

pub(crate) struct Member {
    engine: Engine,
    /// The engine writes it, and this makes it durable.
    journal: AnyJournal,
    stages: Rc<Stages>,
    subscribers: Subscribers,
    links: Links,
    era: Era,
    callers: Rc<Callers>,
    queries: Queries,
    appends: Appends,
    outbox: Outbox,
    history: History,
    receipts: Pace,
    machine: Machine,
    /// Whether anything has happened since the last flush.
    needs_flush: bool,
    /// How often the stages were given jobs since then.
    rounds: usize,
    next_tick: Option<Pin<Box<Sleep>>>,
    /// Set while the engine or the outbox may hold something back.
    linger: Option<Pin<Box<Sleep>>>,
    /// When the callers that had stopped waiting were last forgotten, and how many that left.
    last_sweep: (Instant, usize),
}

/// What a request can do.
impl Member {
    pub(crate) fn engine(&mut self) -> &mut Engine {
        &mut self.engine
    }

    pub(crate) fn era(&mut self) -> (&Era, &mut Engine, &mut Links) {
        (&self.era, &mut self.engine, &mut self.links)
    }

    pub(crate) fn latencies(&self) -> Recorder {
        self.callers.latencies.clone()
    }

    pub(crate) fn subscribers(&mut self) -> &mut Subscribers {
        &mut self.subscribers
    }

    pub(crate) fn machine(&mut self) -> &mut Machine {
        &mut self.machine
    }

    /// Answers once all that the journal has been given so far is durable.
    pub(crate) fn answer<T: 'static>(&mut self, reply: Reply<T>, answer: Result<T, Error>) {
        // This one promises nothing, and must not pile up behind a slow disk.
        if answer.as_ref().is_err_and(|error| error.kind() == ErrorKind::Busy) {
            reply.send(answer);
        } else {
            self.outbox.add_answer(reply, answer, 0);
        }
    }

    /// Calls `attempt` at the next flush, and again as it asks, until it has the answer.
    pub(crate) fn query<T: 'static>(
        &mut self,
        reply: Reply<T>,
        attempt: impl FnMut(&mut View) -> Result<Attempt<T>, Error> + 'static,
    ) {
        self.queries.add(reply, attempt);
    }

    /// Has the queries that wait for `topic` try again.
    pub(crate) fn wake(&mut self, topic: &Topic) {
        self.queries.wake(topic);
    }

    /// Answers once the appender's entries are all in the log.
    pub(crate) fn await_indices(&mut self, appender: Appender) {
        self.appends.add(appender, self.engine.log_start(), &mut self.outbox);
    }
}

/// How the node runs it.
impl Member {
    pub(crate) fn new(
        engine: Engine,
        journal: AnyJournal,
        links: Links,
        era: Era,
        stages: Rc<Stages>,
        callers: Rc<Callers>,
    ) -> Self {
        Self {
            history: History::new(&engine),
            engine,
            journal,
            stages,
            subscribers: Subscribers::new(),
            links,
            era,
            callers,
            queries: Queries::default(),
            appends: Appends::default(),
            outbox: Outbox::default(),
            receipts: Pace::new(),
            machine: Machine::default(),
            needs_flush: true,
            rounds: 0,
            next_tick: None,
            linger: None,
            last_sweep: (Instant::now(), 0),
        }
    }

    /// Lets the latest request in, unless that makes more than `limit` callers who still wait.
    pub(crate) fn admit(&mut self, limit: usize) -> Result<(), Error> {
        let (count, (time, left)) = (self.callers.count(), self.last_sweep);
        if count > FEW_CALLERS.max(2 * left) || (count > limit && time.elapsed() >= SWEEP_PAUSE) {
            self.queries.sweep();
            self.appends.sweep();
            self.last_sweep = (Instant::now(), self.callers.count());
        }
        if self.callers.count() > limit {
            return Err(Error::busy("requests that wait for an answer"));
        }
        self.needs_flush = true;
        Ok(())
    }

    /// Does what can be done now, and sees to it that `cx` is woken when there is more. An error is final.
    ///
    /// Frames are taken in only between a flush and the next round of jobs, so the stages never have more before them
    /// than one poll of the transport causes.
    pub(crate) fn turn(&mut self, cx: &mut Context<'_>) -> Result<(), Error> {
        let _ = self.release(cx)?;
        if !self.stages.are_idle() || self.outbox.is_full() {
            return Ok(());
        }
        self.engine.set_clock(now());
        if self.rounds == 0 {
            let on_fault = |fault| record_fault(fault, &mut self.history, &self.subscribers, &mut self.outbox);
            let on_fresh = |member| self.era.on_fresh_link(member);
            self.needs_flush |= self.links.receive(cx, &mut self.engine, on_fault, on_fresh)?;
            self.needs_flush |= self.era.poll(cx, &self.engine, &mut self.links);
            self.needs_flush |= self.receipts.poll(cx, &mut self.engine);
            self.poll_tick(cx);
        }
        let is_overdue = self.linger.as_mut().is_some_and(|linger| linger.as_mut().poll(cx).is_ready());
        if !(self.needs_flush || is_overdue || (self.queries.are_due() && self.outbox.takes_answers())) {
            return Ok(());
        }
        self.engine.linger(!is_overdue);
        let jobs = self.engine.take_jobs();
        if !jobs.is_empty() {
            self.stages.send(jobs);
            self.rounds += 1;
            if self.rounds < MAX_ROUNDS {
                return Ok(());
            }
        }
        self.flush(!is_overdue)?;
        let _ = self.release(cx)?;
        (self.needs_flush, self.rounds) = (false, 0);
        // The transport may have more, and the engine may want a tick.
        cx.waker().wake_by_ref();
        Ok(())
    }

    pub(crate) fn on_stage_event(&mut self, event: StageEvent) {
        match event {
            StageEvent::Reports(reports) => reports.into_iter().for_each(|report| self.engine.report(report)),
            StageEvent::Restarted(culprit) => {
                if let Some(instance) = self.engine.instance_of(culprit) {
                    tracing::error!("rebuilding the live instances after a panic in {instance}");
                }
                self.history.add_restart();
                self.engine.rebuild(Some(culprit));
            }
        }
        self.stages.mark_handled();
        self.needs_flush = true;
    }

    /// Makes what was accepted durable, unless the node has `failed`, and lets go of the sockets and the directory.
    pub(crate) async fn close(mut self, failed: Option<Error>) -> Result<(), Error> {
        let result = match failed {
            Some(failure) => Err(failure),
            None => match self.flush(false) {
                Ok(()) => poll_fn(|cx| self.release(cx)).await,
                failed => failed,
            },
        };
        if let Err(failure) = &result {
            tracing::error!("the member is stopping: {failure}");
            self.callers.set_failure(failure);
        }
        self.links.close().await;
        drop((self.engine, self.journal));
        self.stages.stop();
        result
    }

    #[cfg(test)]
    pub(crate) fn stages(&self) -> &Stages {
        &self.stages
    }

    fn poll_tick(&mut self, cx: &mut Context<'_>) {
        if self.next_tick.is_none() && self.engine.needs_tick() {
            self.next_tick = Some(Box::pin(tokio::time::sleep(TICK)));
        }
        if self.next_tick.take_if(|tick| tick.as_mut().poll(cx).is_ready()).is_some() {
            self.engine.tick();
            self.needs_flush = true;
        }
    }

    /// Every read for a caller happens before the sync, so that an answer from a failed journal never leaves.
    fn flush(&mut self, lingers: bool) -> Result<(), Error> {
        self.engine.linger(lingers);
        let flush = self.engine.flush()?;
        let decided: Vec<_> = flush.events.into_iter().filter_map(|event| self.on_engine_event(event)).collect();
        let view = View::new(&mut self.engine, &self.history, &self.links, &self.era);
        self.queries.run(decided, view, &mut self.outbox);
        // The queries may have written, or have come upon damage.
        self.engine.store().flush()?;
        self.history.set_staying_out(self.engine.staying_out());
        if self.era.removal.is_some() {
            let cause =
                "this member has been removed, and cannot tell whether the entry was appended; read the log at another";
            self.appends.refuse_all(&Error::new(ErrorKind::Removed, cause), &mut self.outbox);
        }
        let sync = || self.journal.borrow_mut().sync().map(|durable| self.callers.latencies.time_sync(durable));
        self.outbox.note_binding(flush.binds);
        self.outbox.seal(flush.frames, flush.can_wait, sync);
        let longest = TICK.min(LINGER * self.era.committee.voters() as u32);
        self.linger = lingers.then(|| self.linger.take().unwrap_or_else(|| Box::pin(tokio::time::sleep(longest))));
        Ok(())
    }

    /// Acts on an event, and returns it if it is a decision that the application can see.
    fn on_engine_event(&mut self, event: Event) -> Option<(InstanceId, Outcome)> {
        match event {
            Event::Decided { instance, sequence, outcome } if !instance.is_part() => {
                self.history.add_decision(sequence, instance.clone(), &outcome);
                return Some((instance, outcome));
            }
            Event::Entered { instance, stage } if !instance.is_part() => {
                self.outbox.add_notice(&self.subscribers.stages, (instance, stage));
            }
            Event::Ended { instance, .. } => match instance.name().filter(|_| instance.is_part()) {
                Some(subset) => self.wake(&Topic::Subset(subset.clone())),
                None => self.wake(&Topic::Instance(instance)),
            },
            Event::Voted { name, .. } => self.wake(&Topic::Instance(InstanceId::ReliableAgreement(name))),
            Event::Subset { name, .. } => self.wake(&Topic::Subset(name)),
            Event::Ordered { .. } => self.wake(&Topic::Log),
            Event::LogHead { .. } => self.wake(&Topic::LogHead),
            Event::Appended { draft, first_index } => {
                self.appends.on_appended(draft, first_index, self.engine.log_start(), &mut self.outbox);
            }
            Event::TrimVoted { .. } => self.wake(&Topic::LogStart),
            Event::Trimmed { .. } | Event::Snapshots | Event::Confirmation => self.wake(&Topic::Log),
            Event::Forgotten => {
                match self.engine.check_journal() {
                    Ok(()) => tracing::warn!(
                        "this member's journal is an old copy, so the entries that waited in it are dropped"
                    ),
                    Err(error) => tracing::error!("{error}"),
                }
                self.wake(&Topic::Log);
            }
            Event::Receipt(subject) => self.wake(&Topic::Receipt(subject)),
            Event::Changes => self.wake(&Topic::Members),
            Event::EraBegan { change, .. } => {
                self.era.on_began(change.as_ref().and_then(Change::from_protocol), &self.engine, &mut self.links);
                self.history.on_new_era(&self.era.committee);
                self.wake(&Topic::Members);
            }
            Event::Removed(removal) => {
                self.era.on_removed(removal, self.engine.seat().me());
                self.queries.wake_all();
            }
            Event::Fault(fault) => record_fault(fault, &mut self.history, &self.subscribers, &mut self.outbox),
            _ => {}
        }
        None
    }

    fn release(&mut self, cx: &mut Context<'_>) -> Poll<Result<(), Error>> {
        self.outbox.release(cx, |frames| self.links.send(frames))
    }
}

/// The milliseconds since 1970.
fn now() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_millis() as u64)
}

fn record_fault(fault: Fault, history: &mut History, subscribers: &Subscribers, outbox: &mut Outbox) {
    history.add_fault(&fault);
    outbox.add_notice(&subscribers.faults, fault);
}
