//! A faulty member: an honest node whose frames are rewritten on their way out.

use std::collections::HashMap;
use std::task::{Context, Poll};

use acool_protocol::wire::{Ballot, BinaryMessage, Body, Message, Packet, Probe};
use actix_acool::transport::{Event, Lane, Link, Outgoing, Peer, Roster, Transport};
use bytes::Bytes;
use futures::future::BoxFuture;

/// Corrupts every symbol, probe and coin share, and casts every vote both ways.
pub(super) struct Liar<T> {
    inner: T,
    /// Bytes that the lies added. The node counts what is released, and must not be told of more than it sent.
    added: HashMap<(Peer, Lane), usize>,
}

impl<T> Liar<T> {
    pub(super) fn new(inner: T) -> Self {
        Self { inner, added: HashMap::new() }
    }
}

impl<T: Transport> Transport for Liar<T> {
    fn send(&mut self, frames: Vec<Outgoing>) {
        let mut rewritten = Vec::new();
        for frame in frames {
            let Some(lies) = rewrite(&frame) else {
                rewritten.push(frame);
                continue;
            };
            let size: usize = lies.iter().map(Outgoing::size).sum();
            *self.added.entry((frame.to, frame.lane)).or_default() += size - frame.size();
            rewritten.extend(lies);
        }
        self.inner.send(rewritten);
    }

    fn poll_events(&mut self, cx: &mut Context<'_>, events: &mut Vec<Event>) -> Poll<()> {
        let known = events.len();
        let poll = self.inner.poll_events(cx, events);
        for event in &mut events[known..] {
            if let Event::Released { peer, lane, bytes } = event {
                let added = self.added.entry((*peer, *lane)).or_default();
                let hidden = (*added).min(*bytes);
                *added -= hidden;
                *bytes -= hidden;
            }
        }
        poll
    }

    fn links(&self) -> Vec<Link> {
        self.inner.links()
    }

    fn set_roster(&mut self, roster: Roster) {
        self.inner.set_roster(roster);
    }

    fn warnings(&self) -> Vec<String> {
        self.inner.warnings()
    }

    fn close(self: Box<Self>) -> BoxFuture<'static, ()> {
        Box::new(self.inner).close()
    }
}

/// The frames to send in place of an honest one, if there is something in it to lie about.
fn rewrite(frame: &Outgoing) -> Option<Vec<Outgoing>> {
    let Ok(Packet::Instance(id, truth)) = Packet::decode(&[&frame.head[..], &frame.tail].concat().into()) else {
        return None;
    };
    let lies = match truth {
        Body::Message(truth) => lies(truth, frame.to).into_iter().map(Body::Message).collect(),
        // Only a first probe counts.
        Body::Probe(Probe::Symbol(level, ref it)) => vec![Body::Probe(Probe::Symbol(level, corrupt(it))), truth],
        Body::Probe(Probe::Whole(pass, ref it)) => vec![Body::Probe(Probe::Whole(pass, corrupt(it))), truth],
        // Nobody can then know it to be equal, which denies them the early decision.
        Body::Probe(Probe::Matches(level, set)) => vec![Body::Probe(Probe::Matches(level, vec![0; set.len()].into()))],
        _ => return None,
    };
    let encode = |body| Packet::Instance(id.clone(), body).encode().into_bytes();
    let outgoing = |head| Outgoing { to: frame.to, lane: frame.lane, head, tail: Bytes::new() };
    Some(lies.into_iter().map(encode).map(outgoing).collect())
}

fn lies(truth: Message, to: Peer) -> Vec<Message> {
    let other = |ballot| Ballot::from(ballot != Ballot::Yes);
    let lie = match &truth {
        Message::Symbol(kind, symbol) => return vec![Message::Symbol(*kind, corrupt(symbol))],
        Message::Value(value) => return vec![Message::Value(corrupt(value))],
        Message::Vouch | Message::Quick(_) => return vec![truth],
        // Only a first vote counts. Everyone gets this lie first, which denies them the early decision.
        &Message::Indicator(pass, phase, success) => return vec![Message::Indicator(pass, phase, !success), truth],
        Message::Ready(bit) => Message::Ready(!bit),
        Message::Binary(round, message) => Message::Binary(
            *round,
            match *message {
                BinaryMessage::Coin(ref share) => {
                    return vec![Message::Binary(*round, BinaryMessage::Coin(corrupt(share)))];
                }
                BinaryMessage::Estimate(phase, ballot) => BinaryMessage::Estimate(phase, other(ballot)),
                BinaryMessage::Echo(phase, ballot) => BinaryMessage::Echo(phase, other(ballot)),
                BinaryMessage::Aux(phase, ballot) => BinaryMessage::Aux(phase, other(ballot)),
                BinaryMessage::Conf(ballot) => BinaryMessage::Conf(other(ballot)),
            },
        ),
    };
    // Half of the members count one vote, and half the other.
    if to.0.is_multiple_of(2) { vec![lie, truth] } else { vec![truth, lie] }
}

/// Changes only the last byte, which takes a receiver the longest to find.
fn corrupt(bytes: &Bytes) -> Bytes {
    let mut bytes = bytes.to_vec();
    if let Some(last) = bytes.last_mut() {
        *last ^= 0x5a;
    }
    bytes.into()
}

#[cfg(test)]
mod tests {
    use acool_protocol::InstanceId;
    use acool_protocol::wire::SymbolKind;

    use super::*;

    fn packet(message: Message) -> Packet {
        Packet::Instance(InstanceId::agreement("a").unwrap(), Body::Message(message))
    }

    fn sent_to(peer: u16, message: Message) -> Vec<Packet> {
        let head = packet(message).encode().into_bytes();
        let frames = rewrite(&Outgoing { to: Peer(peer), lane: Lane::Urgent, head, tail: Bytes::new() }).unwrap();
        frames.iter().map(|frame| Packet::decode(&frame.head).unwrap()).collect()
    }

    #[test]
    fn a_symbol_arrives_corrupt() {
        let symbol = |bytes: &'static [u8]| Message::Symbol(SymbolKind::Correct, Bytes::from_static(bytes));
        assert_eq!(sent_to(0, symbol(&[1, 0])), [packet(symbol(&[1, 0x5a]))]);
    }

    #[test]
    fn neighbours_hear_opposite_votes_first() {
        let ready = |bit| packet(Message::Ready(bit));
        assert_eq!(sent_to(0, Message::Ready(true)), [ready(false), ready(true)]);
        assert_eq!(sent_to(1, Message::Ready(true)), [ready(true), ready(false)]);
    }
}
