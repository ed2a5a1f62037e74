//! Publishing, checking and relaying messages on a gossipsub of the committee's own.
//!
//! Each member alone subscribes to a topic of its own, so a message for a neighbour crosses one connection. Address
//! records, and messages for members that are further away, go to a topic that everybody relays.

use std::{mem, sync::Arc, time::Duration};

use libp2p::{
    PeerId,
    gossipsub::{
        self, IdentTopic, IdentityTransform, Message, MessageAcceptance, MessageAuthenticity, MessageId, RawMessage,
        TopicHash, TopicSubscriptionFilter,
    },
    identity::Keypair,
    swarm::{ConnectionId, NetworkBehaviour, THandlerOutEvent},
};

use super::{
    links::{Carrier, Links, Task},
    members::{ByPeer, Members},
};
use crate::{
    LINK_VERSION, Peer,
    wire::{GOSSIP_CHUNK, HEADER_ROOM, Header, Violation},
};

const MAX_MESSAGE: usize = GOSSIP_CHUNK + HEADER_ROOM;

/// Gossipsub keeps what it sends and relays for three heartbeats, so these bytes per tick bound its memory.
const HEARTBEAT: Duration = Duration::from_millis(500);
const TO_NEIGHBOURS: Budget = Budget::new(2 << 20);
const TO_RELAYS: Budget = Budget::new(256 << 10);
const FOR_EACH_ORIGIN: Budget = Budget::new(512 << 10);
/// What a message costs at least, for its signature and its entries in the caches.
const LEAST_COST: usize = 2 << 10;
/// One batch of control messages in each tick. Gossipsub keeps the ids in an IDONTWANT for 3 s, however long they are.
const CONTROL_FROM_EACH_NEIGHBOUR: Budget = Budget::new(MAX_MESSAGE);

/// A member relays to and from all its neighbours, or to this many at least. Each copy costs its receiver a signature
/// check, which a large committee cannot afford from every neighbour.
const MESH: usize = 16;

pub(super) type Gossipsub = gossipsub::Behaviour<IdentityTransform, Topics>;
pub(super) type GossipHandlerEvent = THandlerOutEvent<gossipsub::Behaviour>;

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

    fn try_spend(&mut self, size: usize) -> bool {
        self.has_room().then(|| self.spend(size)).is_some()
    }
}

/// What a member published.
#[derive(Debug)]
pub(super) enum Content<'a> {
    /// An address record.
    Record(&'a [u8]),
    ForThisMember(&'a [u8]),
    ForAnother,
    /// A keep-alive, or a message for somebody whom this member does not know.
    Nothing,
}

/// The committee's topics, which are all that a neighbour may subscribe to.
#[derive(Clone)]
pub(super) struct Topics {
    links: Arc<Links>,
    common: TopicHash,
}

impl Topics {
    fn of(&self, peer: Peer) -> TopicHash {
        TopicHash::from_raw(format!("{}/{peer}", self.common))
    }

    fn is_relayed(&self, topic: &TopicHash) -> bool {
        *topic == self.common
    }
}

impl TopicSubscriptionFilter for Topics {
    fn can_subscribe(&mut self, topic: &TopicHash) -> bool {
        let peer = topic.as_str().rsplit('/').next().and_then(|number| number.parse().ok()).map(Peer);
        let is_members = |peer| self.links.members().key(peer).is_some() && self.of(peer) == *topic;
        self.is_relayed(topic) || peer.is_some_and(is_members)
    }
}

pub(super) struct Gossip {
    pub(super) gossipsub: Gossipsub,
    links: Arc<Links>,
    members: Arc<Members>,
    topics: Topics,
    own_topic: TopicHash,
    to_neighbours: Budget,
    to_relays: Budget,
    origins: ByPeer<Budget>,
    control: ByPeer<Budget>,
    /// Which link publishes first in the next round.
    turn: usize,
}

impl Gossip {
    pub(super) fn new(links: Arc<Links>, members: Arc<Members>, keypair: Keypair) -> Self {
        // The topic is signed, so a message cannot be replayed to another version, or to another committee with the same keys.
        let common =
            TopicHash::from_raw(format!("acool/{LINK_VERSION}/{}", hex::encode(members.roster.committee_id())));
        let topics = Topics { links: links.clone(), common };
        let own_topic = topics.of(members.me);
        let mut gossipsub =
            Gossipsub::new_with_subscription_filter(MessageAuthenticity::Signed(keypair), config(), topics.clone())
                .expect("signed messages suit strict validation");
        for topic in [&topics.common, &own_topic] {
            gossipsub.subscribe(&IdentTopic::new(topic.as_str())).expect("the filter lists the topic");
        }
        Self {
            gossipsub,
            topics,
            own_topic,
            to_neighbours: TO_NEIGHBOURS,
            to_relays: TO_RELAYS,
            origins: ByPeer::new(&members, || FOR_EACH_ORIGIN),
            control: ByPeer::new(&members, || CONTROL_FROM_EACH_NEIGHBOUR),
            turn: 0,
            links,
            members,
        }
    }

    pub(super) fn set_members(&mut self, members: Arc<Members>) {
        self.origins.fit(&members, || FOR_EACH_ORIGIN);
        self.control.fit(&members, || CONTROL_FROM_EACH_NEIGHBOUR);
        (self.members, self.turn) = (members, 0);
    }

    pub(super) fn tick(&mut self) {
        let own = [&mut self.to_neighbours, &mut self.to_relays];
        self.origins.0.values_mut().chain(self.control.0.values_mut()).chain(own).for_each(Budget::tick);
    }

    pub(super) fn is_topic_of(&self, peer: Peer, topic: &TopicHash) -> bool {
        self.topics.of(peer) == *topic
    }

    pub(super) fn publish_record(&mut self, record: &[u8]) {
        let mut message = Vec::new();
        Header::Record.write(&mut message);
        message.extend_from_slice(record);
        self.publish(self.topics.common.clone(), message);
    }

    pub(super) fn publish_keep_alive(&mut self, neighbour: Peer) {
        let mut message = Vec::new();
        Header::KeepAlive.write(&mut message);
        self.publish(self.topics.of(neighbour), message);
    }

    /// Publishes one message for each link that has one and can afford it. Returns whether there was any.
    pub(super) fn publish_round(&mut self, is_neighbour: impl Fn(Peer) -> bool) -> bool {
        let (links, members, mut published) = (self.links.clone(), self.members.clone(), false);
        let (served, waiting) = members.linked().split_at(self.turn);
        for (index, &peer) in waiting.iter().chain(served).enumerate() {
            let budget = if is_neighbour(peer) { &mut self.to_neighbours } else { &mut self.to_relays };
            if !budget.has_room() || !links.take_mark(Task::Gossip, peer) {
                continue;
            }
            let mut message = Vec::new();
            Header::To(peer.0).write(&mut message);
            let address = message.len();
            links.with(peer, |link| link.transmit(Carrier::Gossip, &mut message));
            if message.len() > address {
                budget.spend(message.len());
                self.publish(
                    if is_neighbour(peer) { self.topics.of(peer) } else { self.topics.common.clone() },
                    message,
                );
                self.turn = (served.len() + index + 1) % members.linked().len();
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

    /// Gives gossipsub as much of what a neighbour sent as it may keep, for it has no bounds of its own.
    ///
    /// Returns the messages that will not be relayed, with their origins. They bypass it, and leave nothing behind.
    pub(super) fn receive(
        &mut self,
        via: Peer,
        id: ConnectionId,
        mut event: GossipHandlerEvent,
    ) -> Vec<(Peer, Message)> {
        let mut unrelayed = Vec::new();
        if let GossipHandlerEvent::Message { rpc, .. } = &mut event {
            // The list ends with an entry for extensions, whether or not any were sent.
            if rpc.control_msgs.len() > 1 && !self.control[via].try_spend(MAX_MESSAGE) {
                rpc.control_msgs.clear();
            }
            for message in mem::take(&mut rpc.messages) {
                let Some(origin) = self.origin(&message) else { continue };
                if self.topics.is_relayed(&message.topic) && self.origins[origin].has_room() {
                    rpc.messages.push(message);
                } else {
                    let RawMessage { source, data, sequence_number, topic, .. } = message;
                    unrelayed.push((origin, Message { source, data, sequence_number, topic }));
                }
            }
        }
        self.gossipsub.on_connection_handler_event(self.members.id(via), id, event);
        unrelayed
    }

    /// The other member that signed a message, if it is on a topic of this one's.
    ///
    /// A message with a `key` has none. Members' ids hold their keys, and anybody could pad that unsigned field until
    /// the next receiver gives up on the relay's stream.
    fn origin(&self, message: &RawMessage) -> Option<Peer> {
        let members = &self.members;
        let subscribed = self.topics.is_relayed(&message.topic) || message.topic == self.own_topic;
        members.peer(&message.source?).filter(|&origin| origin != members.me && subscribed && message.key.is_none())
    }

    pub(super) fn open<'a>(&self, message: &'a Message) -> Result<Content<'a>, Violation> {
        if message.data.len() > MAX_MESSAGE {
            return Err(Violation::TooLarge { what: "gossip message", size: message.data.len(), limit: MAX_MESSAGE });
        }
        let members = &self.members;
        match (Header::read(&message.data)?, self.topics.is_relayed(&message.topic)) {
            ((Header::To(to), inner), _) if Peer(to) == members.me => Ok(Content::ForThisMember(inner)),
            ((Header::To(to), _), true) if members.key(Peer(to)).is_some() => Ok(Content::ForAnother),
            ((Header::To(_), _), true) => Ok(Content::Nothing),
            ((Header::Record, record), true) => Ok(Content::Record(record)),
            ((Header::KeepAlive, []), false) => Ok(Content::Nothing),
            _ => Err(Violation::OutOfPlace),
        }
    }

    /// Charges a message that gossipsub has taken to its origin, and relays it if that is wanted and paid for.
    pub(super) fn settle(&mut self, id: &MessageId, via: &PeerId, origin: Peer, size: usize, wanted: bool) {
        let paid = self.origins[origin].try_spend(size);
        let acceptance = if wanted && paid { MessageAcceptance::Accept } else { MessageAcceptance::Ignore };
        self.gossipsub.report_message_validation_result(id, via, acceptance);
    }
}

fn config() -> gossipsub::Config {
    gossipsub::ConfigBuilder::default()
        .protocol_id(format!("/acool/gossip/{LINK_VERSION}"), gossipsub::Version::V1_1)
        .validate_messages()
        // The limit is checked against everything that has been read, which can be more than one message.
        .max_transmit_size(4 * MAX_MESSAGE)
        // Gossipsub sends them singly, and a budget is charged between two reads.
        .max_publish_messages(1)
        .max_control_message_size(2 * MAX_MESSAGE)
        .connection_handler_queue_len(512)
        .forward_queue_duration(Duration::from_secs(5))
        .heartbeat_initial_delay(HEARTBEAT)
        .heartbeat_interval(HEARTBEAT)
        .history_length(3)
        .history_gossip(2)
        .duplicate_cache_time(Duration::from_secs(10))
        // It would keep each id in an IHAVE until the message came, which may be never. Only peer scoring ends that,
        // and that keeps a record of every message for two minutes. So IHAVE is neither sent nor read, and the mesh is
        // wide instead, with nobody pruned: any one connection may be the only way to a member.
        .max_ihave_messages_heartbeat(0)
        .mesh_outbound_min(0)
        .mesh_n_low(MESH)
        .mesh_n(MESH)
        .mesh_n_high(usize::from(u16::MAX))
        .gossip_lazy(0)
        .gossip_factor(0.0)
        .build()
        .expect("the gossipsub settings agree with each other")
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{
        Identity,
        p2p::{config::Delivery, members::Members},
    };

    #[test]
    fn only_another_members_message_on_a_subscribed_topic_and_without_a_key_has_an_origin() {
        let links = Arc::new(Links::new(Members::of_four(0, 0), Delivery::Auto).unwrap());
        let gossip = Gossip::new(links.clone(), links.members(), Identity::from_secret([0; 32]).keypair());
        let origin = |source, topic: &TopicHash, key| {
            let (source, topic, data) = (Some(source), topic.clone(), Vec::new());
            gossip.origin(&RawMessage {
                source,
                data,
                sequence_number: None,
                topic,
                signature: None,
                key,
                validated: false,
            })
        };
        let (me, other) = (links.members().id(Peer(0)), links.members().id(Peer(1)));
        assert_eq!(origin(other, &gossip.topics.common, None), Some(Peer(1)));
        assert_eq!(origin(other, &gossip.topics.of(Peer(0)), None), Some(Peer(1)));
        assert_eq!(origin(other, &gossip.topics.of(Peer(2)), None), None);
        assert_eq!(origin(other, &gossip.topics.common, Some(vec![0; 100_000])), None);
        assert_eq!(origin(me, &gossip.topics.common, None), None);
        assert_eq!(origin(Identity::generate().keypair().public().to_peer_id(), &gossip.topics.common, None), None);
    }
}
