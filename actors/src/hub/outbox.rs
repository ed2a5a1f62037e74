//! Write-ahead: frames and answers wait here until the records before them are durable.

use std::collections::VecDeque;
use std::mem;
use std::task::{Context, Poll, ready};

use acool_transport::{Outgoing, Transport};

use super::reply::Reply;
use crate::error::Error;
use crate::journal::Durable;

/// With so many flushes waiting for the disk, the node takes in nothing more from the network.
const MAX_FLUSHES: usize = 64;

/// With so many bytes in answers that wait for the disk, the node reads no more for its callers.
const MAX_ANSWER_BYTES: usize = 32 << 20;

/// What the application is to be told.
#[derive(Default)]
pub(crate) struct Answers {
    deliveries: Vec<Box<dyn FnOnce()>>,
    bytes: usize,
}

impl Answers {
    /// Adds an answer that keeps `bytes` in memory.
    pub(super) fn add<T: 'static>(&mut self, reply: Reply<T>, answer: Result<T, Error>, bytes: usize) {
        self.bytes += bytes;
        self.add_delivery(move || reply.send(answer));
    }

    pub(super) fn add_delivery(&mut self, deliver: impl FnOnce() + 'static) {
        self.deliveries.push(Box::new(deliver));
    }
}

struct Sealed {
    durable: Option<Durable>,
    frames: Vec<Outgoing>,
    answers: Answers,
}

#[derive(Default)]
pub(super) struct Outbox {
    /// The answers that go with the next flush.
    pub(super) answers: Answers,
    sealed: VecDeque<Sealed>,
    sealed_bytes: usize,
}

impl Outbox {
    pub(super) fn is_full(&self) -> bool {
        self.sealed.len() >= MAX_FLUSHES
    }

    pub(super) fn takes_answers(&self) -> bool {
        self.sealed_bytes + self.answers.bytes < MAX_ANSWER_BYTES
    }

    /// Ends a flush: its frames and the answers so far wait for `durable`.
    pub(super) fn seal(&mut self, frames: Vec<Outgoing>, durable: Option<Durable>) {
        self.sealed_bytes += self.answers.bytes;
        self.sealed.push_back(Sealed { durable, frames, answers: mem::take(&mut self.answers) });
    }

    /// Lets out what has become durable, in order. It is ready when nothing is left, or nothing may ever leave again.
    pub(super) fn release(&mut self, cx: &mut Context<'_>, transport: &mut dyn Transport) -> Poll<Result<(), Error>> {
        while let Some(first) = self.sealed.front_mut() {
            if let Some(durable) = &mut first.durable {
                ready!(durable.as_mut().poll(cx))?;
            }
            if let Some(Sealed { frames, answers, .. }) = self.sealed.pop_front() {
                if !frames.is_empty() {
                    transport.send(frames);
                }
                self.sealed_bytes -= answers.bytes;
                answers.deliveries.into_iter().for_each(|deliver| deliver());
            }
        }
        Poll::Ready(Ok(()))
    }
}
