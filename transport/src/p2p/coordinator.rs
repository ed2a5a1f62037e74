//! What the behaviour does about each thing that happens: it joins connections, dialling, discovery and gossip.

use std::{
    collections::VecDeque,
    error::Error as _,
    sync::Arc,
    time::{SystemTime, UNIX_EPOCH},
};

use bytes::Bytes;
use libp2p::{
    Multiaddr, PeerId, TransportError,
    core::Endpoint as Side,
    gossipsub,
    identity::Keypair,
    multiaddr::Protocol,
    swarm::{CloseConnection, ConnectionId, DialError, dial_opts::DialOpts},
};

use super::{
    Config,
    attachment::{self, GossipHandler},
    connections::Connections,
    dialer::{COURTESY, Dialer, Place},
    gossip::{Content, Gossip, GossipHandlerEvent},
    handler::Notice,
    hub::Hub,
    keys,
    presence::Presence,
    records::Book,
    watchdog::{self, Due, Watchdog},
};
use crate::{Peer, link::Path, wire::Violation};

/// Something for the swarm to do.
#[derive(Debug)]
pub(super) enum Action {
    Dial(DialOpts),
    Close(Peer, CloseConnection),
    PassOn(Peer, ConnectionId, Vec<Bytes>),
}

pub(super) struct Coordinator {
    pub(super) hub: Arc<Hub>,
    pub(super) gossip: Gossip,
    pub(super) connections: Connections,
    pub(super) actions: VecDeque<Action>,
    dialer: Dialer,
    book: Book,
    presence: Presence,
    watchdog: Watchdog,
    /// Where the swarm listens, unless the configuration says what to advertise.
    listening: Option<Vec<Multiaddr>>,
    bootstrap_only: bool,
    /// The bootstrap addresses about which the log has a warning.
    misleading: Vec<Multiaddr>,
}

impl Coordinator {
    pub(super) fn new(hub: Arc<Hub>, keypair: Keypair, config: Config) -> Self {
        let members = &hub.members;
        let serial = SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |time| time.as_micros() as u64);
        let mut book = Book::new(members.clone(), keypair.clone(), serial);
        book.announce(&config.advertise);
        let mut coordinator = Self {
            gossip: Gossip::new(hub.clone(), keypair),
            connections: Connections::new(hub.clone()),
            actions: VecDeque::new(),
            dialer: Dialer::new(members.clone(), config.bootstrap),
            book,
            presence: Presence::new(members.clone(), config.bootstrap_only),
            watchdog: Watchdog::new(members.count()),
            listening: config.advertise.is_empty().then(Vec::new),
            bootstrap_only: config.bootstrap_only,
            misleading: Vec::new(),
            hub,
        };
        coordinator.dial();
        coordinator
    }

    pub(super) fn tick(&mut self) {
        if self.hub.is_closed() {
            let connected = self.hub.members.all().filter(|&peer| self.connections.is_connected(peer));
            self.actions.extend(connected.map(|peer| Action::Close(peer, CloseConnection::All)));
            return;
        }
        self.dialer.tick();
        self.dial();
        self.gossip.tick();
        self.presence.tick(|peer| self.dialer.is_dialling(peer));
        for &peer in self.hub.members.linked() {
            self.hub.with(peer, |slot| {
                slot.reached_by_gossip = self.presence.reaches(peer);
                slot.endpoint.tick();
            });
        }
        if self.book.take_changed() {
            self.presence.on_new_record();
        }
        if self.presence.take_beacon() {
            self.gossip.publish_record(&self.book.own());
        }
        self.watch_gossip();
    }

    fn watch_gossip(&mut self) {
        for peer in self.hub.members.clone().all() {
            let Some(newest) = self.connections.newest(peer) else { continue };
            match self.watchdog.tick(peer) {
                Some(Due::KeepAlive) => self.gossip.publish_keep_alive(peer),
                Some(Due::GiveUp) => self.on_ended(peer, newest, watchdog::CAUSE),
                None => {}
            }
        }
    }

    /// Publishes a round of what the links have for gossip, and returns whether there was anything.
    pub(super) fn publish(&mut self) -> bool {
        self.gossip.publish_round(|peer| self.presence.is_neighbour(peer))
    }

    fn dial(&mut self) {
        self.actions.extend(self.dialer.due(|peer| self.connections.is_connected(peer)).into_iter().map(Action::Dial));
    }

    pub(super) fn set_listening(&mut self, address: &Multiaddr, listening: bool) {
        let Some(addresses) = &mut self.listening else { return };
        addresses.retain(|other| other != address);
        addresses.extend(listening.then(|| address.clone()));
        addresses.sort_by_key(|address| match address.iter().next() {
            Some(Protocol::Ip4(ip)) => ip.is_loopback(),
            Some(Protocol::Ip6(ip)) => ip.is_loopback() || ip.is_unicast_link_local(),
            _ => false,
        });
        self.book.announce(addresses);
    }

    /// Takes on a connection, which another behaviour of the swarm may yet deny.
    pub(super) fn on_offered(&mut self, peer: Peer, id: ConnectionId, side: Side) -> GossipHandler {
        let surplus = self.connections.add(peer, id, side);
        self.actions.extend(surplus.map(|oldest| Action::Close(peer, CloseConnection::One(oldest))));
        self.set_neighbour(peer, false);
        self.watchdog.on_connected(peer);
        attachment::attach(&mut self.gossip.gossipsub, self.hub.members.id(peer), id)
    }

    pub(super) fn on_connected(&mut self, peer: Peer, id: ConnectionId) {
        self.dialer.finish(id, Some(peer));
    }

    /// Ends a dial that reached somebody who is not a member, if the dial was this behaviour's.
    pub(super) fn on_stranger(&mut self, stranger: &PeerId, id: ConnectionId) {
        if let Some(Place { address, bootstrap: true, .. }) = self.dialer.finish(id, None)
            && !self.misleading.contains(&address)
        {
            let key = keys::describe(stranger);
            tracing::warn!(
                "the node at the bootstrap address {address} has the key {key}, which is not in the committee; check \
                 the address, and that the node has no different committee file"
            );
            self.misleading.push(address);
        }
    }

    pub(super) fn on_dial_failed(&mut self, id: ConnectionId, found: Option<PeerId>, error: &DialError) {
        let members = &self.hub.members;
        if let (DialError::Denied { .. }, Some(found)) = (error, found.filter(|found| members.peer(found).is_none())) {
            return self.on_stranger(&found, id);
        }
        let Some(Place { address, peer, .. }) = self.dialer.finish(id, None) else { return };
        // A member chooses the names in its addresses.
        let cause = format!("cannot connect to {}: {}", address.to_string().escape_debug(), explain(error));
        match peer {
            Some(peer) => self.connections.note(peer, &cause),
            None => tracing::debug!("{cause}"),
        }
    }

    pub(super) fn on_ended(&mut self, peer: Peer, id: ConnectionId, cause: &str) {
        self.connections.on_ended(peer, id, cause);
        self.give_up(peer, id);
    }

    /// Goes on without a connection at once, and has the swarm close it in its own time.
    pub(super) fn give_up(&mut self, peer: Peer, id: ConnectionId) {
        let gone = self.connections.remove(peer, id);
        self.actions.extend(gone.iter().map(|&id| Action::Close(peer, CloseConnection::One(id))));
        if !gone.is_empty() && !self.connections.is_connected(peer) {
            attachment::detach(&mut self.gossip.gossipsub, self.hub.members.id(peer), id);
            self.dialer.on_disconnected(peer);
            self.set_neighbour(peer, false);
        }
    }

    pub(super) fn on_notice(&mut self, peer: Peer, id: ConnectionId, notice: Notice) {
        match notice {
            Notice::Greeted => {
                self.dialer.on_greeted(peer);
                if self.connections.on_greeted(peer, id) == Some(Side::Dialer) {
                    self.actions.push_back(Action::PassOn(peer, id, vec![self.book.own()]));
                }
            }
            Notice::Record(record) => {
                if let Err(violation) = self.learn(&record, 0) {
                    self.on_ended(peer, id, &violation.to_string());
                    self.blame(peer, violation);
                } else if self.connections.take_introduction(peer, id) {
                    // Gossip repeats nothing for a newcomer, so the side that was dialled answers with all it knows.
                    self.actions.push_back(Action::PassOn(peer, id, self.book.all()));
                }
            }
            Notice::Refused(cause) => self.connections.on_refused(peer, id, &cause),
            Notice::Ended(cause) => self.on_ended(peer, id, &cause),
        }
    }

    pub(super) fn on_gossip_received(&mut self, via: Peer, id: ConnectionId, event: GossipHandlerEvent) {
        for (origin, message) in self.gossip.receive(via, id, event) {
            self.on_message(origin, via, &message);
        }
    }

    pub(super) fn on_gossip(&mut self, event: gossipsub::Event) {
        let member = |id: &PeerId| self.hub.members.peer(id);
        match event {
            gossipsub::Event::Message { propagation_source, message_id, message } => {
                let origin = message.source.as_ref().and_then(member);
                let Some((origin, via)) = origin.zip(member(&propagation_source)) else { return };
                let wanted = self.on_message(origin, via, &message);
                self.gossip.settle(&message_id, &propagation_source, origin, message.data.len(), wanted);
            }
            gossipsub::Event::Subscribed { peer_id, topic, .. } => {
                if let Some(peer) = member(&peer_id).filter(|&peer| self.gossip.is_inbox_of(peer, &topic)) {
                    self.set_neighbour(peer, self.connections.is_connected(peer));
                }
            }
            _ => {}
        }
    }

    /// Returns whether other members want the message.
    fn on_message(&mut self, origin: Peer, via: Peer, message: &gossipsub::Message) -> bool {
        self.watchdog.on_heard(via);
        self.presence.on_heard(origin);
        let wanted = self.gossip.open(message).and_then(|content| match content {
            Content::Record(record) => self.learn(record, COURTESY).map(|()| true),
            Content::ForAnother => Ok(true),
            Content::KeepAlive => Ok(false),
            Content::ForThisMember(message) => {
                self.hub.with(origin, |slot| slot.endpoint.receive(message, Path::Gossip));
                Ok(false)
            }
        });
        wanted.unwrap_or_else(|violation| {
            self.blame(origin, violation);
            false
        })
    }

    fn set_neighbour(&mut self, peer: Peer, neighbour: bool) {
        self.presence.set_neighbour(peer, neighbour);
        self.hub.with(peer, |slot| slot.reached_by_gossip = neighbour);
    }

    fn learn(&mut self, record: &[u8], delay: u64) -> Result<(), Violation> {
        if let Some((peer, addresses)) = self.book.learn(record)?
            && self.hub.members.is_linked(peer)
            && !self.bootstrap_only
        {
            self.dialer.learn(peer, addresses, delay);
        }
        Ok(())
    }

    fn blame(&self, peer: Peer, violation: Violation) {
        self.hub.with(peer, |slot| slot.endpoint.blame(violation));
    }
}

/// The innermost cause, without the layers that libp2p wraps around it.
fn explain(error: &DialError) -> String {
    match error {
        DialError::LocalPeerId { .. } | DialError::WrongPeerId { .. } => "another node answers there".into(),
        DialError::Transport(errors) => match errors.first() {
            Some((_, TransportError::Other(error))) => {
                let innermost = std::iter::successors(error.source(), |&error| error.source()).last();
                innermost.map_or_else(|| error.to_string(), ToString::to_string)
            }
            _ => "this kind of address is not supported".into(),
        },
        other => other.to_string(),
    }
}
