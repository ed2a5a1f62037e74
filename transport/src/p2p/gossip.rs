//! Publishing, checking and relaying messages on a gossipsub of the committee's own.
//!
//! Each member alone subscribes to its inbox topic, so a message for a neighbour crosses one connection. Address
//! records, and messages for members that are further away, go to a topic that everybody relays.

use std::{io, sync::Arc, time::Duration};

use libp2p::{
    PeerId,
    gossipsub::{
        self, DataTransform, IdentTopic, Message, MessageAcceptance, MessageAuthenticity, MessageId, RawMessage,
        TopicHash, WhitelistSubscriptionFilter,
    },
    identity::Keypair,
};

use super::{
    hub::{Carrier, Hub},
    keys::Members,
};
use crate::{
    Peer,
    wire::{GOSSIP_CHUNK, HEADER_ROOM, Header, VERSION, Violation},
};

const MAX_MESSAGE: usize = GOSSIP_CHUNK + HEADER_ROOM;

/// Gossipsub keeps what it sends and relays for three heartbeats, so these bytes per tick bound its memory.
const HEARTBEAT: Duration = Duration::from_millis(500);
const TO_NEIGHBOURS: Budget = Budget::new(2 << 20);
const TO_RELAYS: Budget = Budget::new(256 << 10);
const FOR_EACH_ORIGIN: Budget = Budget::new(512 << 10);
/// What a message costs at least, for its signature and its entries in the caches.
const LEAST_COST: usize = 2 << 10;

pub(super) type Gossipsub = gossipsub::Behaviour<Sieve, WhitelistSubscriptionFilter>;

/// Bytes that may be spent in each tick, of which four ticks' worth can be saved.
#[derive(Clone, Copy, Debug)]
struct Budget {
    rate: usize,
    left: usize,
}

impl Budget {
    const fn new(rate: usize) -> Self {
        Self { rate, left: 4 * rate }
    }

    fn tick(&mut self) {
        self.left = (self.left + self.rate).min(4 * self.rate);
    }

    fn has_room(&self) -> bool {
        self.left >= MAX_MESSAGE
    }

    fn spend(&mut self, size: usize) {
        self.left = self.left.saturating_sub(size.max(LEAST_COST));
    }
}

/// Drops messages on other topics, or signed by strangers, before gossipsub stores them.
///
/// It also drops those with a `key`. Members' ids hold their keys, and anybody could pad that unsigned field until the
/// next receiver gives up on the relay's stream.
#[derive(Debug)]
pub(super) struct Sieve {
    members: Arc<Members>,
    topics: [TopicHash; 2],
}

impl DataTransform for Sieve {
    fn inbound_transform(&self, message: RawMessage) -> io::Result<Message> {
        let RawMessage { source, data, sequence_number, topic, key, .. } = message;
        if key.is_none() && self.topics.contains(&topic) && source.is_some_and(|id| self.members.peer(&id).is_some()) {
            Ok(Message { source, data, sequence_number, topic })
        } else {
            Err(io::Error::other("it is not a member's message for this member"))
        }
    }

    fn outbound_transform(&self, _: &TopicHash, data: Vec<u8>) -> io::Result<Vec<u8>> {
        Ok(data)
    }
}

/// What a member published.
#[derive(Debug)]
pub(super) enum Content<'a> {
    Record(&'a [u8]),
    ForThisMember(&'a [u8]),
    ForAnother,
    KeepAlive,
}

pub(super) struct Gossip {
    pub(super) gossipsub: Gossipsub,
    hub: Arc<Hub>,
    common: TopicHash,
    inboxes: Vec<TopicHash>,
    to_neighbours: Budget,
    to_relays: Budget,
    origins: Vec<Budget>,
    /// Which link publishes first in the next round.
    turn: usize,
}

impl Gossip {
    pub(super) fn new(hub: Arc<Hub>, keypair: Keypair) -> Self {
        let members = &hub.members;
        // The topic is signed, so a message cannot be replayed to another committee with the same keys.
        let common = IdentTopic::new(format!("acool/{}", hex::encode(members.roster.committee_id())));
        let inbox = |peer: Peer| IdentTopic::new(format!("{common}/{peer}"));
        let inboxes: Vec<_> = members.all().map(|peer| inbox(peer).hash()).collect();
        let subscribed = [common.clone(), inbox(members.me)];

        let filter = WhitelistSubscriptionFilter(inboxes.iter().cloned().chain([common.hash()]).collect());
        let sieve = Sieve { members: members.clone(), topics: subscribed.each_ref().map(IdentTopic::hash) };
        let (authenticity, config) = (MessageAuthenticity::Signed(keypair), config(members.count()));
        let mut gossipsub = Gossipsub::new_with_subscription_filter_and_transform(authenticity, config, filter, sieve)
            .expect("signed messages suit strict validation");
        for topic in &subscribed {
            gossipsub.subscribe(topic).expect("the filter lists the topic");
        }
        Self {
            gossipsub,
            common: common.hash(),
            inboxes,
            to_neighbours: TO_NEIGHBOURS,
            to_relays: TO_RELAYS,
            origins: vec![FOR_EACH_ORIGIN; members.count()],
            turn: 0,
            hub,
        }
    }

    pub(super) fn tick(&mut self) {
        self.origins.iter_mut().chain([&mut self.to_neighbours, &mut self.to_relays]).for_each(Budget::tick);
    }

    pub(super) fn is_inbox_of(&self, peer: Peer, topic: &TopicHash) -> bool {
        self.inboxes[peer.index()] == *topic
    }

    pub(super) fn publish_record(&mut self, record: &[u8]) {
        let mut message = Vec::new();
        Header::Record.write(&mut message);
        message.extend_from_slice(record);
        self.publish(self.common.clone(), message);
    }

    pub(super) fn publish_keep_alive(&mut self, neighbour: Peer) {
        let mut message = Vec::new();
        Header::KeepAlive.write(&mut message);
        self.publish(self.inboxes[neighbour.index()].clone(), message);
    }

    /// Publishes one message for each link that has one and can afford it. Returns whether there was any.
    pub(super) fn publish_round(&mut self, is_neighbour: impl Fn(Peer) -> bool) -> bool {
        let (hub, mut published) = (self.hub.clone(), false);
        let (served, waiting) = hub.members.linked().split_at(self.turn);
        for (index, &peer) in waiting.iter().chain(served).enumerate() {
            let (budget, topic) = if is_neighbour(peer) {
                (&mut self.to_neighbours, &self.inboxes[peer.index()])
            } else {
                (&mut self.to_relays, &self.common)
            };
            if !budget.has_room() || !hub.gossip.answer(peer) {
                continue;
            }
            let mut message = Vec::new();
            Header::To(peer.0).write(&mut message);
            let address = message.len();
            hub.with(peer, |slot| slot.transmit(Carrier::Gossip, &mut message));
            if message.len() > address {
                budget.spend(message.len());
                self.publish(topic.clone(), message);
                self.turn = (served.len() + index + 1) % hub.members.linked().len();
                published = true;
            }
        }
        published
    }

    fn publish(&mut self, topic: TopicHash, message: Vec<u8>) {
        if let Err(error) = self.gossipsub.publish(topic, message) {
            tracing::debug!("a gossip message was not sent, and will be repeated: {error}");
        }
    }

    pub(super) fn open<'a>(&self, message: &'a Message) -> Result<Content<'a>, Violation> {
        if message.data.len() > MAX_MESSAGE {
            return Err(Violation::TooLarge { what: "gossip message", size: message.data.len(), limit: MAX_MESSAGE });
        }
        let members = &self.hub.members;
        match (Header::read(&message.data)?, message.topic == self.common) {
            ((Header::To(to), inner), _) if Peer(to) == members.me => Ok(Content::ForThisMember(inner)),
            ((Header::To(to), _), true) if usize::from(to) < members.count() => Ok(Content::ForAnother),
            ((Header::Record, record), true) => Ok(Content::Record(record)),
            ((Header::KeepAlive, []), false) => Ok(Content::KeepAlive),
            _ => Err(Violation::OutOfPlace),
        }
    }

    /// Relays a message if that is wanted and its origin has budget left, and forgets it otherwise.
    pub(super) fn settle(&mut self, id: &MessageId, via: &PeerId, origin: Peer, size: usize, wanted: bool) {
        let budget = &mut self.origins[origin.index()];
        let acceptance = if wanted && budget.has_room() {
            budget.spend(size);
            MessageAcceptance::Accept
        } else {
            MessageAcceptance::Ignore
        };
        self.gossipsub.report_message_validation_result(id, via, acceptance);
    }
}

fn config(members: usize) -> gossipsub::Config {
    gossipsub::ConfigBuilder::default()
        .protocol_id(format!("/acool/gossip/{VERSION}"), gossipsub::Version::V1_1)
        .validate_messages()
        // The limit is checked against everything that has been read, which can be more than one message.
        .max_transmit_size(4 * MAX_MESSAGE)
        // By default it lists more ids in one message than it would read, and the receiver drops the stream.
        .max_control_messages_sent(800)
        .max_control_message_size(2 * MAX_MESSAGE)
        .connection_handler_queue_len(512)
        .forward_queue_duration(Duration::from_secs(5))
        .heartbeat_initial_delay(HEARTBEAT)
        .heartbeat_interval(HEARTBEAT)
        .history_length(3)
        .history_gossip(2)
        .duplicate_cache_time(Duration::from_secs(10))
        // No neighbour is pruned, and those outside the mesh are all told what they missed: any one connection may be
        // the only way to a member.
        .mesh_outbound_min(0)
        .mesh_n_low(3)
        .mesh_n(4)
        .mesh_n_high(members + 4)
        .gossip_factor(1.0)
        .build()
        .expect("the gossipsub settings agree with each other")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn message(members: &Members, key: Option<Vec<u8>>) -> RawMessage {
        let (source, topic) = (Some(members.id(Peer(1))), TopicHash::from_raw("common"));
        RawMessage {
            source,
            data: Vec::new(),
            sequence_number: Some(u64::MAX),
            topic,
            signature: None,
            key,
            validated: false,
        }
    }

    fn sieve(members: &Arc<Members>) -> Sieve {
        Sieve { members: members.clone(), topics: ["common", "inbox"].map(TopicHash::from_raw) }
    }

    #[test]
    fn a_message_with_a_padded_key_is_dropped() {
        let members = Members::of_four(0, 0);
        assert!(sieve(&members).inbound_transform(message(&members, None)).is_ok());
        assert!(sieve(&members).inbound_transform(message(&members, Some(vec![0; 100_000]))).is_err());
    }

    #[test]
    fn the_longest_list_of_ids_that_a_member_sends_is_one_that_it_reads() {
        let (config, members) = (config(4), Members::of_four(0, 0));
        let id = config.message_id(&sieve(&members).inbound_transform(message(&members, None)).unwrap());
        // Each id has a tag and a length before it, and the list has a topic and headers of its own.
        let longest = config.max_control_messages_sent() * (2 + id.0.len()) + 256;
        assert!(longest <= config.max_control_message_size());
        assert!(config.max_control_message_size() + (8 << 10) <= config.max_transmit_size());
    }
}
