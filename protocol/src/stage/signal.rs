//! What the stages have to say.

use bytes::Bytes;

use super::jobs::Ticket;
use crate::coding::Codeword;
use crate::fault::FaultKind;
use crate::machine::{SymbolPair, UniqueOutput};
use crate::member::{Position, VoterSet};
use crate::outcome::Outcome;
use crate::wire::{Level, Message, Pass, Probe};

/// What a stage has found. The wiring says who needs to know.
#[derive(Debug)]
pub(super) enum Signal {
    /// For the engine.
    Notice(Notice),
    /// UA1: this voter's proposal.
    Proposed(Bytes),
    /// UA1: the only value that can still win.
    Candidate(Codeword),
    /// UA1: another voter's input to UA2.
    Kept(Position, Bytes),
    /// The last unique agreement: this voter passed phase 2 with this value.
    Succeeded(Bytes),
    /// The last unique agreement: another voter says that it did.
    Holder(Position, SymbolPair),
    /// UA1 or UA2: whether a value should be decided.
    Vote(bool),
    /// ABBA: the bit, and whether it was every voter's input.
    Agreed { bit: bool, early: bool },
    /// BRBA: the bit, which every honest voter will get.
    Confirmed(bool),
}

/// What a stage needs the engine to do.
#[derive(Debug)]
pub(crate) enum Notice {
    /// Send this to all voters.
    Say(Message),
    /// Send this to all voters that understand it.
    Probe(Probe),
    /// The same for this voter's probe, if that is the echo of a leader's symbol.
    Echo(Level, Bytes),
    /// Send each voter its symbol in a probe code.
    DisperseProbes(Level, Codeword),
    /// Exchange real symbols with these voters. Until then a link has none, unless its other end asks.
    Ask(VoterSet),
    /// End the grace once a value of this length has had time to arrive.
    Wait(usize),
    /// These voters' probes were waited for in vain.
    Missing(VoterSet),
    /// Send each voter its symbol as LEADER.
    Disperse(Codeword),
    /// This is the input of a unique agreement: send each voter its SYMBOL.
    Symbols(Pass, Codeword),
    /// HMDM has begun, and voters without an input need their symbols now.
    Multicasting,
    Decide(Outcome),
    /// All n voters passed phase 1 of UA1 with this value, or gave a binary agreement this bit.
    DecideEarly(Outcome),
    /// All n voters are known to hold this value.
    DecideOnProbes(Outcome),
    Fault(Position, FaultKind),
}

/// A stage's word to the [`Engine`](crate::Engine).
#[derive(Debug)]
pub struct Report {
    pub(crate) ticket: Ticket,
    pub(crate) notice: Notice,
}

impl From<Notice> for Signal {
    fn from(notice: Notice) -> Self {
        Self::Notice(notice)
    }
}

impl From<Message> for Signal {
    fn from(message: Message) -> Self {
        Self::Notice(Notice::Say(message))
    }
}

impl From<Probe> for Signal {
    fn from(probe: Probe) -> Self {
        Self::Notice(Notice::Probe(probe))
    }
}

impl Signal {
    /// What the output of a unique agreement means. Its own vote is left out: each protocol has another rule for that.
    pub(super) fn of_unique(pass: Pass, output: UniqueOutput) -> Option<Self> {
        match output {
            UniqueOutput::Symbols(codeword) => Some(Notice::Symbols(pass, codeword).into()),
            UniqueOutput::Indicator(phase, success) => Some(Message::Indicator(pass, phase, success).into()),
            UniqueOutput::Succeeded(codeword) => Some(Self::Succeeded(codeword.value().clone())),
            UniqueOutput::Holder(voter, pair) => Some(Self::Holder(voter, pair)),
            UniqueOutput::Vote(_) => None,
        }
    }
}
