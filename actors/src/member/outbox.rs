//! Write-ahead: frames, answers and notices wait here until the records before them are durable.

use std::collections::VecDeque;
use std::mem;
use std::task::{Context, Poll, ready};

use acool_protocol::Dispatch;
use tokio::sync::broadcast;

use super::reply::Reply;
use crate::error::Error;
use crate::journal::Durable;

/// With so many flushes waiting for the disk, the node takes in nothing more from the network.
const MAX_FLUSHES: usize = 64;

/// With so many bytes in answers that wait for the disk, the node reads no more for its callers.
const MAX_ANSWER_BYTES: usize = 32 << 20;

/// What one flush lets out.
#[derive(Default)]
struct Output {
    durable: Option<Durable>,
    frames: Vec<Dispatch>,
    /// Each tells the application one thing.
    deliveries: Vec<Box<dyn FnOnce()>>,
    answer_bytes: usize,
    /// Whether the deliveries rest on records that no earlier sync covers.
    needs_sync: bool,
}

#[derive(Default)]
pub(super) struct Outbox {
    /// What goes with the next flush.
    open: Output,
    sealed: VecDeque<Output>,
    sealed_bytes: usize,
}

impl Outbox {
    pub(super) fn is_full(&self) -> bool {
        self.sealed.len() >= MAX_FLUSHES
    }

    pub(super) fn takes_answers(&self) -> bool {
        self.sealed_bytes + self.open.answer_bytes < MAX_ANSWER_BYTES
    }

    /// Adds an answer that keeps `bytes` in memory.
    pub(super) fn add_answer<T: 'static>(&mut self, reply: Reply<T>, answer: Result<T, Error>, bytes: usize) {
        (self.open.answer_bytes, self.open.needs_sync) = (self.open.answer_bytes + bytes, true);
        self.open.deliveries.push(Box::new(move || reply.send(answer)));
    }

    pub(super) fn add_notice<T: 'static>(&mut self, listeners: &broadcast::Sender<T>, notice: T) {
        if listeners.receiver_count() > 0 {
            let listeners = listeners.clone();
            self.open.needs_sync = true;
            self.open.deliveries.push(Box::new(move || drop(listeners.send(notice))));
        }
    }

    /// Has the answers that `add` gives rest only on what [binds](acool_protocol::Flush::binds) this member.
    pub(super) fn add_settled(&mut self, add: impl FnOnce(&mut Self)) {
        let needs_sync = self.open.needs_sync;
        add(self);
        self.open.needs_sync = needs_sync;
    }

    pub(super) fn note_binding(&mut self, binds: bool) {
        self.open.needs_sync |= binds;
    }

    /// Ends a flush: its frames and the answers so far wait for what `sync` gives.
    ///
    /// Frames that `can_wait` stay for a later flush. So does the sync, unless there are answers that need one.
    pub(super) fn seal(&mut self, frames: Vec<Dispatch>, can_wait: bool, sync: impl FnOnce() -> Option<Durable>) {
        if self.open.frames.is_empty() {
            self.open.frames = frames;
        } else {
            self.open.frames.extend(frames);
        }
        if !can_wait || !self.open.deliveries.is_empty() {
            let frames = if can_wait { mem::take(&mut self.open.frames) } else { Vec::new() };
            let sealed = mem::replace(&mut self.open, Output { frames, ..Output::default() });
            self.sealed_bytes += sealed.answer_bytes;
            let durable = (!can_wait || sealed.needs_sync).then(sync).flatten();
            self.sealed.push_back(Output { durable, ..sealed });
        }
    }

    /// Lets out what has become durable, in order. It is ready when nothing is left, or nothing may ever leave again.
    pub(super) fn release(&mut self, cx: &mut Context, mut send: impl FnMut(Vec<Dispatch>)) -> Poll<Result<(), Error>> {
        while let Some(first) = self.sealed.front_mut() {
            if let Some(durable) = &mut first.durable {
                ready!(durable.as_mut().poll(cx))?;
            }
            if let Some(Output { frames, deliveries, answer_bytes, .. }) = self.sealed.pop_front() {
                if !frames.is_empty() {
                    send(frames);
                }
                self.sealed_bytes -= answer_bytes;
                deliveries.into_iter().for_each(|deliver| deliver());
            }
        }
        Poll::Ready(Ok(()))
    }
}

#[cfg(test)]
mod tests {
    use std::rc::Rc;
    use std::task::Waker;

    use acool_protocol::wire::Frame;
    use acool_protocol::{Lane, MemberId};
    use futures::FutureExt;
    use tokio::sync::oneshot;

    use super::*;
    use crate::error::ErrorKind;
    use crate::member::reply::Callers;

    type Done = Result<(), Error>;

    /// Seals a flush with a frame and an answer, and gives the disk's end and the caller's.
    fn flush(outbox: &mut Outbox) -> (oneshot::Sender<Done>, oneshot::Receiver<Done>) {
        let ((disk, durable), (reply, answer)) = (oneshot::channel(), oneshot::channel());
        outbox.add_answer(Rc::new(Callers::default()).add(Some(reply)), Ok(()), MAX_ANSWER_BYTES / 2);
        outbox.seal(vec![frame("x")], false, || Some(durable.map(Result::unwrap).boxed_local()));
        (disk, answer)
    }

    fn frame(head: &'static str) -> Dispatch {
        Dispatch { to: MemberId(1), lane: Lane::Urgent, frame: Frame { head: head.into(), tail: "".into() } }
    }

    fn release(outbox: &mut Outbox, sent: &mut Vec<Dispatch>) -> (Poll<Done>, usize) {
        let poll = outbox.release(&mut Context::from_waker(Waker::noop()), |frames| sent.extend(frames));
        (poll, sent.len())
    }

    #[test]
    fn frames_that_can_wait_share_the_next_sync_and_hold_up_no_answer() {
        let (mut outbox, mut sent) = (Outbox::default(), Vec::new());
        outbox.seal(vec![frame("first")], true, || panic!("nothing needs a sync yet"));
        let (reply, mut answer) = oneshot::channel();
        outbox.add_answer(Rc::new(Callers::default()).add(Some(reply)), Ok(()), 0);
        outbox.seal(vec![frame("second")], true, || None);
        assert_eq!(release(&mut outbox, &mut sent), (Poll::Ready(Ok(())), 0));
        assert_eq!(answer.try_recv(), Ok(Ok(())));

        let (disk, _answer) = flush(&mut outbox);
        assert_eq!(release(&mut outbox, &mut sent), (Poll::Pending, 0));
        disk.send(Ok(())).unwrap();
        assert_eq!(release(&mut outbox, &mut sent), (Poll::Ready(Ok(())), 3));
        assert_eq!(sent, ["first", "second", "x"].map(frame));
    }

    #[test]
    fn a_settled_answer_waits_for_the_earlier_syncs_and_for_a_new_one_only_after_a_binding_word() {
        for binds in [false, true] {
            let (mut outbox, mut sent, mut has_synced) = (Outbox::default(), Vec::new(), false);
            let ((disk, _answer), (reply, mut answer)) = (flush(&mut outbox), oneshot::channel());
            outbox.note_binding(binds);
            outbox.seal(Vec::new(), true, || panic!("nothing needs a sync yet"));
            outbox.add_settled(|outbox| outbox.add_answer(Rc::new(Callers::default()).add(Some(reply)), Ok(()), 0));
            outbox.seal(Vec::new(), true, || {
                has_synced = true;
                None
            });
            assert!(release(&mut outbox, &mut sent).0.is_pending() && answer.is_empty());
            disk.send(Ok(())).unwrap();
            assert!(release(&mut outbox, &mut sent).0.is_ready());
            assert_eq!((answer.try_recv(), has_synced), (Ok(Ok(())), binds));
        }
    }

    #[test]
    fn flushes_leave_in_order_and_only_when_durable() {
        let (mut outbox, mut sent) = (Outbox::default(), Vec::new());
        let [(first, mut first_answer), (second, mut second_answer), (third, mut third_answer)] =
            [(); 3].map(|()| flush(&mut outbox));
        second.send(Ok(())).unwrap();
        assert_eq!(release(&mut outbox, &mut sent), (Poll::Pending, 0));
        assert!(first_answer.is_empty() && second_answer.is_empty() && !outbox.takes_answers());

        first.send(Ok(())).unwrap();
        assert_eq!(release(&mut outbox, &mut sent), (Poll::Pending, 2));
        assert_eq!((first_answer.try_recv(), second_answer.try_recv()), (Ok(Ok(())), Ok(Ok(()))));
        assert!(outbox.takes_answers());

        let failure = Error::new(ErrorKind::Storage, "the disk is full");
        third.send(Err(failure.clone())).unwrap();
        assert_eq!(release(&mut outbox, &mut sent), (Poll::Ready(Err(failure)), 2));
        drop(outbox);
        assert_eq!(third_answer.try_recv().unwrap().unwrap_err().kind(), ErrorKind::Stopped);
    }
}
