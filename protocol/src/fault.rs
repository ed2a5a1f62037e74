//! Misbehaviour of a peer.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::id::InstanceId;
use crate::member::MemberId;

/// Something that a member did and that an honest one never does.
///
/// It is this member's own observation, not a proof that could convince a third.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Fault {
    /// Who did it.
    pub member: MemberId,
    /// Where, unless the frame named no instance.
    pub instance: Option<InstanceId>,
    /// What it did.
    pub kind: FaultKind,
}

impl Fault {
    /// A fault as a member would report it, for testing what reads one.
    pub fn new(member: MemberId, instance: Option<InstanceId>, kind: FaultKind) -> Self {
        Self { member, instance, kind }
    }

    /// A fault that lies outside every instance.
    pub fn malformed_frame(member: MemberId, cause: impl fmt::Display) -> Self {
        Self { member, instance: None, kind: FaultKind::MalformedFrame(cause.to_string()) }
    }
}

/// The ways in which a member can be seen to misbehave.
#[derive(Clone, Debug, PartialEq, Eq, Hash, thiserror::Error, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum FaultKind {
    /// A frame that does not decode, and why.
    #[error("sent a malformed frame: {0}")]
    MalformedFrame(String),
    /// A message that the protocol or the sender's role does not have.
    #[error("sent a message that has no place in the protocol")]
    UnexpectedMessage,
    /// Two different messages where only one is allowed.
    #[error("sent two conflicting messages")]
    ConflictingMessages,
    /// A symbol or value that is longer than the committee allows.
    #[error("sent a symbol or value over the size limit")]
    Oversized,
    /// A symbol that was said to be of the decided value and is not.
    #[error("sent a symbol that is not of the decided value")]
    WrongSymbol,
    /// A DONE or a whole value that is not what was decided.
    #[error("claimed a decision that was not made")]
    FalseDecision,
    /// A coin share that does not verify.
    #[error("sent an invalid coin share")]
    InvalidCoinShare,
    /// A signature for a receipt that does not verify.
    #[error("sent an invalid signature for a receipt")]
    InvalidSignature,
    /// A log batch or an epoch's contribution that every honest member skips.
    #[error("gave the log something malformed or oversized")]
    MalformedBatch,
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "member {} {}", self.member, self.kind)?;
        self.instance.iter().try_for_each(|instance| write!(f, " in {instance}"))
    }
}
