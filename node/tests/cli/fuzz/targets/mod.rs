//! The bodies of the fuzz targets. Each takes any bytes, and panics if they lead to a broken property.

mod files;
mod http;
mod receipt;
mod store;

pub(crate) use files::files;
pub(crate) use http::http;
pub(crate) use receipt::receipt;
pub(crate) use store::store;

/// Random bytes are hardly ever a file, so they are read as edits to a real one. Each is a place in two bytes, a byte for
/// how much to cut and to insert there, and what is inserted.
fn edited(sample: &[u8], mut edits: &[u8]) -> Vec<u8> {
    let mut bytes = sample.to_vec();
    while let [high, low, lengths, rest @ ..] = edits {
        let place = usize::from(u16::from_be_bytes([*high, *low])) % (bytes.len() + 1);
        let inserted;
        (inserted, edits) = rest.split_at(rest.len().min(usize::from(lengths % 16)));
        bytes.splice(place..bytes.len().min(place + usize::from(lengths / 16)), inserted.iter().copied());
    }
    bytes
}
