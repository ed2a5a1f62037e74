//! Frames from peers: what is allowed, and where it goes.

use bytes::Bytes;

use super::instance::Key;
use super::{Engine, Event};
use crate::fault::{Fault, FaultKind};
use crate::id::{InstanceId, Protocol};
use crate::journal::Journal;
use crate::member::MemberId;
use crate::outcome::Verdict;
use crate::seat::Seat;
use crate::wire::{Body, Message, Packet, Source, SymbolKind};

impl<J: Journal> Engine<J> {
    /// Takes a frame. `from` is the sender that the link has authenticated; a frame from no neighbour is ignored.
    pub fn receive(&mut self, from: MemberId, frame: &Bytes) {
        if !self.is_neighbour(from) {
            return;
        }
        match Packet::decode(frame) {
            Err(error) => self.events.push(Event::Fault(Fault::malformed_frame(from, error))),
            Ok(Packet::Instance(id, body)) => match check(&self.seat, from, &id, &body) {
                Ok(()) => self.on_body(from, id, body),
                Err(kind) => self.blame(from, id, kind),
            },
            Ok(Packet::Resync) => self.on_resync(from),
            Ok(Packet::Follow(start)) if self.seat.is_voter() => self.on_follow(from, start),
            Ok(Packet::Head(head)) if self.seat.params.is_voter(from) => self.on_head(from, head),
            Ok(Packet::Page { start, head, decisions }) if self.seat.params.is_voter(from) => {
                self.on_page(from, start, head, decisions);
            }
            Ok(_) => self.events.push(Event::Fault(Fault {
                member: from,
                instance: None,
                kind: FaultKind::UnexpectedMessage,
            })),
        }
    }

    fn on_body(&mut self, from: MemberId, id: InstanceId, body: Body) {
        match body {
            Body::Message(message) => {
                let Some(key) = self.mention(&id) else { return };
                let wider = self.instances[key].hear(&self.seat.params, from, message);
                self.take_in(key, from, wider);
            }
            Body::Reference(kind, source) => {
                let Some(key) = self.mention(&id) else { return };
                self.instances[key].hear_reference(from, kind, source);
                self.take_in(key, from, false);
            }
            Body::Done { sequence, verdict } => self.on_done(from, &id, sequence, verdict, false),
            Body::Ask => self.on_ask(from, id),
            Body::Gone => self.on_gone(from, &id),
            Body::Query => self.on_query(from, &id),
            Body::Recall => self.on_recall(from, &id),
        }
    }

    /// The instance that a voter's message is for, unless that is over.
    pub(super) fn mention(&mut self, id: &InstanceId) -> Option<Key> {
        self.instances
            .key(id)
            .or_else(|| self.journal.ending(id).is_none().then(|| self.instances.ensure(id, self.seat.params.voters())))
    }
}

/// Whether an honest member in the role of `from` could send this to one in the role of `seat`.
pub(super) fn check(seat: &Seat, from: MemberId, id: &InstanceId, body: &Body) -> Result<(), FaultKind> {
    let (params, protocol) = (&seat.params, id.protocol());
    let (from_voter, to_voter) = (params.is_voter(from), seat.is_voter());
    let is_expected = match body {
        Body::Message(message) => {
            from_voter
                && protocol.has(from, message)
                && (to_voter || matches!(message, Message::Symbol(SymbolKind::Share, _)))
        }
        Body::Reference(kind, source) => {
            let has_source = match *source {
                Source::Sender(kind) => protocol.has_symbol(from, kind),
                Source::Receiver(kind) => protocol.has_symbol(seat.me, kind),
            };
            from_voter && to_voter && *kind != SymbolKind::Leader && protocol.has_symbol(from, *kind) && has_source
        }
        Body::Done { verdict, .. } => {
            from_voter && matches!(verdict, Verdict::Bit(_)) == (protocol == Protocol::Binary)
        }
        Body::Gone => from_voter && protocol != Protocol::Binary && !id.belongs_to_log(),
        Body::Ask | Body::Query | Body::Recall => to_voter,
    };
    if !is_expected || id.member().is_some_and(|member| !params.is_voter(member)) {
        return Err(FaultKind::UnexpectedMessage);
    }
    let fits = match body {
        Body::Message(Message::Value(value)) => value.len() <= params.value_limit(id),
        Body::Message(Message::Symbol(_, symbol)) => symbol.len() <= params.symbol_limit(id),
        Body::Done { verdict: Verdict::Value(len), .. } => *len <= params.value_limit(id),
        _ => true,
    };
    if fits { Ok(()) } else { Err(FaultKind::Oversized) }
}
