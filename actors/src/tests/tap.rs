//! A transport that shows a test what a node sends, and passes on the frames that the test says yes to.

use std::task::{Context, Poll};

use acool_protocol::wire::Packet;
use futures::future::BoxFuture;
use tokio::sync::oneshot;

use crate::transport::{Event, Link, MemoryTransport, Outgoing, Peer, Roster, Transport};

pub(super) struct Tap {
    inner: MemoryTransport,
    watch: Box<dyn FnMut(Peer, Packet) -> bool + Send>,
    extra: Option<oneshot::Receiver<Event>>,
}

impl Tap {
    pub(super) fn new(inner: MemoryTransport, mut watch: impl FnMut(Packet) -> bool + Send + 'static) -> Self {
        Self::to(inner, move |_, packet| watch(packet))
    }

    /// Shows the receiver too.
    pub(super) fn to(inner: MemoryTransport, watch: impl FnMut(Peer, Packet) -> bool + Send + 'static) -> Self {
        Self { inner, watch: Box::new(watch), extra: None }
    }

    /// Also gives the node one event of the test's own.
    pub(super) fn with_event(self, extra: oneshot::Receiver<Event>) -> Self {
        Self { extra: Some(extra), ..self }
    }
}

impl Transport for Tap {
    fn send(&mut self, mut frames: Vec<Outgoing>) {
        frames.retain(|frame| {
            (self.watch)(frame.to, Packet::decode(&[&frame.head[..], &frame.tail].concat().into()).unwrap())
        });
        self.inner.send(frames);
    }

    fn poll_events(&mut self, cx: &mut Context<'_>, events: &mut Vec<Event>) -> Poll<()> {
        if let Some(Poll::Ready(event)) = self.extra.as_mut().map(|extra| std::pin::pin!(extra).poll(cx)) {
            self.extra = None;
            events.push(event.unwrap());
            return Poll::Ready(());
        }
        self.inner.poll_events(cx, events)
    }

    fn links(&self) -> Vec<Link> {
        self.inner.links()
    }

    fn set_roster(&mut self, roster: Roster) {
        self.inner.set_roster(roster);
    }

    fn close(self: Box<Self>) -> BoxFuture<'static, ()> {
        Box::new(self.inner).close()
    }
}
