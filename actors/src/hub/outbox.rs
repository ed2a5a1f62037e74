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

#[cfg(test)]
mod tests {
    use std::task::Waker;

    use acool_transport::{Lane, MemoryNetwork, MemoryTransport, Peer};
    use futures::FutureExt;
    use tokio::sync::oneshot;

    use super::*;
    use crate::error::ErrorKind;
    use crate::hub::reply::Callers;

    type Done = Result<(), Error>;

    /// Seals a flush with a frame of one byte and an answer, and gives the disk's end and the caller's.
    fn flush(outbox: &mut Outbox) -> (oneshot::Sender<Done>, oneshot::Receiver<Done>) {
        let ((disk, durable), (reply, answer)) = (oneshot::channel(), oneshot::channel());
        outbox.answers.add(Callers::default().add(Some(reply)), Ok(()), MAX_ANSWER_BYTES / 2);
        let frame = Outgoing { to: Peer(1), lane: Lane::Urgent, head: "x".into(), tail: "".into() };
        outbox.seal(vec![frame], Some(durable.map(Result::unwrap).boxed_local()));
        (disk, answer)
    }

    fn release(outbox: &mut Outbox, transport: &mut MemoryTransport) -> (Poll<Done>, u64) {
        let poll = outbox.release(&mut Context::from_waker(Waker::noop()), transport);
        (poll, transport.links().iter().map(|link| link.bytes_sent).sum())
    }

    #[test]
    fn flushes_leave_in_order_and_only_when_durable() {
        let (mut outbox, mut transport) = (Outbox::default(), MemoryNetwork::new().join(Peer(0)));
        let [(first, mut first_answer), (second, mut second_answer), (third, mut third_answer)] =
            [(); 3].map(|()| flush(&mut outbox));
        second.send(Ok(())).unwrap();
        assert_eq!(release(&mut outbox, &mut transport), (Poll::Pending, 0));
        assert!(first_answer.is_empty() && second_answer.is_empty() && !outbox.takes_answers());

        first.send(Ok(())).unwrap();
        assert_eq!(release(&mut outbox, &mut transport), (Poll::Pending, 2));
        assert_eq!((first_answer.try_recv(), second_answer.try_recv()), (Ok(Ok(())), Ok(Ok(()))));
        assert!(outbox.takes_answers());

        let failure = Error::new(ErrorKind::Storage, "the disk is full");
        third.send(Err(failure.clone())).unwrap();
        assert_eq!(release(&mut outbox, &mut transport), (Poll::Ready(Err(failure)), 2));
        drop(outbox);
        assert_eq!(third_answer.try_recv().unwrap().unwrap_err().kind(), ErrorKind::Stopped);
    }
}
