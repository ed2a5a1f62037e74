//! Everything that crosses a link: the stages' messages, and what keeps them whole across losses and restarts.

use std::ops::Range;

use bytes::Bytes;

use super::attestation::Attestation;
use super::era::Standing;
use super::mark::Mark;
use super::message::{Message, Slot, SymbolKind};
use super::probe::Probe;
use super::signing::{Signing, Subject};
use crate::id::InstanceId;
use crate::outcome::{Verdict, same};

/// The most decisions in a [`Packet::Page`].
pub const PAGE_LEN: usize = 256;

/// The contents of one frame.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Packet {
    /// Something about one instance.
    Instance(InstanceId, Body),
    /// The sender has made so many decisions, and the receiver may have missed the DONE of some.
    Count(u64),
    /// Asks for the receiver's decisions from this number on.
    Follow(u64),
    /// The answer to `Follow`. Each decision counts as a DONE.
    Page {
        /// The numbers that the page covers. Those that it does not list have been erased.
        numbers: Range<u64>,
        /// How many decisions the sender has made in all.
        count: u64,
        /// The decisions after their numbers, in the sender's order.
        decisions: Vec<(u64, InstanceId, Verdict)>,
    },
    /// The sender had no room for something and has forgotten what, so the link should start afresh.
    Resync,
    /// Something about a voter's signature for a receipt.
    Signature(Subject, Signing),
    /// The sender's small batches that the log has yet to take, after their numbers. An epoch may carry them in its value.
    Offer(Vec<(u64, Bytes)>),
    /// Asks a voter how many of the log's epochs it has joined. The sender never uses the two numbers again.
    AskJoined([u64; 2]),
    /// The answer to `AskJoined`.
    Joined {
        /// The numbers of the question.
        question: [u64; 2],
        /// The sender has said nothing in this epoch or a later one.
        epochs: u64,
        /// The sender's clock, in milliseconds since 1970.
        clock: u64,
    },
    /// The sender gives up the log before an epoch. A member that has not got there goes on from what t + 1 voters say.
    Checkpoint {
        /// The first epoch that is kept.
        epoch: u64,
        /// How the log stood then.
        state: Bytes,
    },
    /// What the sender's state machine has made of the log.
    Attestation(Attestation),
    /// How far the sender's journal has come.
    Mark {
        /// Its latest, if it has made one.
        mark: Option<Mark>,
        /// It stays out of the eras before this one.
        first_era: u64,
        /// Whether it asks for [`Remembered`](Self::Remembered).
        wants_answer: bool,
    },
    /// The latest mark that the receiver has sent the sender.
    Remembered(Option<Mark>),
    /// How far the sender has come among the eras.
    Standing(Standing),
}

/// What a packet says about an instance.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Body {
    /// A stage's message.
    Message(Message),
    /// A symbol that this link has carried before.
    Reference(SymbolKind, Source),
    /// The sender has stored its decision.
    Done {
        /// How many decisions the sender made before this one.
        sequence: u64,
        /// What it decided.
        verdict: Verdict,
    },
    /// The sender knows that a value was decided, and asks for its symbols.
    Ask,
    /// The answer to `Ask` if the value has been pruned.
    Gone,
    /// Too few symbols have come, so the sender asks for the decided value itself.
    AskWhole,
    /// The answer to `AskWhole`.
    Whole(Bytes),
    /// The answer to `AskWhole` from a voter without the value.
    Lacks,
    /// Asks for the receiver's DONE, if it has sent one.
    Query,
    /// Asks for everything that the receiver has sent in this instance.
    Recall,
    /// Something that may spare the symbols of a unique agreement.
    Probe(Probe),
}

/// Which earlier symbol a [`Body::Reference`] stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Source {
    /// One that the sender of the reference sent.
    Sender(SymbolKind),
    /// One that the receiver of the reference sent.
    Receiver(SymbolKind),
}

impl Packet {
    /// Whether it crosses from any era to any other.
    pub fn is_of_no_era(&self) -> bool {
        matches!(self, Self::Mark { .. } | Self::Remembered(_) | Self::Standing(_))
    }
}

impl Body {
    /// The value, symbol, coin share or bitmap that it carries.
    pub(crate) fn payload(&self) -> Option<&Bytes> {
        match self {
            Self::Message(message) => message.payload(),
            Self::Probe(probe) => probe.payload(),
            Self::Whole(value) => Some(value),
            _ => None,
        }
    }

    pub(crate) fn payload_len(&self) -> usize {
        self.payload().map_or(0, Bytes::len)
    }

    /// The place that it takes, if its sender may send only one thing there. A set of matches grows, so it has none.
    pub(crate) fn slot(&self) -> Option<Slot> {
        Some(match *self {
            Self::Message(ref message) => message.slot(),
            Self::Probe(Probe::Whole(pass, _)) => Slot::Whole(pass),
            Self::Probe(Probe::Symbol(level, _)) => Slot::Probe(level),
            Self::Probe(Probe::Leader(level, _)) => Slot::Leader(level),
            Self::Probe(Probe::Kept) => Slot::Kept,
            Self::Probe(Probe::Want) => Slot::Want,
            _ => return None,
        })
    }

    /// `==` for two of one slot, without reading payloads that are one allocation.
    pub(crate) fn is(&self, other: &Self) -> bool {
        self.payload().zip(other.payload()).map_or_else(|| self == other, |(a, b)| same(a, b))
    }
}
