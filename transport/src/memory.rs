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
    Event, Lane, Link, Outgoing, Peer, Roster, Route, Transport,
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
            if member.has_removed(peer) {
                continue;
            }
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

    /// Ends the link of `me` to `peer`, and tells that one.
    fn dismiss(&mut self, me: Peer, peer: Peer) {
        let Some(removed) = self.0.get_mut(&peer) else { return };
        let unread = mem::take(&mut removed.end(me).inbox);
        removed.end(me).dismissed = true;
        removed.wake();
        let end = self.get(me).end(peer);
        unread.iter().flatten().for_each(|frame| end.released[frame.lane as usize] += frame.size());
        end.inbox = Default::default();
    }

    /// Forgets those that have stopped, and that no running member has a link to.
    fn forget_the_removed(&mut self) {
        let running = self.0.iter().filter(|(_, member)| member.running);
        let rosters: Vec<_> = running.map(|(_, member)| member.roster.as_ref()).collect();
        let is_listed = |peer| rosters.iter().any(|roster| roster.is_none_or(|roster| roster.key(peer).is_some()));
        let has_removed = |peer| self.0.values().any(|member| member.has_removed(peer));
        let stopped = self.0.iter().filter(|(_, member)| !member.running).map(|(&peer, _)| peer);
        for peer in stopped.filter(|&peer| !is_listed(peer) && has_removed(peer)).collect::<Vec<_>>() {
            self.0.remove(&peer);
        }
    }
}

/// Whether `me` has a link to `peer` under the roster that it was given.
fn is_linked(roster: Option<&Roster>, me: Peer, peer: Peer) -> bool {
    roster.is_none_or(|roster| roster.are_linked(me, peer))
}

#[derive(Debug, Default)]
struct Member {
    /// How often it has joined.
    session: u64,
    running: bool,
    ends: BTreeMap<Peer, End>,
    waker: Option<Waker>,
    /// The latest that it was given. Without one, it has a link to everybody.
    roster: Option<Roster>,
}

impl Member {
    fn has_removed(&self, peer: Peer) -> bool {
        self.roster.as_ref().is_some_and(|roster| roster.removed().iter().any(|(removed, _)| *removed == peer))
    }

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
    dismissed: bool,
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
            let dismissed = members.0.get(&frame.to).is_some_and(|receiver| receiver.has_removed(self.me));
            let sender = members.get(self.me);
            if dismissed || !is_linked(sender.roster.as_ref(), self.me, frame.to) {
                sender.end(frame.to).released[frame.lane as usize] += frame.size();
                sender.end(frame.to).dismissed |= dismissed;
                sender.wake();
                continue;
            }
            sender.end(frame.to).bytes_sent += frame.size() as u64;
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
            events.extend(mem::take(&mut end.dismissed).then_some(Event::Dismissed { peer }));
            // The frames of a member that this one has yet to learn of wait.
            let share = if is_linked(member.roster.as_ref(), self.me, peer) { share } else { 0 };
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
        if let Some(roster) = &member.roster {
            member
                .ends
                .retain(|&peer, end| roster.are_linked(self.me, peer) || end.inbox.iter().any(|it| !it.is_empty()));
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
        let roster = members.0[&self.me].roster.as_ref();
        members.0.iter().filter(|(peer, _)| **peer != self.me && is_linked(roster, self.me, **peer)).map(link).collect()
    }

    fn set_roster(&mut self, roster: Roster) {
        if let Some(mut members) = self.members() {
            roster.removed().iter().for_each(|&(peer, _)| members.dismiss(self.me, peer));
            members.get(self.me).roster = Some(roster);
            members.get(self.me).wake();
            members.forget_the_removed();
        }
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
    fn a_newcomers_frames_wait_for_the_roster_and_a_removed_member_is_dismissed_and_forgotten() {
        let network = MemoryNetwork::new();
        let [mut steady, mut leaver, mut newcomer] = [0, 1, 2].map(|peer| network.join(Peer(peer)));
        let [a, b, c] = [0, 1, 2].map(|peer| (Peer(peer), crate::Identity::generate().public_key()));
        let first = Roster::new([0; 32], vec![a.1, b.1], 2, 100);
        steady.set_roster(first.changed([a, b], [], []));
        send(&mut newcomer, 0, Lane::Urgent, "early");
        send(&mut steady, 1, Lane::Urgent, "unread");
        assert_eq!(poll(&mut steady), []);

        let second = first.changed([a, c], [], [b]);
        steady.set_roster(second.clone());
        send(&mut leaver, 0, Lane::Urgent, "late");
        let released = |peer, bytes| Event::Released { peer: Peer(peer), lane: Lane::Urgent, bytes };
        assert_eq!(poll(&mut steady), [released(1, 6), frame(2, "early")]);
        assert_eq!(poll(&mut leaver), [Event::Dismissed { peer: Peer(0) }, released(0, 4)]);

        drop(leaver);
        newcomer.set_roster(second);
        assert!(network.lock().0.keys().eq(&[Peer(0), Peer(2)]));
        assert!(network.lock().0[&Peer(0)].ends.keys().eq(&[Peer(2)]));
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
