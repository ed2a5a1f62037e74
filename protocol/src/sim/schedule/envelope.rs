//! What a scheduler puts in order.

use std::time::Duration;

use bytes::Bytes;

use crate::sim::coin::SeededCoin;
use crate::stage::Jobs;
use crate::wire::{Ballot, BinaryMessage, Body, Level, Message, Packet, Probe, QuickMessage, SymbolKind};
use crate::{Lane, MemberId};

/// Something that is under way.
#[derive(Debug)]
pub(in crate::sim) struct Envelope {
    /// How many envelopes there were before it.
    pub(in crate::sim) serial: u64,
    /// The process that it comes from.
    pub(in crate::sim) node: usize,
    pub(in crate::sim) from: MemberId,
    pub(in crate::sim) to: MemberId,
    pub(in crate::sim) gist: Gist,
    pub(in crate::sim) cargo: Cargo,
}

#[derive(Debug)]
pub(in crate::sim) enum Cargo {
    /// A frame, and the round in which it was sent.
    Frame { bytes: Bytes, lane: Lane, round: u32 },
    /// A job on its way to a stage.
    Job(Box<Jobs>),
    /// The member gets round to what it has received.
    Wake,
    /// Nothing, after so long on timed links.
    Alarm(Duration),
}

/// As much of an envelope's contents as schedulers look at.
#[derive(Clone, Copy, Debug, Default)]
pub(in crate::sim) struct Gist {
    /// The kind of message, below [`Gist::KINDS`]. What is no packet has kind 0.
    pub(super) kind: u8,
    pub(super) binary: Option<(Toss, Stance)>,
}

/// An instance's number and a round of its binary agreement.
pub(super) type Toss = (u32, u32);

#[derive(Clone, Copy, Debug)]
pub(super) enum Stance {
    Ballot(Ballot),
    /// An honest voter's share, which gives this bit away.
    Coin(bool),
}

impl Gist {
    pub(super) const INDICATORS: u8 = 6;
    pub(super) const SYMBOLS: u8 = 25;
    pub(super) const KINDS: u8 = Self::SYMBOLS + SymbolKind::ALL.len() as u8;

    pub(in crate::sim) fn of(packet: &Packet, instance: usize, honest: bool) -> Self {
        let Packet::Instance(_, body) = packet else { return Self { kind: 1, binary: None } };
        let kind = match *body {
            Body::Done { .. } => 2,
            Body::Message(Message::Value(_)) => 3,
            Body::Message(Message::Vouch) => 4,
            Body::Message(Message::Ready(_)) => 5,
            Body::Message(Message::Indicator(pass, phase, _)) => Self::INDICATORS + 2 * pass as u8 + phase as u8,
            Body::Message(Message::Binary(round, ref message)) => {
                let (kind, stance) = match *message {
                    BinaryMessage::Estimate(_, ballot) => (10, Some(Stance::Ballot(ballot))),
                    BinaryMessage::Echo(_, ballot) => (11, Some(Stance::Ballot(ballot))),
                    BinaryMessage::Aux(_, ballot) => (12, Some(Stance::Ballot(ballot))),
                    BinaryMessage::Conf(ballot) => (13, Some(Stance::Ballot(ballot))),
                    BinaryMessage::Coin(ref share) => (14, honest.then(|| Stance::Coin(SeededCoin::bit_in(share)))),
                };
                return Self { kind, binary: stance.map(|stance| ((instance as u32, round), stance)) };
            }
            Body::Message(Message::Symbol(kind, _)) | Body::Reference(kind, _) => Self::SYMBOLS + kind.index() as u8,
            Body::Probe(Probe::Whole(..) | Probe::Symbol(Level::One, _)) => 15,
            Body::Probe(Probe::Symbol(Level::Two, _)) => 16,
            Body::Probe(Probe::Leader(..)) => 17,
            Body::Probe(Probe::Matches(..)) => 18,
            Body::Probe(Probe::Kept) => 19,
            Body::Probe(Probe::Want) => 20,
            Body::Message(Message::Quick(QuickMessage::Vote(_))) => 21,
            Body::Message(Message::Quick(QuickMessage::Lock(_))) => 22,
            Body::Message(Message::Quick(QuickMessage::Back(..))) => 23,
            Body::Message(Message::Quick(QuickMessage::Split)) => 24,
            _ => 1,
        };
        Self { kind, binary: None }
    }
}
