//! Packets to frames and back.

use bytes::Bytes;
use serde::Serialize;
use serde_bytes::{ByteBuf, Bytes as Bin};

use super::era::{self, Standing};
use super::mark::Mark;
use super::message::{Ballot, BinaryMessage, Message, Pass, Phase, QuickMessage, SymbolKind};
use super::packet::{Body, PAGE_LEN, Packet, Source};
use super::probe::Probe;
use super::signing;
use crate::coding::Level;
use crate::coin::MAX_SHARE_LEN;
use crate::id::{self, InstanceId};
use crate::params::{FRAME_SLACK, MAX_OFFERS};

/// The version of the wire format.
pub const VERSION: u8 = 2;

/// A payload of this length shares its allocation with the frame. A shorter one is copied, so that keeping it does not
/// keep a transport's whole read buffer.
const SHARED_PAYLOAD: usize = 16 << 10;

/// Why a frame does not decode.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum WireError {
    /// It is of another version of the format.
    #[error("its wire format is version {0}, and this member speaks version {VERSION}")]
    Version(u8),
    /// It is not the array that every frame is.
    #[error("it is not a MessagePack frame of this protocol")]
    Syntax,
    /// Its tag is unknown, or a field has a value that the tag does not allow.
    #[error("its fields do not make a packet with tag {0}")]
    Fields(u8),
}

/// An encoded packet: `head` followed by `tail`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Frame {
    /// The header, and the payload if that is short.
    pub head: Bytes,
    /// A long payload, or nothing.
    pub tail: Bytes,
}

impl Frame {
    /// The bytes that it takes on a link.
    pub fn size(&self) -> usize {
        self.head.len() + self.tail.len()
    }

    /// The frame as it is sent in an era.
    #[must_use]
    pub fn in_era(self, era: u64) -> Self {
        if era == 0 { self } else { Self { head: era::join(era, &self.head), ..self } }
    }

    /// The frame in one piece, as it arrives.
    pub fn into_bytes(self) -> Bytes {
        if self.tail.is_empty() { self.head } else { [&self.head[..], &self.tail[..]].concat().into() }
    }
}

mod tag {
    pub(super) const VALUE: u8 = 0;
    pub(super) const SYMBOL: u8 = 1;
    pub(super) const INDICATOR: u8 = 2;
    pub(super) const VOUCH: u8 = 3;
    pub(super) const ESTIMATE: u8 = 4;
    pub(super) const ECHO: u8 = 5;
    pub(super) const AUX: u8 = 6;
    pub(super) const CONF: u8 = 7;
    pub(super) const COIN: u8 = 8;
    pub(super) const READY: u8 = 9;
    pub(super) const SAME_AS_SENDER: u8 = 10;
    pub(super) const SAME_AS_RECEIVER: u8 = 11;
    pub(super) const DONE: u8 = 12;
    pub(super) const ASK: u8 = 13;
    pub(super) const GONE: u8 = 14;
    pub(super) const QUERY: u8 = 15;
    pub(super) const RECALL: u8 = 16;
    pub(super) const COUNT: u8 = 17;
    pub(super) const FOLLOW: u8 = 18;
    pub(super) const PAGE: u8 = 19;
    pub(super) const RESYNC: u8 = 20;
    pub(super) const WHOLE: u8 = 21;
    pub(super) const PROBE: u8 = 22;
    pub(super) const PROBE_LEADER: u8 = 23;
    pub(super) const MATCHES: u8 = 24;
    pub(super) const KEPT: u8 = 25;
    pub(super) const WANT: u8 = 26;
    pub(super) const ASK_WHOLE: u8 = 27;
    pub(super) const WHOLE_VALUE: u8 = 28;
    pub(super) const LACKS: u8 = 29;
    pub(super) const OFFER: u8 = 30;
    pub(super) const ASK_JOINED: u8 = 31;
    pub(super) const JOINED: u8 = 32;
    pub(super) const CHECKPOINT: u8 = 33;
    pub(super) const ATTESTATION: u8 = 44;
    pub(super) const VOTE: u8 = 34;
    pub(super) const LOCK: u8 = 35;
    pub(super) const BACK: u8 = 36;
    pub(super) const SPLIT: u8 = 37;
    pub(super) const STANDING: u8 = 45;
    pub(super) const MARK: u8 = 55;
    pub(super) const REMEMBERED: u8 = 56;
    pub(super) const SIGNATURE: u8 = 70;
}

const PASSES: [Pass; 2] = [Pass::First, Pass::Second];
const PHASES: [Phase; 2] = [Phase::One, Phase::Two];
const BITS: [bool; 2] = [false, true];

impl Packet {
    /// The frame that carries this packet.
    pub fn encode(&self) -> Frame {
        match self {
            Self::Instance(instance, body) => body.encode(instance),
            Self::Count(count) => frame(&[], (tag::COUNT, *count, 0), None),
            Self::Follow(start) => frame(&[], (tag::FOLLOW, *start, 0), None),
            Self::Page { numbers, count, decisions } => {
                let rows = decisions.iter().map(|(number, id, it)| (number, ByteBuf::from(id.to_bytes()), it));
                packed((tag::PAGE, numbers.start, *count), &(numbers.end, Vec::from_iter(rows)))
            }
            Self::Resync => frame(&[], (tag::RESYNC, 0, 0), None),
            Self::Signature(subject, step) => {
                let (kinds, index, payload) = signing::encode(subject, step);
                frame(&[], (tag::SIGNATURE, kinds, index), Some(&payload))
            }
            Self::Offer(batches) => {
                packed((tag::OFFER, 0, 0), &std::array::from_fn::<_, MAX_OFFERS, _>(|at| batches.get(at)))
            }
            Self::AskJoined([a, b]) => frame(&[], (tag::ASK_JOINED, *a, *b), None),
            Self::Joined { question: [a, b], epochs, clock } => packed((tag::JOINED, *a, *b), &(epochs, clock)),
            Self::Checkpoint { epoch, state } => frame(&[], (tag::CHECKPOINT, *epoch, 0), Some(state)),
            Self::Attestation(attestation) => packed((tag::ATTESTATION, 0, 0), attestation),
            Self::Mark { mark, first_era, wants_answer } => {
                packed((tag::MARK, *first_era, u64::from(*wants_answer)), mark)
            }
            Self::Remembered(mark) => packed((tag::REMEMBERED, 0, 0), mark),
            Self::Standing(standing) => frame(&[], (tag::STANDING, standing.era, 0), Some(&standing.payload())),
        }
    }

    /// Reads a frame of any era. It allocates little more than the frame's own length, whatever the frame claims.
    pub fn decode(frame: &Bytes) -> Result<Self, WireError> {
        let (_, array) = era::split(frame);
        if let [0x91..=0x9f, version @ 0..=0x7f, ..] = *array
            && version != VERSION
        {
            return Err(WireError::Version(version));
        }
        let (version, tag, instance, a, b, payload): (u8, u8, &Bin, u64, u64, &Bin) =
            rmp_serde::from_slice(array).map_err(|_| WireError::Syntax)?;
        if version != VERSION || payload.as_ptr_range().end != frame.as_ptr_range().end {
            return Err(WireError::Syntax);
        }
        let packet = if instance.is_empty() {
            link_packet((tag, a, b), payload)
        } else {
            let payload = match payload.len() {
                0 => Bytes::new(),
                1..SHARED_PAYLOAD => Bytes::copy_from_slice(payload),
                _ => frame.slice_ref(payload),
            };
            InstanceId::from_bytes(instance).zip(body((tag, a, b), payload)).map(|(id, body)| Self::Instance(id, body))
        };
        packet.ok_or(WireError::Fields(tag))
    }
}

impl Body {
    pub(crate) fn encode(&self, instance: &InstanceId) -> Frame {
        frame(instance.write(&mut [0; id::MAX_LEN]), self.fields(), self.payload())
    }

    fn fields(&self) -> Fields {
        let number = |kind: &SymbolKind| kind.index() as u64;
        match self {
            Self::Message(Message::Value(_)) => (tag::VALUE, 0, 0),
            Self::Message(Message::Symbol(kind, _)) => (tag::SYMBOL, number(kind), 0),
            Self::Message(Message::Indicator(pass, phase, bit)) => {
                (tag::INDICATOR, *pass as u64 * 2 + *phase as u64, u64::from(*bit))
            }
            Self::Message(Message::Vouch) => (tag::VOUCH, 0, 0),
            Self::Message(Message::Binary(round, message)) => {
                let (tag, b) = match *message {
                    BinaryMessage::Estimate(phase, ballot) => (tag::ESTIMATE, ballot as u64 * 2 + phase as u64),
                    BinaryMessage::Echo(phase, ballot) => (tag::ECHO, ballot as u64 * 2 + phase as u64),
                    BinaryMessage::Aux(phase, ballot) => (tag::AUX, ballot as u64 * 2 + phase as u64),
                    BinaryMessage::Conf(ballot) => (tag::CONF, ballot as u64),
                    BinaryMessage::Coin(_) => (tag::COIN, 0),
                };
                (tag, u64::from(*round), b)
            }
            Self::Message(Message::Ready(bit)) => (tag::READY, 0, u64::from(*bit)),
            Self::Message(Message::Quick(message)) => match *message {
                QuickMessage::Vote(_) => (tag::VOTE, 0, 0),
                QuickMessage::Lock(_) => (tag::LOCK, 0, 0),
                QuickMessage::Back(earlier, _) => (tag::BACK, earlier.into(), 0),
                QuickMessage::Split => (tag::SPLIT, 0, 0),
            },
            Self::Reference(kind, Source::Sender(source)) => (tag::SAME_AS_SENDER, number(kind), number(source)),
            Self::Reference(kind, Source::Receiver(source)) => (tag::SAME_AS_RECEIVER, number(kind), number(source)),
            Self::Done { sequence, verdict } => (tag::DONE, *sequence, (*verdict).into()),
            Self::Ask => (tag::ASK, 0, 0),
            Self::Gone => (tag::GONE, 0, 0),
            Self::AskWhole => (tag::ASK_WHOLE, 0, 0),
            Self::Whole(_) => (tag::WHOLE_VALUE, 0, 0),
            Self::Lacks => (tag::LACKS, 0, 0),
            Self::Query => (tag::QUERY, 0, 0),
            Self::Recall => (tag::RECALL, 0, 0),
            Self::Probe(Probe::Whole(pass, _)) => (tag::WHOLE, *pass as u64, 0),
            Self::Probe(Probe::Symbol(level, _)) => (tag::PROBE, *level as u64, 0),
            Self::Probe(Probe::Leader(level, _)) => (tag::PROBE_LEADER, *level as u64, 0),
            Self::Probe(Probe::Matches(level, _)) => (tag::MATCHES, *level as u64, 0),
            Self::Probe(Probe::Kept) => (tag::KEPT, 0, 0),
            Self::Probe(Probe::Want) => (tag::WANT, 0, 0),
        }
    }
}

/// A frame's tag, `a` and `b`.
type Fields = (u8, u64, u64);

fn frame(instance: &[u8], (tag, a, b): Fields, payload: Option<&Bytes>) -> Frame {
    let tail = payload.filter(|payload| payload.len() >= SHARED_PAYLOAD).cloned().unwrap_or_default();
    let inline = payload.filter(|_| tail.is_empty()).map_or(&[][..], |payload| payload);
    let mut head = Vec::with_capacity(32 + instance.len() + inline.len());
    rmp_serde::encode::write(&mut head, &(VERSION, tag, Bin::new(instance), a, b, Bin::new(inline)))
        .expect("a vector takes any write");
    if !tail.is_empty() {
        // The array ends in an empty `bin 8`. Put the header of a `bin 32` that holds the tail in its place.
        head.truncate(head.len() - 2);
        head.push(0xc6);
        head.extend((tail.len() as u32).to_be_bytes());
    }
    Frame { head: head.into(), tail }
}

/// A frame of no instance, whose payload is MessagePack.
fn packed(fields: Fields, payload: &impl Serialize) -> Frame {
    frame(&[], fields, Some(&rmp_serde::to_vec(payload).expect("a vector takes any write").into()))
}

fn pick<T: Copy>(choices: &[T], number: u64) -> Option<T> {
    choices.get(usize::try_from(number).ok()?).copied()
}

fn body(fields: Fields, payload: Bytes) -> Option<Body> {
    let (tag, a, b) = fields;
    let len = payload.len();
    let kind = |number| pick(&SymbolKind::ALL, number);
    let referable = |number| kind(number).filter(|kind| !kind.is_catch_up());
    let body = match tag {
        tag::VALUE => Body::Message(Message::Value(payload)),
        tag::SYMBOL => Body::Message(Message::Symbol(kind(a)?, payload)),
        tag::INDICATOR => {
            Body::Message(Message::Indicator(pick(&PASSES, a / 2)?, pick(&PHASES, a % 2)?, pick(&BITS, b)?))
        }
        tag::VOUCH => Body::Message(Message::Vouch),
        tag::ESTIMATE..=tag::COIN => Body::Message(Message::Binary(a.try_into().ok()?, binary(tag, b, payload)?)),
        tag::READY => Body::Message(Message::Ready(pick(&BITS, b)?)),
        tag::VOTE => Body::Message(Message::Quick(QuickMessage::Vote(payload))),
        tag::LOCK => Body::Message(Message::Quick(QuickMessage::Lock(payload))),
        tag::BACK => Body::Message(Message::Quick(QuickMessage::Back(a.try_into().ok()?, payload))),
        tag::SPLIT => Body::Message(Message::Quick(QuickMessage::Split)),
        tag::SAME_AS_SENDER => Body::Reference(referable(a)?, Source::Sender(referable(b)?)),
        tag::SAME_AS_RECEIVER => Body::Reference(referable(a)?, Source::Receiver(referable(b)?)),
        tag::DONE => Body::Done { sequence: a, verdict: b.into() },
        tag::ASK => Body::Ask,
        tag::GONE => Body::Gone,
        tag::ASK_WHOLE => Body::AskWhole,
        tag::WHOLE_VALUE => Body::Whole(payload),
        tag::LACKS => Body::Lacks,
        tag::QUERY => Body::Query,
        tag::RECALL => Body::Recall,
        tag::WHOLE => Body::Probe(Probe::Whole(pick(&PASSES, a)?, payload)),
        tag::PROBE => Body::Probe(Probe::Symbol(pick(&Level::ALL, a)?, payload)),
        tag::PROBE_LEADER => Body::Probe(Probe::Leader(pick(&Level::ALL, a)?, payload)),
        tag::MATCHES => Body::Probe(Probe::Matches(pick(&Level::ALL, a)?, payload)),
        tag::KEPT => Body::Probe(Probe::Kept),
        tag::WANT => Body::Probe(Probe::Want),
        _ => return None,
    };
    // Fields that the tag has no use for must be empty.
    (body.fields() == fields && body.payload_len() == len).then_some(body)
}

fn binary(tag: u8, b: u64, payload: Bytes) -> Option<BinaryMessage> {
    let phased = || {
        let vote = (pick(&PHASES, b % 2)?, pick(&Ballot::ALL, b / 2)?);
        (vote != (Phase::One, Ballot::Both)).then_some(vote)
    };
    match tag {
        tag::ESTIMATE => phased().map(|(phase, ballot)| BinaryMessage::Estimate(phase, ballot)),
        tag::ECHO => phased().map(|(phase, ballot)| BinaryMessage::Echo(phase, ballot)),
        tag::AUX => phased().map(|(phase, ballot)| BinaryMessage::Aux(phase, ballot)),
        tag::CONF => pick(&Ballot::ALL, b).map(BinaryMessage::Conf),
        _ => (payload.len() <= MAX_SHARE_LEN).then_some(BinaryMessage::Coin(payload)),
    }
}

fn link_packet(fields: Fields, payload: &[u8]) -> Option<Packet> {
    let mark = || rmp_serde::from_slice::<Option<Mark>>(payload).ok();
    Some(match (fields, payload.len()) {
        ((tag::COUNT, count, 0), 0) => Packet::Count(count),
        ((tag::FOLLOW, start, 0), 0) => Packet::Follow(start),
        ((tag::PAGE, start, count), ..FRAME_SLACK) => page(start, count, payload)?,
        ((tag::RESYNC, 0, 0), 0) => Packet::Resync,
        ((tag::SIGNATURE, kinds, index), _) => {
            signing::decode(kinds, index, payload).map(|(subject, step)| Packet::Signature(subject, step))?
        }
        ((tag::OFFER, 0, 0), ..FRAME_SLACK) => Packet::Offer(
            rmp_serde::from_slice::<[Option<_>; MAX_OFFERS]>(payload).ok()?.into_iter().flatten().collect(),
        ),
        ((tag::ASK_JOINED, a, b), 0) => Packet::AskJoined([a, b]),
        ((tag::JOINED, a, b), _) => {
            let (epochs, clock) = rmp_serde::from_slice(payload).ok()?;
            Packet::Joined { question: [a, b], epochs, clock }
        }
        ((tag::CHECKPOINT, epoch, 0), _) => Packet::Checkpoint { epoch, state: Bytes::copy_from_slice(payload) },
        ((tag::ATTESTATION, 0, 0), _) => Packet::Attestation(rmp_serde::from_slice(payload).ok()?),
        ((tag::MARK, first_era, asks), _) => {
            Packet::Mark { mark: mark()?, first_era, wants_answer: pick(&BITS, asks)? }
        }
        ((tag::REMEMBERED, 0, 0), _) => Packet::Remembered(mark()?),
        ((tag::STANDING, era, 0), _) => Packet::Standing(Standing::read(era, payload)?),
        _ => return None,
    })
}

fn page(start: u64, count: u64, payload: &[u8]) -> Option<Packet> {
    let (end, rows): (u64, Vec<(u64, &Bin, u64)>) = rmp_serde::from_slice(payload).ok()?;
    let numbers = start..end;
    let is_ordered = rows.is_sorted_by(|a, b| a.0 < b.0) && rows.iter().all(|row| numbers.contains(&row.0));
    let rows = (is_ordered && rows.len() <= PAGE_LEN).then_some(rows)?.into_iter();
    let rows = rows.map(|(number, id, verdict)| Some((number, InstanceId::from_bytes(id)?, verdict.into())));
    Some(Packet::Page { numbers, count, decisions: rows.collect::<Option<_>>()? })
}
