//! An entry of the log as JSON, a piece at a time. Whole, it could take six times the entry's length.

use actix_acool::{Entry, ReadLog};
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use bytes::{Buf, Bytes};

use super::refusal::Refusal;
use super::state::State;
use super::stream::Item;

/// The most bytes of an entry in one piece. It is a multiple of 3, so that only the last piece of base64 is padded.
const PIECE: usize = 6 << 10;

/// No batch of several entries is larger.
const MAX_SHARED_BATCH: usize = 1 << 20;

/// An entry is a slice of its batch. While a client stalls, it would keep the whole batch in memory, uncounted.
pub(super) fn detach(mut entry: Entry) -> Entry {
    if entry.bytes.len() < MAX_SHARED_BATCH {
        entry.bytes = Bytes::copy_from_slice(&entry.bytes);
    }
    entry
}

/// An entry on its way to becoming the JSON that [`crate::api::Entry`] reads.
pub(super) struct EntryWriter {
    /// Its bytes are those not yet written.
    entry: Entry,
    /// Known once the first piece is written.
    is_text: Option<bool>,
}

impl Item for EntryWriter {
    fn end(status: &actix_acool::Status) -> u64 {
        status.log_length
    }

    fn position(&self) -> u64 {
        self.entry.index
    }

    fn size(&self) -> usize {
        size_of::<Self>() + self.entry.bytes.len()
    }

    async fn page(state: &State, from: u64, bytes: usize) -> Result<Vec<Self>, Refusal> {
        let entries = state.read(ReadLog::from_index(from).max_bytes(bytes)).await?;
        Ok(entries.into_iter().map(|entry| Self { entry: detach(entry), is_text: None }).collect())
    }

    async fn arrival(state: &State, from: u64) -> Result<(), Refusal> {
        state.node.send(ReadLog::from_index(from).max_bytes(0).wait()).await??;
        Ok(())
    }

    fn write_piece(&mut self, json: &mut String) -> bool {
        let time = serde_json::Value::from(self.entry.milliseconds());
        let Entry { index, member, bytes, .. } = &mut self.entry;
        let is_text = *self.is_text.get_or_insert_with(|| {
            let is_text = str::from_utf8(bytes).is_ok();
            let field = if is_text { "text" } else { "base64" };
            *json += &format!(r#"{{"index":{index},"member":{member},"time":{time},"{field}":""#);
            is_text
        });
        let piece = &bytes[..PIECE.min(bytes.len())];
        let written = if is_text {
            // A character that is cut goes into the next piece.
            let text = piece.utf8_chunks().next().map_or("", |chunk| chunk.valid());
            let quoted = serde_json::to_string(text).expect("any text has a JSON form");
            *json += &quoted[1..quoted.len() - 1];
            text.len()
        } else {
            BASE64_STANDARD.encode_string(piece, json);
            piece.len()
        };
        bytes.advance(written);
        if bytes.is_empty() {
            *json += "\"}";
        }
        bytes.is_empty()
    }
}
