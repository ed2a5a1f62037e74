//! The hub's cycle: take in frames, let the stages run, flush, and let out what is durable.

use std::future::poll_fn;
use std::task::Context;

use acool_protocol::{Dispatch, Event, Fault, InstanceId, Lane, MemberId, TICK};
use acool_transport::{self as transport, Outgoing, Peer};
use tokio::sync::broadcast;

use super::outbox::Answers;
use super::queries::{Topic, View};
use super::state::Hub;
use crate::error::Error;
use crate::messages::{FaultSeen, StageEntered};
use crate::stages::News;

/// A flush waits for the stages to run dry, but for no more rounds than this: callers can keep them busy for ever.
const MAX_ROUNDS: usize = 4;

impl Hub {
    /// Does what can be done now, and sees to it that `cx` is woken when there is more. An error is final.
    ///
    /// Frames are taken in only between a flush and the next round of jobs, so the stages never have more before them
    /// than one poll of the transport causes.
    pub(crate) fn turn(&mut self, cx: &mut Context<'_>) -> Result<(), Error> {
        let _ = self.outbox.release(cx, &mut *self.transport)?;
        if !self.stages.are_quiet() || self.outbox.is_full() {
            return Ok(());
        }
        if self.rounds == 0 {
            self.take_frames(cx)?;
            self.keep_time(cx);
        }
        if !(self.stirred || (self.queries.are_due() && self.outbox.takes_answers())) {
            return Ok(());
        }
        if self.start_round() && self.rounds < MAX_ROUNDS {
            return Ok(());
        }
        self.flush();
        let _ = self.outbox.release(cx, &mut *self.transport)?;
        (self.stirred, self.rounds) = (false, 0);
        // The transport may have more, and the engine may want a tick.
        cx.waker().wake_by_ref();
        Ok(())
    }

    pub(crate) fn hear(&mut self, news: News) {
        match news {
            News::Reports(reports) => reports.into_iter().for_each(|report| self.engine.report(report)),
            News::Restarted(culprit) => {
                if let Some(instance) = self.engine.instance_of(culprit) {
                    tracing::error!("rebuilding the live instances after a panic in {instance}");
                }
                self.history.restarts += 1;
                self.engine.rebuild(Some(culprit));
            }
        }
        self.stages.heard();
        self.stirred = true;
    }

    /// Makes what was accepted durable, unless the node has `failed`, and lets go of the sockets and the directory.
    pub(crate) async fn close(mut self, failed: Option<Error>) -> Result<(), Error> {
        let result = match failed {
            Some(failure) => Err(failure),
            None => {
                self.flush();
                poll_fn(|cx| self.outbox.release(cx, &mut *self.transport)).await
            }
        };
        if let Err(failure) = &result {
            tracing::error!("the member is stopping: {failure}");
            self.callers.blame(failure);
        }
        self.transport.close().await;
        self.engine.into_journal().close();
        result
    }

    fn take_frames(&mut self, cx: &mut Context<'_>) -> Result<(), Error> {
        let mut events = Vec::new();
        self.stirred |= self.transport.poll_events(cx, &mut events).is_ready();
        for event in events {
            match event {
                transport::Event::Frame { from, bytes } if self.knows(from) => {
                    self.engine.receive(MemberId(from.0), &bytes);
                }
                transport::Event::Released { peer, lane, bytes } if self.knows(peer) => {
                    let lane = if lane == transport::Lane::Urgent { Lane::Urgent } else { Lane::Bulk };
                    self.engine.released(MemberId(peer.0), lane, bytes);
                }
                transport::Event::Fresh { peer } if self.knows(peer) => self.engine.link_afresh(MemberId(peer.0)),
                transport::Event::Fault { peer, cause } if self.knows(peer) => {
                    self.note_fault(Fault::malformed_frame(MemberId(peer.0), cause));
                }
                transport::Event::Failed(failure) => return Err(failure.into()),
                _ => {}
            }
        }
        Ok(())
    }

    /// An application's own transport may have more peers than the committee has members.
    fn knows(&self, Peer(peer): Peer) -> bool {
        let seat = self.engine.seat();
        usize::from(peer) < seat.params().members() && MemberId(peer) != seat.me()
    }

    fn keep_time(&mut self, cx: &mut Context<'_>) {
        if self.next_tick.is_none() && self.engine.needs_tick() {
            self.next_tick = Some(Box::pin(tokio::time::sleep(TICK)));
        }
        if self.next_tick.take_if(|tick| tick.as_mut().poll(cx).is_ready()).is_some() {
            self.engine.tick();
            self.stirred = true;
        }
    }

    /// Gives the stages the engine's jobs, and says whether there were any.
    fn start_round(&mut self) -> bool {
        let jobs = self.engine.take_jobs();
        let any = !jobs.is_empty();
        self.rounds += usize::from(any);
        self.stages.send(jobs);
        any
    }

    /// Every read for a caller happens before the sync, so that an answer from a failed journal never leaves.
    fn flush(&mut self) {
        let flush = self.engine.flush();
        let decided: Vec<_> = flush.events.into_iter().filter_map(|event| self.note(event)).collect();
        let view = &mut View {
            engine: &mut self.engine,
            history: &self.history,
            transport: &*self.transport,
            roster: &self.roster,
            decided: None,
        };
        if !decided.is_empty() {
            self.queries.wake(&Topic::Decisions);
        }
        for (instance, outcome) in decided {
            self.queries.decided(instance, outcome, view, &mut self.outbox.answers);
        }
        self.queries.run_due(view, &mut self.outbox);
        self.appends.settle(&self.engine, &mut self.outbox.answers);
        let frames = flush.frames.into_iter().map(outgoing).collect();
        self.outbox.seal(frames, self.engine.journal_mut().sync());
    }

    /// Acts on an event, and returns it if it is a decision that the application can see.
    fn note(&mut self, event: Event) -> Option<(InstanceId, acool_protocol::Outcome)> {
        match event {
            Event::Decided { instance, sequence, outcome } if !instance.is_part() => {
                self.history.add_decision(sequence, instance.clone(), &outcome);
                return Some((instance, outcome));
            }
            Event::Entered { instance, stage } if !instance.is_part() => {
                announce(&self.sources.stages, StageEntered { instance, stage }, &mut self.outbox.answers);
            }
            Event::Ended { instance, .. } => match instance.name().filter(|_| instance.is_part()) {
                Some(subset) => self.wake(&Topic::Subset(subset.clone())),
                None => self.wake(&Topic::Instance(instance)),
            },
            Event::Voted { name, .. } => self.wake(&Topic::Instance(InstanceId::ReliableAgreement(name))),
            Event::Subset { name, .. } => self.wake(&Topic::Subset(name)),
            Event::Ordered { .. } => self.wake(&Topic::Log),
            Event::Fault(fault) => self.note_fault(fault),
            _ => {}
        }
        None
    }

    fn note_fault(&mut self, fault: Fault) {
        self.history.add_fault(&fault);
        announce(&self.sources.faults, FaultSeen { fault }, &mut self.outbox.answers);
    }
}

fn announce<M: 'static>(listeners: &broadcast::Sender<M>, notice: M, answers: &mut Answers) {
    if listeners.receiver_count() > 0 {
        let listeners = listeners.clone();
        answers.add_delivery(move || drop(listeners.send(notice)));
    }
}

fn outgoing(Dispatch { to, lane, frame }: Dispatch) -> Outgoing {
    let lane = if lane == Lane::Urgent { transport::Lane::Urgent } else { transport::Lane::Bulk };
    Outgoing { to: Peer(to.0), lane, head: frame.head, tail: frame.tail }
}
