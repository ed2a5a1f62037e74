//! For each voter, a number of its batches. As bytes, each number takes eight, most significant first.

use bytes::Bytes;

/// The most batches of one voter that an epoch takes.
const BATCHES_PER_EPOCH: u64 = 64;

pub(super) fn encode(counts: &[u64]) -> Bytes {
    counts.iter().flat_map(|count| count.to_be_bytes()).collect()
}

pub(super) fn decode(bytes: &[u8], voters: usize) -> Option<Vec<u64>> {
    let (counts, []) = bytes.as_chunks() else { return None };
    (counts.len() == voters).then(|| counts.iter().copied().map(u64::from_be_bytes).collect())
}

/// Whether `counts` has a batch that `others` lacks.
pub(super) fn exceed(counts: &[u64], others: &[u64]) -> bool {
    counts.iter().zip(others).any(|(count, other)| count > other)
}

/// What one epoch makes of `counts`, when the earlier ones have taken `agreed`.
pub(super) fn step(agreed: &[u64], counts: impl IntoIterator<Item = u64>) -> Vec<u64> {
    agreed.iter().zip(counts).map(|(&agreed, count)| count.clamp(agreed, agreed + BATCHES_PER_EPOCH)).collect()
}
