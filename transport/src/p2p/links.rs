//! The endpoints, shared between the threads that feed and drain them.

use std::{
    collections::BTreeMap,
    mem,
    sync::{
        Arc, Mutex, MutexGuard, PoisonError, RwLock, RwLockReadGuard,
        atomic::{AtomicBool, Ordering},
    },
    task::Waker,
};

use futures::task::AtomicWaker;
use libp2p::{Multiaddr, swarm::ConnectionId};

use super::{
    config::Delivery,
    members::Members,
    version::{self, OtherVersion},
};
use crate::{Error, Event, Link, Peer, Roster, Route, link::Endpoint};

/// Who has to attend to a link.
#[derive(Clone, Copy, Debug)]
pub(super) enum Task {
    /// The caller, for its events.
    Caller,
    /// The behaviour, for its messages to publish. It is also woken by a new roster.
    Gossip,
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
    /// The peer's version, if that is the problem.
    pub(super) other_version: Option<OtherVersion>,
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
struct Slot {
    state: Mutex<LinkState>,
    /// Whether it needs each [`Task`].
    marked: [AtomicBool; 2],
}

#[derive(Debug)]
struct Table {
    members: Arc<Members>,
    /// One for each member with which this one exchanges frames.
    slots: BTreeMap<Peer, Slot>,
    seed: u64,
}

impl Table {
    fn add_slots(&mut self) {
        for &peer in self.members.linked() {
            self.slots.entry(peer).or_insert_with(|| {
                let state = LinkState {
                    endpoint: Endpoint::new(peer, self.members.roster.max_frame(), self.seed),
                    reached_by_gossip: false,
                    problem: None,
                    other_version: None,
                    streams: Vec::new(),
                    carrier: None,
                    carrier_awake: false,
                };
                Slot { state: Mutex::new(state), marked: Default::default() }
            });
        }
    }
}

#[derive(Debug)]
pub(super) struct Links {
    table: RwLock<Table>,
    wakers: [AtomicWaker; 2],
    delivery: Delivery,
    closed: AtomicBool,
    failure: Mutex<Option<Error>>,
    warning: Mutex<Option<String>>,
    addresses: Mutex<BTreeMap<Peer, Vec<Multiaddr>>>,
}

impl Links {
    pub(super) fn new(members: Arc<Members>, delivery: Delivery) -> Result<Self, Error> {
        let seed = getrandom::u64().map_err(|error| Error::Stopped(format!("no source of randomness: {error}")))?;
        let mut table = Table { members, slots: BTreeMap::new(), seed };
        table.add_slots();
        Ok(Self {
            table: RwLock::new(table),
            wakers: Default::default(),
            delivery,
            closed: AtomicBool::new(false),
            failure: Mutex::new(None),
            warning: Mutex::new(None),
            addresses: Mutex::default(),
        })
    }

    fn table(&self) -> RwLockReadGuard<'_, Table> {
        self.table.read().unwrap_or_else(PoisonError::into_inner)
    }

    /// The latest roster. The behaviour may not have followed it yet.
    pub(super) fn members(&self) -> Arc<Members> {
        self.table().members.clone()
    }

    /// Appends the releases of what was queued on the links that end.
    pub(super) fn set_roster(&self, roster: Roster, events: &mut Vec<Event>) {
        let members = Arc::new(self.members().changed(roster));
        let mut table = self.table.write().unwrap_or_else(PoisonError::into_inner);
        for (_, slot) in table.slots.extract_if(.., |&peer, _| !members.is_linked(peer)) {
            lock(&slot.state).endpoint.end(events);
        }
        // A link that is made again must not take up the session ids of the one before.
        table.seed = table.seed.wrapping_add(1 << 40);
        table.members = members;
        table.add_slots();
        drop(table);
        self.wakers.iter().for_each(AtomicWaker::wake);
    }

    /// Call this before [`Links::take_mark`], so that no mark is missed.
    pub(super) fn register(&self, reader: Task, waker: &Waker) {
        self.wakers[reader as usize].register(waker);
    }

    /// Whether the link to `peer` has come to need `reader` since the last call.
    pub(super) fn take_mark(&self, reader: Task, peer: Peer) -> bool {
        self.table().slots.get(&peer).is_some_and(|slot| {
            let marked = &slot.marked[reader as usize];
            marked.load(Ordering::SeqCst) && marked.swap(false, Ordering::SeqCst)
        })
    }

    /// Works on the link to `peer`, if there is one, and then wakes whoever has something to do.
    pub(super) fn with<T>(&self, peer: Peer, work: impl FnOnce(&mut LinkState) -> T) -> Option<T> {
        let table = self.table();
        let slot = table.slots.get(&peer)?;
        let mut link = lock(&slot.state);
        let result = work(&mut link);
        link.choose_carrier(self.delivery);
        let (has_events, wants_to_send) = (link.endpoint.has_events(), link.endpoint.wants_to_send());
        let by_gossip = link.carrier == Some(Carrier::Gossip);
        let wake_stream = wants_to_send && !by_gossip && !mem::replace(&mut link.carrier_awake, true);
        let stream = link.streams.last().filter(|_| wake_stream).map(|(_, waker)| waker.clone());
        drop(link);

        for (reader, is_needed) in [(Task::Caller, has_events), (Task::Gossip, wants_to_send && by_gossip)] {
            if is_needed && !slot.marked[reader as usize].swap(true, Ordering::SeqCst) {
                self.wakers[reader as usize].wake();
            }
        }
        if let Some(waker) = stream {
            waker.wake();
        }
        Some(result)
    }

    pub(super) fn tick(&self) {
        for &peer in self.members().linked() {
            self.with(peer, |link| link.endpoint.tick());
        }
    }

    pub(super) fn statuses(&self) -> Vec<Link> {
        let status = |slot: &Slot| {
            let link = lock(&slot.state);
            let status = link.endpoint.status();
            Link { problem: link.problem.clone().filter(|_| status.route == Route::Down), ..status }
        };
        self.table().slots.values().map(status).collect()
    }

    /// What each member has stated in its record.
    pub(super) fn addresses(&self) -> MutexGuard<'_, BTreeMap<Peer, Vec<Multiaddr>>> {
        lock(&self.addresses)
    }

    pub(super) fn warnings(&self) -> Vec<String> {
        let other_version = |(&peer, slot): (&Peer, &Slot)| {
            let link = lock(&slot.state);
            Some((peer, link.other_version.filter(|_| link.endpoint.status().route == Route::Down)?))
        };
        let mut warnings = version::warnings(self.table().slots.iter().filter_map(other_version));
        warnings.extend(lock(&self.warning).clone());
        warnings
    }

    pub(super) fn set_warning(&self, warning: Option<String>) {
        *lock(&self.warning) = warning;
    }

    pub(super) fn is_settled(&self) -> bool {
        self.table().slots.values().all(|slot| lock(&slot.state).endpoint.is_settled())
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
            self.wakers[Task::Caller as usize].wake();
        }
    }

    pub(super) fn take_failure(&self) -> Option<Error> {
        lock(&self.failure).take()
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
