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

use super::{Delivery, keys::Members};
use crate::{
    Error, Link, Peer, Route,
    link::{Endpoint, Path},
};

/// Tells one task which members need its attention.
#[derive(Debug)]
pub(super) struct Bell {
    rung: Vec<AtomicBool>,
    waker: AtomicWaker,
}

impl Bell {
    fn new(members: usize) -> Self {
        Self { rung: (0..members).map(|_| AtomicBool::new(false)).collect(), waker: AtomicWaker::new() }
    }

    fn ring(&self, peer: Peer) {
        if !self.rung[peer.index()].swap(true, Ordering::SeqCst) {
            self.waker.wake();
        }
    }

    /// Call this before [`Bell::answer`], so that no ring is missed.
    pub(super) fn listen(&self, waker: &Waker) {
        self.waker.register(waker);
    }

    /// Whether it rang for `peer` since the last call.
    pub(super) fn answer(&self, peer: Peer) -> bool {
        let rung = &self.rung[peer.index()];
        rung.load(Ordering::SeqCst) && rung.swap(false, Ordering::SeqCst)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Carrier {
    Stream(ConnectionId),
    Gossip,
}

/// An endpoint, and the ways in which its messages can leave.
#[derive(Debug)]
pub(super) struct Slot {
    pub(super) endpoint: Endpoint,
    pub(super) reached_by_gossip: bool,
    pub(super) problem: Option<String>,
    /// The streams that have been greeted, oldest first, each with its task's waker.
    pub(super) streams: Vec<(ConnectionId, Waker)>,
    carrier: Option<Carrier>,
    /// Whether the carrier has been woken, and has not run dry since.
    carrier_awake: bool,
}

impl Slot {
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
            self.endpoint.set_path(carrier.map(|carrier| match carrier {
                Carrier::Stream(_) => Path::Stream,
                Carrier::Gossip => Path::Gossip,
            }));
        }
    }
}

#[derive(Debug)]
pub(super) struct Hub {
    pub(super) members: Arc<Members>,
    /// Rings when an endpoint has events for the caller.
    pub(super) events: Bell,
    /// Rings when an endpoint has messages to publish.
    pub(super) gossip: Bell,
    delivery: Delivery,
    /// Empty for a member with which this one exchanges no frames.
    slots: Vec<Option<Mutex<Slot>>>,
    closed: AtomicBool,
    failure: Mutex<Option<Error>>,
    warning: Mutex<Option<String>>,
}

impl Hub {
    pub(super) fn new(members: Arc<Members>, delivery: Delivery) -> Result<Self, Error> {
        let seed = getrandom::u64().map_err(|error| Error::Stopped(format!("no source of randomness: {error}")))?;
        let slot = |peer| Slot {
            endpoint: Endpoint::new(peer, members.roster.max_frame(), seed),
            reached_by_gossip: false,
            problem: None,
            streams: Vec::new(),
            carrier: None,
            carrier_awake: false,
        };
        Ok(Self {
            events: Bell::new(members.count()),
            gossip: Bell::new(members.count()),
            delivery,
            slots: members.all().map(|peer| members.is_linked(peer).then(|| Mutex::new(slot(peer)))).collect(),
            closed: AtomicBool::new(false),
            failure: Mutex::new(None),
            warning: Mutex::new(None),
            members,
        })
    }

    /// Works on the link to `peer`, if there is one, and then wakes whoever has something to do.
    pub(super) fn with<T>(&self, peer: Peer, work: impl FnOnce(&mut Slot) -> T) -> Option<T> {
        let mut slot = lock(self.slots.get(peer.index())?.as_ref()?);
        let result = work(&mut slot);
        slot.choose_carrier(self.delivery);
        let (has_events, wants_to_send) = (slot.endpoint.has_events(), slot.endpoint.wants_to_send());
        let by_gossip = slot.carrier == Some(Carrier::Gossip);
        let wake_stream = wants_to_send && !by_gossip && !mem::replace(&mut slot.carrier_awake, true);
        let stream = slot.streams.last().filter(|_| wake_stream).map(|(_, waker)| waker.clone());
        drop(slot);

        if has_events {
            self.events.ring(peer);
        }
        if wants_to_send && by_gossip {
            self.gossip.ring(peer);
        }
        if let Some(waker) = stream {
            waker.wake();
        }
        Some(result)
    }

    pub(super) fn tick(&self) {
        for &peer in self.members.linked() {
            self.with(peer, |slot| slot.endpoint.tick());
        }
    }

    pub(super) fn links(&self) -> Vec<Link> {
        let link = |slot: &Mutex<Slot>| {
            let slot = lock(slot);
            let link = slot.endpoint.status();
            Link { problem: slot.problem.clone().filter(|_| link.route == Route::Down), ..link }
        };
        self.slots.iter().flatten().map(link).collect()
    }

    pub(super) fn warning(&self) -> Option<String> {
        lock(&self.warning).clone()
    }

    pub(super) fn set_warning(&self, warning: Option<String>) {
        *lock(&self.warning) = warning;
    }

    pub(super) fn is_settled(&self) -> bool {
        self.slots.iter().flatten().all(|slot| lock(slot).endpoint.is_settled())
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
