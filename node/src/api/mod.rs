//! The JSON of the HTTP API, shared by the server and the client.

mod instance;
mod status;

use actix_acool::MemberId;
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
pub(crate) use instance::{Decision, Instance, OutcomeName};
use serde::{Deserialize, Serialize};
pub(crate) use status::{CommitteeSummary, FaultSummary, Status};

/// The most lines in one request to `/v1/log/lines`.
pub(crate) const MAX_LINES: usize = 8192;

/// The body of every refusal.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Problem {
    pub(crate) error: String,
    pub(crate) message: String,
}

/// An entry of the log.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Entry {
    pub(crate) index: u64,
    pub(crate) member: MemberId,
    #[serde(flatten)]
    pub(crate) content: Content,
}

/// Bytes in JSON: as they are if they are UTF-8.
#[derive(Debug, Serialize, Deserialize)]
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

impl From<&actix_acool::Entry> for Entry {
    fn from(entry: &actix_acool::Entry) -> Self {
        let content = match str::from_utf8(&entry.bytes) {
            Ok(text) => Content::Text(text.into()),
            Err(_) => Content::Base64(BASE64_STANDARD.encode(&entry.bytes)),
        };
        Self { index: entry.index, member: entry.member, content }
    }
}

/// The answer to appending one entry.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Index {
    pub(crate) index: u64,
}

/// The answer to appending lines.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Indices {
    pub(crate) indices: Vec<u64>,
}

/// The answer to pruning.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Pruned {
    pub(crate) pruned: u64,
}
