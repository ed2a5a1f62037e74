//! The endpoints, shared between the threads that feed and drain them.

use std::{
    mem,
    sync::{
        Arc, Mutex, MutexGuard, PoisonError,
        atomic::{AtomicBool, Ordering},
    },
    task::Waker,
};

use futures::task::AtomicWaker;
use libp2p::swarm::ConnectionId;

use super::{config::Delivery, members::Members};
use crate::{Error, Link, Peer, Route, link::Endpoint};

/// The members whose links need one task's attention, and that task's waker.
#[derive(Debug)]
pub(super) struct ReadySet {
    marked: Vec<AtomicBool>,
    waker: AtomicWaker,
}

impl ReadySet {
    fn new(members: usize) -> Self {
        Self { marked: (0..members).map(|_| AtomicBool::new(false)).collect(), waker: AtomicWaker::new() }
    }

    fn mark(&self, peer: Peer) {
        if !self.marked[peer.index()].swap(true, Ordering::SeqCst) {
            self.waker.wake();
        }
    }

    /// Call this before [`ReadySet::take`], so that no mark is missed.
    pub(super) fn register(&self, waker: &Waker) {
        self.waker.register(waker);
    }

    /// Whether `peer` was marked since the last call.
    pub(super) fn take(&self, peer: Peer) -> bool {
        let marked = &self.marked[peer.index()];
        marked.load(Ordering::SeqCst) && marked.swap(false, Ordering::SeqCst)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Carrier {
    Stream(ConnectionId),
    Gossip,
}

/// An endpoint, and the ways in which its messages can leave.
#[derive(Debug)]
pub(super) struct LinkState {
    pub(super) endpoint: Endpoint,
    pub(super) reached_by_gossip: bool,
    pub(super) problem: Option<String>,
    /// The streams that have been greeted, oldest first, each with its task's waker.
    pub(super) streams: Vec<(ConnectionId, Waker)>,
    carrier: Option<Carrier>,
    /// Whether the carrier has been woken, and has not run dry since.
    carrier_awake: bool,
}

impl LinkState {
    /// Appends the next message, if one is due and it is for `carrier` to send.
    pub(super) fn transmit(&mut self, carrier: Carrier, out: &mut Vec<u8>) {
        if self.carrier == Some(carrier) {
            self.endpoint.transmit(out);
            self.carrier_awake = self.endpoint.wants_to_send();
        }
    }

    /// The newest stream wins, since an older one may lead to a run of the peer that has ended.
    fn choose_carrier(&mut self, delivery: Delivery) {
        let stream = self.streams.last().filter(|_| delivery == Delivery::Auto);
        let carrier = stream.map(|(id, _)| Carrier::Stream(*id)).or(self.reached_by_gossip.then_some(Carrier::Gossip));
        if mem::replace(&mut self.carrier, carrier) != carrier {
            self.carrier_awake = false;
            self.endpoint.set_route(match carrier {
                Some(Carrier::Stream(_)) => Route::Direct,
                Some(Carrier::Gossip) => Route::Gossip,
                None => Route::Down,
            });
        }
    }
}

#[derive(Debug)]
pub(super) struct Links {
    pub(super) members: Arc<Members>,
    /// The links that have events for the caller.
    pub(super) events: ReadySet,
    /// The links that have messages to publish.
    pub(super) gossip: ReadySet,
    delivery: Delivery,
    /// Empty for a member with which this one exchanges no frames.
    states: Vec<Option<Mutex<LinkState>>>,
    closed: AtomicBool,
    failure: Mutex<Option<Error>>,
    warning: Mutex<Option<String>>,
}

impl Links {
    pub(super) fn new(members: Arc<Members>, delivery: Delivery) -> Result<Self, Error> {
        let seed = getrandom::u64().map_err(|error| Error::Stopped(format!("no source of randomness: {error}")))?;
        let link = |peer| LinkState {
            endpoint: Endpoint::new(peer, members.roster.max_frame(), seed),
            reached_by_gossip: false,
            problem: None,
            streams: Vec::new(),
            carrier: None,
            carrier_awake: false,
        };
        Ok(Self {
            events: ReadySet::new(members.count()),
            gossip: ReadySet::new(members.count()),
            delivery,
            states: members.all().map(|peer| members.is_linked(peer).then(|| Mutex::new(link(peer)))).collect(),
            closed: AtomicBool::new(false),
            failure: Mutex::new(None),
            warning: Mutex::new(None),
            members,
        })
    }

    /// Works on the link to `peer`, if there is one, and then wakes whoever has something to do.
    pub(super) fn with<T>(&self, peer: Peer, work: impl FnOnce(&mut LinkState) -> T) -> Option<T> {
        let mut link = lock(self.states.get(peer.index())?.as_ref()?);
        let result = work(&mut link);
        link.choose_carrier(self.delivery);
        let (has_events, wants_to_send) = (link.endpoint.has_events(), link.endpoint.wants_to_send());
        let by_gossip = link.carrier == Some(Carrier::Gossip);
        let wake_stream = wants_to_send && !by_gossip && !mem::replace(&mut link.carrier_awake, true);
        let stream = link.streams.last().filter(|_| wake_stream).map(|(_, waker)| waker.clone());
        drop(link);

        if has_events {
            self.events.mark(peer);
        }
        if wants_to_send && by_gossip {
            self.gossip.mark(peer);
        }
        if let Some(waker) = stream {
            waker.wake();
        }
        Some(result)
    }

    pub(super) fn tick(&self) {
        for &peer in self.members.linked() {
            self.with(peer, |link| link.endpoint.tick());
        }
    }

    pub(super) fn statuses(&self) -> Vec<Link> {
        let status = |link: &Mutex<LinkState>| {
            let link = lock(link);
            let status = link.endpoint.status();
            Link { problem: link.problem.clone().filter(|_| status.route == Route::Down), ..status }
        };
        self.states.iter().flatten().map(status).collect()
    }

    pub(super) fn warning(&self) -> Option<String> {
        lock(&self.warning).clone()
    }

    pub(super) fn set_warning(&self, warning: Option<String>) {
        *lock(&self.warning) = warning;
    }

    pub(super) fn is_settled(&self) -> bool {
        self.states.iter().flatten().all(|link| lock(link).endpoint.is_settled())
    }

    pub(super) fn close(&self) {
        self.closed.store(true, Ordering::SeqCst);
    }

    pub(super) fn is_closed(&self) -> bool {
        self.closed.load(Ordering::SeqCst)
    }

    /// Closes, and tells the caller why, unless it is closed already.
    pub(super) fn fail(&self, error: Error) {
        if !self.closed.swap(true, Ordering::SeqCst) {
            *lock(&self.failure) = Some(error);
            self.events.waker.wake();
        }
    }

    pub(super) fn take_failure(&self) -> Option<Error> {
        lock(&self.failure).take()
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
