//! Links between members that live in one process.

use std::{
    collections::{BTreeMap, VecDeque},
    mem,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    task::{Context, Poll, Waker},
};

use bytes::Bytes;
use futures::future::{self, BoxFuture};

use crate::{
    Event, Lane, Link, Outgoing, Peer, Route, Transport,
    transport::{FRAMES_PER_POLL, LARGE_FRAME},
};

/// A network without sockets, for tests and for committees in one process. Clones share it, across threads too.
///
/// A frame is released once its receiver has polled it, and waits if the receiver has not joined yet.
///
/// ```
/// use std::task::{Context, Waker};
///
/// use acool_transport::{Event, Lane, MemoryNetwork, Outgoing, Peer, Transport};
///
/// let network = MemoryNetwork::new();
/// let (mut alice, mut bob) = (network.join(Peer(0)), network.join(Peer(1)));
/// alice.send(vec![Outgoing { to: Peer(1), lane: Lane::Urgent, head: "hel".into(), tail: "lo".into() }]);
///
/// let mut events = Vec::new();
/// assert!(bob.poll_events(&mut Context::from_waker(Waker::noop()), &mut events).is_ready());
/// assert_eq!(events, [Event::Frame { from: Peer(0), bytes: "hello".into() }]);
/// ```
#[derive(Clone, Debug, Default)]
pub struct MemoryNetwork(Arc<Mutex<Members>>);

impl MemoryNetwork {
    /// A network with no members.
    pub fn new() -> Self {
        Self::default()
    }

    /// Joins as `peer`. Joining again is a restart: the earlier transport goes silent, the frames on their way to and
    /// from it are discarded, and the other members get [`Event::Fresh`].
    pub fn join(&self, peer: Peer) -> MemoryTransport {
        let mut members = self.lock();
        let session = members.get(peer).session + 1;
        if session > 1 {
            members.restart(peer);
        }
        let member = members.get(peer);
        (member.session, member.running) = (session, true);
        MemoryTransport { network: self.clone(), me: peer, session }
    }

    fn lock(&self) -> MutexGuard<'_, Members> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[derive(Debug, Default)]
struct Members(BTreeMap<Peer, Member>);

impl Members {
    fn get(&mut self, peer: Peer) -> &mut Member {
        self.0.entry(peer).or_default()
    }

    fn restart(&mut self, peer: Peer) {
        let old = self.0.remove(&peer).unwrap_or_default();
        for (other, member) in self.0.iter_mut() {
            let running = member.running;
            let end = member.end(peer);
            end.inbox = Default::default();
            end.fresh = running;
            for frame in old.ends.get(other).into_iter().flat_map(|end| end.inbox.iter().flatten()) {
                end.released[frame.lane as usize] += frame.size();
            }
            member.wake();
        }
    }
}

#[derive(Debug, Default)]
struct Member {
    /// How often it has joined.
    session: u64,
    running: bool,
    ends: BTreeMap<Peer, End>,
    waker: Option<Waker>,
}

impl Member {
    fn end(&mut self, peer: Peer) -> &mut End {
        self.ends.entry(peer).or_default()
    }

    fn wake(&mut self) {
        if let Some(waker) = self.waker.take() {
            waker.wake();
        }
    }
}

/// One member's end of the link to another.
#[derive(Debug, Default)]
struct End {
    inbox: [VecDeque<Outgoing>; 2],
    released: [usize; 2],
    fresh: bool,
    bytes_sent: u64,
    bytes_received: u64,
}

/// One member's [`Transport`] on a [`MemoryNetwork`]. Its links are to the members that have joined or been sent to.
#[derive(Debug)]
pub struct MemoryTransport {
    network: MemoryNetwork,
    me: Peer,
    session: u64,
}

impl MemoryTransport {
    /// The network, unless a restart has replaced this transport.
    fn members(&self) -> Option<MutexGuard<'_, Members>> {
        let mut members = self.network.lock();
        (members.get(self.me).session == self.session).then_some(members)
    }
}

impl Transport for MemoryTransport {
    fn send(&mut self, frames: Vec<Outgoing>) {
        let Some(mut members) = self.members() else { return };
        for frame in frames {
            members.get(self.me).end(frame.to).bytes_sent += frame.size() as u64;
            let receiver = members.get(frame.to);
            receiver.end(self.me).inbox[frame.lane as usize].push_back(frame);
            receiver.wake();
        }
    }

    fn poll_events(&mut self, cx: &mut Context<'_>, events: &mut Vec<Event>) -> Poll<()> {
        let Some(mut members) = self.members() else { return Poll::Pending };
        let before = events.len();
        let member = members.get(self.me);
        let share = (FRAMES_PER_POLL / member.ends.len().max(1)).max(1);
        let mut taken = Vec::new();
        for (&peer, end) in &mut member.ends {
            if mem::take(&mut end.fresh) {
                events.push(Event::Fresh { peer });
            }
            for lane in Lane::ALL {
                let bytes = mem::take(&mut end.released[lane as usize]);
                events.extend((bytes > 0).then_some(Event::Released { peer, lane, bytes }));
                let inbox = &mut end.inbox[lane as usize];
                for frame in inbox.drain(..inbox.len().min(share)) {
                    end.bytes_received += frame.size() as u64;
                    taken.push((peer, frame));
                }
            }
        }
        if events.len() == before && taken.is_empty() {
            member.waker = Some(cx.waker().clone());
            return Poll::Pending;
        }
        for (from, frame) in &taken {
            let sender = members.get(*from);
            sender.end(self.me).released[frame.lane as usize] += frame.size();
            sender.wake();
        }
        // Joining the parts of large frames takes too long to do under the lock.
        drop(members);
        events.extend(taken.into_iter().map(|(from, frame)| Event::Frame { from, bytes: joined(frame) }));
        Poll::Ready(())
    }

    fn links(&self) -> Vec<Link> {
        let Some(members) = self.members() else { return Vec::new() };
        let link = |(&peer, other): (&Peer, &Member)| {
            let mut link = Link::new(peer, if other.running { Route::Direct } else { Route::Down });
            link.problem = (!other.running).then(|| "it is not running".into());
            if let Some(end) = members.0[&self.me].ends.get(&peer) {
                (link.bytes_sent, link.bytes_received) = (end.bytes_sent, end.bytes_received);
            }
            link
        };
        members.0.iter().filter(|(peer, _)| **peer != self.me).map(link).collect()
    }

    fn close(self: Box<Self>) -> BoxFuture<'static, ()> {
        Box::pin(future::ready(()))
    }
}

impl Drop for MemoryTransport {
    fn drop(&mut self) {
        if let Some(mut members) = self.members() {
            members.get(self.me).running = false;
        }
    }
}

fn joined(frame: Outgoing) -> Bytes {
    if frame.tail.is_empty() && frame.head.len() < LARGE_FRAME {
        frame.head
    } else {
        [&frame.head[..], &frame.tail[..]].concat().into()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn send(transport: &mut MemoryTransport, to: u16, lane: Lane, text: &'static str) {
        transport.send(vec![Outgoing { to: Peer(to), lane, head: text[..1].into(), tail: text[1..].into() }]);
    }

    fn poll(transport: &mut MemoryTransport) -> Vec<Event> {
        let mut events = Vec::new();
        let ready = transport.poll_events(&mut Context::from_waker(Waker::noop()), &mut events).is_ready();
        assert_eq!(ready, !events.is_empty());
        events
    }

    fn frame(from: u16, text: &'static str) -> Event {
        Event::Frame { from: Peer(from), bytes: text.into() }
    }

    #[test]
    fn frames_wait_for_a_late_member_and_are_released_when_it_polls() {
        let network = MemoryNetwork::new();
        let mut early = network.join(Peer(0));
        send(&mut early, 1, Lane::Bulk, "symbol");
        send(&mut early, 1, Lane::Urgent, "vote");
        assert_eq!(early.links()[0].route, Route::Down);
        assert_eq!(early.links()[0].problem.as_deref(), Some("it is not running"));

        let mut late = network.join(Peer(1));
        assert_eq!(poll(&mut early), []);
        assert_eq!(poll(&mut late), [frame(0, "vote"), frame(0, "symbol")]);
        let released = |lane, bytes| Event::Released { peer: Peer(1), lane, bytes };
        assert_eq!(poll(&mut early), [released(Lane::Urgent, 4), released(Lane::Bulk, 6)]);
        assert_eq!(early.links(), [Link { bytes_sent: 10, ..Link::new(Peer(1), Route::Direct) }]);
    }

    #[test]
    fn joining_again_is_a_restart() {
        let network = MemoryNetwork::new();
        let (mut steady, mut old) = (network.join(Peer(0)), network.join(Peer(1)));
        send(&mut steady, 1, Lane::Urgent, "lost");
        send(&mut old, 0, Lane::Urgent, "stale");

        let mut new = network.join(Peer(1));
        send(&mut old, 0, Lane::Urgent, "ghost");
        drop(old);
        send(&mut new, 0, Lane::Urgent, "back");
        let released = Event::Released { peer: Peer(1), lane: Lane::Urgent, bytes: 4 };
        assert_eq!(poll(&mut steady), [Event::Fresh { peer: Peer(1) }, released, frame(1, "back")]);
        assert_eq!(poll(&mut new), [Event::Released { peer: Peer(0), lane: Lane::Urgent, bytes: 4 }]);
        assert_eq!(steady.links()[0].route, Route::Direct);
    }

    #[test]
    fn a_flood_does_not_starve_another_member() {
        let network = MemoryNetwork::new();
        let [mut flooder, mut quiet, mut receiver] = [0, 1, 2].map(|peer| network.join(Peer(peer)));
        (0..10 * FRAMES_PER_POLL).for_each(|_| send(&mut flooder, 2, Lane::Urgent, "noise"));
        send(&mut quiet, 2, Lane::Urgent, "vote");
        let events = poll(&mut receiver);
        assert!(events.len() <= FRAMES_PER_POLL && events.contains(&frame(1, "vote")));
    }
}
