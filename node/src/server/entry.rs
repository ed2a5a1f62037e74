//! An entry of the log as JSON, a piece at a time. Whole, it could take six times the entry's length.

use actix_acool::Entry;
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use bytes::Buf;

/// The most bytes of an entry in one piece. It is a multiple of 3, so that only the last piece of base64 is padded.
const PIECE: usize = 6 << 10;

/// An entry on its way to becoming the JSON that [`crate::api::Entry`] reads.
pub(super) struct EntryWriter {
    /// Its bytes are those not yet written.
    pub(super) entry: Entry,
    /// Known once the first piece is written.
    is_text: Option<bool>,
}

impl EntryWriter {
    pub(super) fn new(entry: Entry) -> Self {
        Self { entry, is_text: None }
    }

    /// Adds the next piece, and says whether that was the last.
    pub(super) fn write_piece(&mut self, json: &mut String) -> bool {
        let Entry { index, member, bytes, .. } = &mut self.entry;
        let is_text = *self.is_text.get_or_insert_with(|| {
            let is_text = str::from_utf8(bytes).is_ok();
            *json += &format!(r#"{{"index":{index},"member":{member},"{}":""#, if is_text { "text" } else { "base64" });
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
