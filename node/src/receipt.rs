//! Reading a receipt's JSON.
//!
//! It is not in the library below, since a crate that links `serde_json` changes what its users' code can infer.

use actix_acool::{InvalidReceipt, Receipt};
use serde::Deserialize;

use crate::exit::Failure;
use crate::text::printable;

/// The receipt of the largest committee takes 15 KiB.
pub(crate) const MAX_LEN: usize = 64 << 10;

#[derive(Deserialize)]
#[serde(expecting = "a receipt")]
struct Header {
    version: u64,
}

/// Reads a receipt of up to 64 KiB from anyone, for [`Committee::verify`](actix_acool::Committee::verify).
///
/// An unknown field is refused, since no signature would cover it.
pub fn parse_receipt(json: &[u8]) -> Result<Receipt, Failure> {
    if json.len() > MAX_LEN {
        return Err(Failure::new(format_args!("it has {} bytes, and no receipt has more than {MAX_LEN}", json.len())));
    }
    let malformed = |error| Failure::new(printable(&format!("it is not a receipt: {error}")));
    // A later version's new fields are not the user's mistake.
    match serde_json::from_slice(json).map_err(malformed)? {
        Header { version: Receipt::VERSION } => serde_json::from_slice(json).map_err(malformed),
        Header { version } => Err(Failure::new(InvalidReceipt::Version(version))),
    }
}
