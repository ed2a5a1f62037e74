//! What the behaviour does about each thing that happens: it joins connections, dialling, discovery and gossip.

use std::{
    collections::VecDeque,
    convert::Infallible,
    error::Error as _,
    io,
    sync::Arc,
    task::{Context, Poll},
};

use futures::{FutureExt, StreamExt, future::BoxFuture, stream::FuturesUnordered};
use libp2p::{
    Multiaddr, PeerId, TransportError,
    core::Endpoint as Side,
    gossipsub,
    identity::Keypair,
    multiaddr::Protocol,
    swarm::{CloseConnection, ConnectionId, DialError, NotifyHandler, ToSwarm, dial_opts::DialOpts},
};

use super::{
    config::Config,
    connections::{Connections, State},
    dialer::{Destination, Dialer, HEAD_START},
    gossip::{Content, Gossip, GossipHandlerEvent},
    gossip_connection::{self, GossipHandler},
    handler::{HandlerEvent, Order},
    key_check::KeyCheck,
    key_reuse::KeyReuse,
    links::Links,
    members::{self, ByPeer, Members},
    names::{self, Resolver},
    outages::{Outages, Urgency},
    presence::Presence,
    records::{self, AddressBook, News},
    version::OtherVersion,
    watchdog::{self, Due, Watchdog},
};
use crate::{Peer, Route, wire::Violation};

/// Who built the swarm.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Owner {
    Network,
    Application,
}

/// The dial of a name, and the addresses that were found for it.
type Lookup = BoxFuture<'static, (DialOpts, io::Result<Vec<Multiaddr>>)>;

pub(super) struct Coordinator {
    pub(super) links: Arc<Links>,
    /// The roster that all the parts have followed.
    pub(super) members: Arc<Members>,
    pub(super) gossip: Gossip,
    pub(super) connections: Connections,
    /// What the swarm is to do.
    pub(super) actions: VecDeque<ToSwarm<Infallible, Order>>,
    pub(super) key_check: KeyCheck,
    owner: Owner,
    dialer: Dialer,
    resolver: Resolver,
    lookups: FuturesUnordered<Lookup>,
    book: AddressBook,
    presence: Presence,
    watchdogs: ByPeer<Watchdog>,
    outages: Outages,
    key_reuse: KeyReuse,
    /// Where the swarm listens, unless the configuration says what to advertise.
    listening: Option<Vec<Multiaddr>>,
    bootstrap_only: bool,
}

impl Coordinator {
    pub(super) fn new(links: Arc<Links>, keypair: Keypair, config: Config, owner: Owner, resolver: Resolver) -> Self {
        let members = links.members();
        let mut book = AddressBook::new(members.clone(), keypair.clone(), records::serial_now());
        book.set_addresses(&config.advertise);
        let mut coordinator = Self {
            gossip: Gossip::new(links.clone(), members.clone(), keypair),
            connections: Connections::new(&members),
            outages: Outages::new(links.clone(), members.clone(), &config),
            key_reuse: KeyReuse::new(links.clone()),
            actions: VecDeque::new(),
            dialer: Dialer::new(members.clone(), config.bootstrap),
            key_check: KeyCheck::new(members.id(members.me), owner == Owner::Network),
            owner,
            resolver,
            lookups: FuturesUnordered::new(),
            book,
            presence: Presence::new(members.clone(), config.bootstrap_only),
            watchdogs: ByPeer::new(&members, Watchdog::default),
            listening: config.advertise.is_empty().then(Vec::new),
            bootstrap_only: config.bootstrap_only,
            links,
            members,
        };
        coordinator.dial();
        coordinator.outages.explain_the_rest(&coordinator.dialer);
        coordinator
    }

    /// Follows the latest roster, and hangs up on those who are not in it.
    pub(super) fn follow_roster(&mut self) {
        let (old, members) = (self.members.clone(), self.links.members());
        if Arc::ptr_eq(&old, &members) {
            return;
        }
        for peer in old.all().filter(|&peer| members.key(peer) != old.key(peer)) {
            if let Some(newest) = self.connections.newest(peer) {
                self.give_up(peer, newest);
            }
        }
        self.links.addresses().retain(|&peer, _| members.key(peer).is_some());
        self.connections.set_members(&members);
        self.watchdogs.fit(&members, Watchdog::default);
        self.gossip.set_members(members.clone());
        self.dialer.set_members(members.clone());
        self.book.set_members(members.clone());
        self.presence.set_members(members.clone());
        self.outages.set_members(members.clone());
        self.members = members.clone();
        for &peer in members.linked().iter().filter(|&&peer| !old.is_linked(peer) && !self.bootstrap_only) {
            self.dialer.learn(peer, self.links.addresses().get(&peer).cloned().unwrap_or_default(), 0);
        }
        self.outages.explain_the_rest(&self.dialer);
    }

    pub(super) fn tick(&mut self) {
        if self.links.is_closed() {
            for peer in self.members.clone().all() {
                if self.connections.is_connected(peer) {
                    self.close(peer, CloseConnection::All);
                }
            }
            return;
        }
        self.dialer.tick();
        self.dial();
        self.gossip.tick();
        self.presence.tick(|peer| self.dialer.is_dialling(peer));
        for &peer in self.members.linked() {
            self.links.with(peer, |link| {
                link.reached_by_gossip = self.presence.reaches(peer);
                link.endpoint.tick();
            });
        }
        if self.book.take_changed() {
            self.presence.on_new_record();
            self.links.addresses().insert(self.members.me, self.book.own_addresses().to_vec());
        }
        if self.presence.take_announcement() {
            self.gossip.publish_record(&self.book.own());
        }
        self.watch_gossip();
        self.outages.tick(&self.dialer);
        self.key_reuse.tick();
    }

    fn watch_gossip(&mut self) {
        for peer in self.members.clone().all() {
            let Some(newest) = self.connections.newest(peer) else { continue };
            match self.watchdogs[peer].tick() {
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
        for (opts, address) in self.dialer.due(|peer| self.connections.is_connected(peer)) {
            match names::look_up(&self.resolver, &address) {
                Some(lookup) => self.lookups.push(lookup.map(|found| (opts, found)).boxed()),
                None => self.actions.push_back(ToSwarm::Dial { opts }),
            }
        }
    }

    pub(super) fn poll_lookups(&mut self, cx: &mut Context<'_>) {
        while let Poll::Ready(Some((opts, found))) = self.lookups.poll_next_unpin(cx) {
            match found {
                Ok(addresses) => self.dialer.on_resolved(opts.connection_id(), addresses),
                // The application's transport may know names that the system does not.
                Err(_) if self.owner == Owner::Application => self.actions.push_back(ToSwarm::Dial { opts }),
                Err(error) => self.fail_dial(opts.connection_id(), &error.to_string(), Urgency::IfItLasts),
            }
        }
    }

    fn close(&mut self, peer: Peer, connection: CloseConnection) {
        self.actions.push_back(ToSwarm::CloseConnection { peer_id: self.members.id(peer), connection });
    }

    fn order(&mut self, peer: Peer, id: ConnectionId, order: Order) {
        let (peer_id, handler) = (self.members.id(peer), NotifyHandler::One(id));
        self.actions.push_back(ToSwarm::NotifyHandler { peer_id, handler, event: order });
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
        self.book.set_addresses(addresses);
    }

    /// Takes on a connection, which another behaviour of the swarm may yet deny.
    pub(super) fn add_connection(&mut self, peer: Peer, id: ConnectionId, side: Side) -> GossipHandler {
        if let Some(oldest) = self.connections.add(peer, id, side) {
            self.close(peer, CloseConnection::One(oldest));
        }
        self.set_neighbour(peer, false);
        self.watchdogs[peer] = Watchdog::default();
        gossip_connection::attach(&mut self.gossip.gossipsub, self.members.id(peer), id)
    }

    pub(super) fn on_connected(&mut self, peer: Peer, id: ConnectionId) {
        if let Some(destination @ Destination { bootstrap: true, .. }) = self.dialer.finish(id, Some(peer)) {
            self.outages.on_bootstrap_answered(destination.stated());
        }
    }

    /// Ends a dial that reached somebody who is not a member, if the dial was this behaviour's.
    pub(super) fn on_stranger(&mut self, stranger: &PeerId, id: ConnectionId) {
        if let Some(number) = self.members.former_number(stranger) {
            return self.fail_dial(
                id,
                &format!("the node there was member {number}, which was removed"),
                Urgency::Never,
            );
        }
        let cause = format!(
            "the node there has the key {}, which is not in the committee; check the address, and that the node has no \
             different committee file",
            members::describe(stranger)
        );
        self.fail_dial(id, &cause, Urgency::AtOnce);
    }

    pub(super) fn on_dial_failed(&mut self, id: ConnectionId, found: Option<PeerId>, error: &DialError) {
        if let Err(wrong_key) = self.key_check.on_dial_failed(id, found, error) {
            self.links.fail(wrong_key);
        }
        let members = &self.members;
        let reached_own_key = match error {
            DialError::WrongPeerId { obtained, .. } => *obtained == members.id(members.me),
            other => matches!(other, DialError::LocalPeerId { .. }),
        };
        if reached_own_key {
            self.key_reuse.on_dialled_own_key();
            self.fail_dial(id, "this node answers there, or another with its key", Urgency::Never);
        } else if let DialError::NoAddresses = error {
            // The swarm leaves out its own addresses. Members may well share one list of bootstrap addresses.
            self.fail_dial(id, "this node itself listens there", Urgency::Never);
        } else if let (DialError::Denied { .. }, Some(found)) = (error, found.filter(|id| members.peer(id).is_none())) {
            self.on_stranger(&found, id);
        } else {
            self.fail_dial(id, &explain(error), Urgency::IfItLasts);
        }
    }

    fn fail_dial(&mut self, id: ConnectionId, cause: &str, urgency: Urgency) {
        let Some(destination) = self.dialer.finish(id, None) else { return };
        let address = destination.stated();
        let cause = &match destination.name {
            Some(_) => format!("{cause} (at {})", destination.address),
            None => cause.into(),
        };
        let peer = destination.peer.filter(|&peer| self.members.is_linked(peer));
        if let Some(peer) = peer {
            // A member chooses the names in its addresses.
            self.outages.note(peer, &format!("cannot connect to {}: {cause}", address.to_string().escape_debug()));
        }
        // A name works as long as one of its addresses does.
        if destination.bootstrap && !self.dialer.leads_to(address, |peer| self.connections.is_connected(peer)) {
            // If it is known whose address it is, the line about that member's link names it.
            self.outages.on_bootstrap_failed(address, cause, if peer.is_some() { Urgency::Never } else { urgency });
        }
    }

    pub(super) fn on_called_by_own_key(&mut self, from: &Multiaddr) {
        self.key_reuse.on_called_by_own_key(from, self.dialer.dials_under_way());
    }

    pub(super) fn on_ended(&mut self, peer: Peer, id: ConnectionId, cause: &str) {
        match self.connections.advance(peer, id, State::Explained) {
            None | Some((State::Explained, _)) => {}
            Some((State::New, Side::Dialer)) => self.outages.on_hang_up(peer, cause, self.key_check.is_passed()),
            Some(_) => self.outages.note(peer, cause),
        }
        self.give_up(peer, id);
    }

    /// Goes on without a connection at once, and has the swarm close it in its own time.
    pub(super) fn give_up(&mut self, peer: Peer, id: ConnectionId) {
        let gone = self.connections.remove(peer, id);
        gone.iter().for_each(|&id| self.close(peer, CloseConnection::One(id)));
        if !gone.is_empty() && !self.connections.is_connected(peer) {
            gossip_connection::detach(&mut self.gossip.gossipsub, self.members.id(peer), id);
            self.dialer.on_disconnected(peer);
            self.set_neighbour(peer, false);
        }
    }

    pub(super) fn on_handler_event(&mut self, peer: Peer, id: ConnectionId, event: HandlerEvent) {
        match event {
            HandlerEvent::Greeted => {
                self.dialer.on_greeted(peer);
                self.outages.on_greeted(peer);
                if let Some((_, Side::Dialer)) = self.connections.advance(peer, id, State::Greeted) {
                    self.order(peer, id, Order::Records(self.book.all()));
                }
            }
            HandlerEvent::Record(record) => self.on_record(peer, id, &record),
            HandlerEvent::OtherVersion(version) => {
                self.connections.advance(peer, id, State::Explained);
                self.outages.on_other_version(peer, OtherVersion(version));
            }
            HandlerEvent::Refused(cause) => {
                self.connections.advance(peer, id, State::Explained);
                self.outages.on_refused(peer, &cause);
            }
            HandlerEvent::Ended(cause) => self.on_ended(peer, id, &cause),
        }
    }

    fn on_record(&mut self, peer: Peer, id: ConnectionId, record: &[u8]) {
        match self.learn(record, 0) {
            // Its key was added again, and this process still runs under the number that was removed.
            Ok(Some(News::UnknownMember(number))) if number < peer && self.book.is_signed_by(peer, record) => {
                self.outages.note(peer, &format!("it runs as member {number}, which was removed"));
                if let Some((State::Greeted, _)) = self.connections.advance(peer, id, State::Explained) {
                    self.order(peer, id, Order::Dismiss(number));
                }
            }
            Err(violation) => {
                self.on_ended(peer, id, &violation.to_string());
                self.blame(peer, violation);
            }
            // Gossip repeats nothing for a newcomer, so the side that was dialled answers with all it knows.
            _ if self.connections.take_introduction(peer, id) => {
                self.order(peer, id, Order::Records(self.book.all()));
            }
            _ => {}
        }
    }

    pub(super) fn on_gossip_received(&mut self, via: Peer, id: ConnectionId, event: GossipHandlerEvent) {
        for (origin, message) in self.gossip.receive(via, id, event) {
            self.on_message(origin, via, &message);
        }
    }

    pub(super) fn on_gossip(&mut self, event: gossipsub::Event) {
        let member = |id: &PeerId| self.members.peer(id);
        match event {
            gossipsub::Event::Message { propagation_source, message_id, message } => {
                let origin = message.source.as_ref().and_then(member);
                let Some((origin, via)) = origin.zip(member(&propagation_source)) else { return };
                let wanted = self.on_message(origin, via, &message);
                self.gossip.settle(&message_id, &propagation_source, origin, message.data.len(), wanted);
            }
            gossipsub::Event::Subscribed { peer_id, topic, .. } => {
                let Some(peer) = member(&peer_id) else { return };
                if self.gossip.is_topic_of(peer, &topic) {
                    self.set_neighbour(peer, self.connections.is_connected(peer));
                }
            }
            _ => {}
        }
    }

    /// Returns whether other members want the message.
    fn on_message(&mut self, origin: Peer, via: Peer, message: &gossipsub::Message) -> bool {
        self.watchdogs[via].on_heard();
        self.presence.on_heard(origin);
        let wanted = self.gossip.open(message).and_then(|content| match content {
            Content::Record(record) => {
                self.learn(record, HEAD_START).map(|news| !matches!(news, Some(News::UnknownMember(_))))
            }
            Content::ForAnother => Ok(true),
            Content::Nothing => Ok(false),
            Content::ForThisMember(message) => {
                self.links.with(origin, |link| link.endpoint.receive(message, Route::Gossip));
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
        self.links.with(peer, |link| link.reached_by_gossip = neighbour);
    }

    fn learn(&mut self, record: &[u8], delay: u64) -> Result<Option<News>, Violation> {
        let news = self.book.learn(record)?;
        match news {
            Some(News::Addresses(peer, ref addresses)) => {
                self.links.addresses().insert(peer, addresses.clone());
                if self.members.is_linked(peer) && !self.bootstrap_only {
                    self.dialer.learn(peer, addresses.clone(), delay);
                }
            }
            Some(News::KeyReused) => self.key_reuse.on_foreign_record(),
            Some(News::UnknownMember(_)) | None => {}
        }
        Ok(news)
    }

    fn blame(&self, peer: Peer, violation: Violation) {
        self.links.with(peer, |link| link.endpoint.blame(violation));
    }
}

/// The innermost cause, without the layers that libp2p wraps around it.
fn explain(error: &DialError) -> String {
    match error {
        DialError::WrongPeerId { .. } => "another node answers there".into(),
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
