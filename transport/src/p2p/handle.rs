//! The caller's side of the links.

use std::{
    sync::Arc,
    task::{Context, Poll, Waker},
    time::Duration,
};

use futures::future::BoxFuture;
use futures_timer::Delay;

use super::{
    links::{Links, Task},
    sockets,
};
use crate::{Event, Link, Outgoing, Peer, Roster, Transport, transport::FRAMES_PER_POLL};

/// Closing looks this often, this far apart, whether everything has been delivered.
const CLOSING_CHECKS: u32 = 200;
const CLOSING_PAUSE: Duration = Duration::from_millis(10);

/// The [`Transport`] of a [`Behaviour`](crate::Behaviour). It may live on another thread than the swarm.
///
/// Once it is closed or dropped, the behaviour hangs up on the members and does nothing more.
#[derive(Debug)]
pub struct Handle {
    links: Arc<Links>,
    /// Which link is served first in the next poll.
    turn: usize,
    /// The releases of frames addressed to somebody with whom there is no link.
    discarded: Vec<Event>,
    waker: Waker,
}

impl Handle {
    pub(super) fn new(links: Arc<Links>) -> Self {
        Self { links, turn: 0, discarded: Vec::new(), waker: Waker::noop().clone() }
    }
}

impl Transport for Handle {
    fn send(&mut self, mut frames: Vec<Outgoing>) {
        // A link gets all of its frames in one go, so that they share a packet.
        frames.sort_by_key(|frame| frame.to);
        let mut frames = frames.into_iter().peekable();
        while let Some(peer) = frames.peek().map(|frame| frame.to) {
            let mut batch = std::iter::from_fn(|| frames.next_if(|frame| frame.to == peer));
            if self.links.with(peer, |link| batch.by_ref().for_each(|frame| link.endpoint.push(frame))).is_none() {
                self.discarded.extend(batch.map(|frame| Event::Released {
                    peer,
                    lane: frame.lane,
                    bytes: frame.size(),
                }));
                self.waker.wake_by_ref();
            }
        }
    }

    fn poll_events(&mut self, cx: &mut Context<'_>, events: &mut Vec<Event>) -> Poll<()> {
        self.waker.clone_from(cx.waker());
        self.links.register(Task::Caller, cx.waker());
        let before = events.len();
        events.append(&mut self.discarded);

        let members = self.links.members();
        let linked = members.linked();
        let share = (FRAMES_PER_POLL / (2 * linked.len()).max(1)).max(1);
        self.turn = (self.turn + 1) % linked.len().max(1);
        for &peer in linked[self.turn..].iter().chain(&linked[..self.turn]) {
            if self.links.take_mark(Task::Caller, peer) {
                self.links.with(peer, |link| link.endpoint.take_events(share, events));
            }
        }
        if events.len() == before {
            events.extend(self.links.take_failure().map(Event::Failed));
        }
        if events.len() == before { Poll::Pending } else { Poll::Ready(()) }
    }

    fn links(&self) -> Vec<Link> {
        self.links.statuses()
    }

    fn warnings(&self) -> Vec<String> {
        self.links.warnings()
    }

    fn set_roster(&mut self, roster: Roster) {
        self.links.set_roster(roster, &mut self.discarded);
    }

    fn addresses(&self) -> Vec<(Peer, String)> {
        let stated = self.links.addresses();
        let all = stated.iter().flat_map(|(&peer, addresses)| addresses.iter().map(move |address| (peer, address)));
        all.filter(|(_, address)| sockets::check_dialable(address).is_ok())
            .map(|(peer, it)| (peer, it.to_string()))
            .collect()
    }

    fn close(self: Box<Self>) -> BoxFuture<'static, ()> {
        Box::pin(async move {
            // The tick sends the acknowledgements that were waiting for one.
            self.links.tick();
            for _ in 0..CLOSING_CHECKS {
                if self.links.is_closed() || self.links.is_settled() {
                    break;
                }
                Delay::new(CLOSING_PAUSE).await;
            }
            drop(self);
        })
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        self.links.close();
    }
}
