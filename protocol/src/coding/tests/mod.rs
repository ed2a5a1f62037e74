mod decoding;
mod encoding;
mod kernels;

use bytes::Bytes;

use crate::member::Position;

/// Bytes that look random and depend on `seed` alone.
fn noise(seed: u64, len: usize) -> Bytes {
    let mut bytes = vec![0; len];
    blake3::Hasher::new().update(&seed.to_le_bytes()).finalize_xof().fill(&mut bytes);
    bytes.into()
}

fn member(index: usize) -> Position {
    Position(index.try_into().unwrap())
}
