//! What binds a member in a live instance.

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use crate::coding::Level;
use crate::params::Params;
use crate::wire::{Message, QuickMessage};

/// Something that a member must not contradict after a restart.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Commitment {
    /// Its input.
    Proposal(Proposal),
    /// The value that it took from a broadcast's leader.
    Received(Bytes),
    /// Its input to UA2.
    Candidate(Bytes),
    /// A message that it sent to all voters.
    Said(Message),
    /// Its echo of a leader's probe.
    Echo(Level, Bytes),
    /// The application started the multicast of a reliable agreement.
    Multicast,
    /// Whether its input waits for a change of members to end. The last of these counts.
    Held(bool),
    /// It decided before anything else bound it, and must still take part until the instance retires.
    Decided,
    /// It had taken part when the application abandoned the instance, and its seal must still say so.
    Abandoned {
        /// Whether it had taken a step that a decision may rest on.
        is_advanced: bool,
    },
}

/// A member's input to an instance.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Proposal {
    /// To an agreement or a reliable agreement.
    Value(Bytes),
    /// To a broadcast that it leads.
    Lead(Bytes, Dispersal),
    /// To a binary agreement.
    Bit(bool),
}

/// How a leader gets its value to the voters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Dispersal {
    /// One symbol to each, which it echoes to the others. The leader sends about twice what the others do.
    Balanced,
    /// The whole value to each. That saves a message delay, and costs the leader n times the value.
    Whole,
}

impl Commitment {
    /// The value or symbol in it, which can be long.
    pub(super) fn payload_mut(&mut self) -> Option<&mut Bytes> {
        match self {
            Self::Proposal(Proposal::Value(bytes) | Proposal::Lead(bytes, _))
            | Self::Received(bytes)
            | Self::Candidate(bytes)
            | Self::Said(
                Message::Value(bytes) | Message::Symbol(_, bytes) | Message::Quick(QuickMessage::Vote(bytes)),
            )
            | Self::Echo(_, bytes) => Some(bytes),
            _ => None,
        }
    }
}

impl Proposal {
    /// A leader's input. By default a small value is sent whole.
    pub(crate) fn lead(params: &Params, value: Bytes, dispersal: Option<Dispersal>) -> Self {
        let default = if params.sends_whole(value.len()) { Dispersal::Whole } else { Dispersal::Balanced };
        Self::Lead(value, dispersal.unwrap_or(default))
    }

    /// The bytes that it counts with against the limits.
    pub(crate) fn len(&self) -> usize {
        if let Self::Value(value) | Self::Lead(value, _) = self { value.len() } else { 0 }
    }

    /// The proposed value; for a bit, the byte that a binary agreement's outcome has.
    pub(crate) fn value(&self) -> Bytes {
        match self {
            Self::Value(value) | Self::Lead(value, _) => value.clone(),
            Self::Bit(bit) => Bytes::from_static(if *bit { &[1] } else { &[0] }),
        }
    }
}
