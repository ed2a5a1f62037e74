//! What voters sign, and its bytes.

use std::fmt;

use serde::{Deserialize, Serialize};
use sha2::Digest;

use super::receipt::{InvalidReceipt, hexadecimal};
use crate::id::{InstanceId, Name};
use crate::member::MemberId;
use crate::replication::CommandId;

/// The SHA-256 of some bytes. It is shown as 64 hexadecimal digits.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Sha256(#[serde(with = "hexadecimal")] pub [u8; 32]);

impl Sha256 {
    /// Hashes the bytes.
    pub fn of(bytes: &[u8]) -> Self {
        Self(sha2::Sha256::digest(bytes).into())
    }

    /// Fails unless it is that of `bytes`.
    pub fn check(self, bytes: &[u8]) -> Result<(), InvalidReceipt> {
        let given = Self::of(bytes);
        if given == self { Ok(()) } else { Err(InvalidReceipt::OtherBytes { signed: self, given }) }
    }
}

impl fmt::Display for Sha256 {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&hex::encode(self.0))
    }
}

impl fmt::Debug for Sha256 {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Sha256({self})")
    }
}

/// What a [`Receipt`](crate::Receipt) says. An outcome's `sha256` is none if the voters agreed on no value.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "kebab-case", deny_unknown_fields)]
#[non_exhaustive]
pub enum Fact {
    /// The log has an entry.
    Entry {
        /// How many entries come before it.
        index: u64,
        /// The voter that accepted it.
        member: MemberId,
        /// When it was ordered, in milliseconds since 1970. Entries from before version 0.2 have none.
        time: Option<u64>,
        /// Of its bytes.
        sha256: Sha256,
    },
    /// An agreement has an outcome.
    Agreement {
        /// Its name.
        name: Name,
        /// Of its value.
        sha256: Option<Sha256>,
    },
    /// A reliable agreement has an outcome.
    ReliableAgreement {
        /// Its name.
        name: Name,
        /// Of its value.
        sha256: Option<Sha256>,
    },
    /// A binary agreement has an outcome.
    BinaryAgreement {
        /// Its name.
        name: Name,
        /// Of its value, which is one byte: 0 or 1.
        sha256: Option<Sha256>,
    },
    /// A broadcast has an outcome.
    Broadcast {
        /// The voter whose value it is.
        leader: MemberId,
        /// Its name.
        name: Name,
        /// Of its value.
        sha256: Option<Sha256>,
    },
    /// A state machine's command has taken effect, and n − t voters share its answer.
    Command {
        /// The index of its entry. If that is a retry, the command took effect at an earlier one.
        index: u64,
        /// Its id. Without one, nothing tells it from another command with the same bytes but the index.
        id: Option<CommandId>,
        /// Of the command, in MessagePack.
        command_sha256: Sha256,
        /// Of its answer, in MessagePack.
        sha256: Sha256,
    },
}

impl Fact {
    /// That an instance has an outcome. A part of a subset or of the log has none to speak of.
    pub(super) fn of_outcome(id: &InstanceId, sha256: Option<Sha256>) -> Option<Self> {
        Some(match id.clone() {
            InstanceId::Agreement(name) => Self::Agreement { name, sha256 },
            InstanceId::ReliableAgreement(name) => Self::ReliableAgreement { name, sha256 },
            InstanceId::Binary(name) => Self::BinaryAgreement { name, sha256 },
            InstanceId::Broadcast { leader, name } => Self::Broadcast { leader, name, sha256 },
            _ => return None,
        })
    }

    /// Of the entry, the value or the answer, unless the voters agreed on no value.
    pub fn sha256(&self) -> Option<Sha256> {
        match *self {
            Self::Entry { sha256, .. } | Self::Command { sha256, .. } => Some(sha256),
            Self::Agreement { sha256, .. }
            | Self::ReliableAgreement { sha256, .. }
            | Self::BinaryAgreement { sha256, .. }
            | Self::Broadcast { sha256, .. } => sha256,
        }
    }

    /// Fails unless `bytes` are the entry, the value or the answer.
    pub fn check(&self, bytes: &[u8]) -> Result<(), InvalidReceipt> {
        self.sha256().ok_or(InvalidReceipt::NoValue)?.check(bytes)
    }

    /// Its `sha256`, and then any other.
    pub(super) fn digests(&mut self) -> Vec<&mut Sha256> {
        match self {
            Self::Entry { sha256, .. } => vec![sha256],
            Self::Command { sha256, command_sha256, .. } => vec![sha256, command_sha256],
            Self::Agreement { sha256, .. }
            | Self::ReliableAgreement { sha256, .. }
            | Self::BinaryAgreement { sha256, .. }
            | Self::Broadcast { sha256, .. } => Vec::from_iter(sha256),
        }
    }

    /// What a voter signs. Nothing else that its key signs begins like this, and no field can hold a line end.
    pub(super) fn statement(&self, committee: &[u8; 32], era: u64) -> Vec<u8> {
        let named = |name: &Name| format!("name {}", hex::encode(name.as_str()));
        let (kind, fields) = match self {
            Self::Entry { index, member, time, .. } => {
                ("entry", format!("index {index}\nmember {member}\ntime {}", or_null(*time)))
            }
            Self::Agreement { name, .. } => ("agreement", named(name)),
            Self::ReliableAgreement { name, .. } => ("reliable-agreement", named(name)),
            Self::BinaryAgreement { name, .. } => ("binary-agreement", named(name)),
            Self::Broadcast { leader, name, .. } => ("broadcast", format!("leader {leader}\n{}", named(name))),
            Self::Command { index, id, command_sha256, .. } => {
                ("command", format!("index {index}\nid {}\ncommand_sha256 {command_sha256}", or_null(*id)))
            }
        };
        let (committee, sha256) = (hex::encode(committee), or_null(self.sha256()));
        format!("acool receipt 1\ncommittee {committee}\nera {era}\nkind {kind}\n{fields}\nsha256 {sha256}\n").into()
    }
}

fn or_null(field: Option<impl ToString>) -> String {
    field.map_or("null".into(), |field| field.to_string())
}
