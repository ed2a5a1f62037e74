//! The JSON of the HTTP API, shared by the server and the client.

mod backup;
mod change;
mod instance;
mod receipt;
mod status;

pub(crate) use backup::BackupSummary;
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
pub(crate) use change::{Adopted, ChangeSummary, Listed, MemberList};
pub(crate) use instance::{Decision, Instance, OutcomeName};
pub(crate) use receipt::Receipt;
use serde::{Deserialize, Serialize};
pub(crate) use status::{CommitteeSummary, FaultSummary, Member, Status, role_name};
use utoipa::ToSchema;

/// The most lines in one request to `/v1/log/lines`.
pub(crate) const MAX_LINES: usize = 8192;

/// The header that tells of trouble in an answer that is no refusal. Its text is for people.
pub(crate) const WARNING: &str = "acool-warning";

/// The body of every refusal.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub(crate) struct Problem {
    pub(crate) error: String,
    pub(crate) message: String,
    /// Where the log starts, if what was asked for has been trimmed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) start: Option<u64>,
}

/// An entry of the log.
// Only the client uses the type. The server writes entries in pieces.
#[derive(Debug, Deserialize, ToSchema)]
pub(crate) struct Entry {
    pub(crate) index: u64,
    /// The voter that accepted it.
    pub(crate) member: u16,
    /// When the voters ordered it, in milliseconds since 1970. Entries from before version 0.2 have none.
    pub(crate) time: Option<u64>,
    #[serde(flatten)]
    pub(crate) content: Content,
}

/// Bytes in JSON: as they are if they are UTF-8.
#[derive(Debug, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Content {
    Text(String),
    Base64(String),
}

impl Content {
    pub(crate) fn into_bytes(self) -> Result<Vec<u8>, base64::DecodeError> {
        match self {
            Self::Text(text) => Ok(text.into()),
            Self::Base64(digits) => BASE64_STANDARD.decode(digits),
        }
    }
}

/// The answer to appending one entry.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub(crate) struct Index {
    pub(crate) index: u64,
}

/// The answer to appending lines.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub(crate) struct Indices {
    pub(crate) indices: Vec<u64>,
}

/// The answer to asking for the log's head.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub(crate) struct Head {
    pub(crate) length: u64,
}

/// The answer to trimming the log.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
pub(crate) struct Start {
    pub(crate) start: u64,
}

/// The answer to pruning.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub(crate) struct Pruned {
    pub(crate) pruned: u64,
}
