//! For each voter, a number of its batches. As bytes, each number takes eight, most significant first.

use bytes::Bytes;

use crate::event::Subset;
use crate::member::MemberId;
use crate::params::Params;

/// The most batches of one voter that an epoch takes.
const BATCHES_PER_EPOCH: u64 = 64;

/// What a voter contributes to an epoch's subset: the counts, and then its time. Those of format 1 have no time.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Tally {
    pub(crate) counts: Vec<u64>,
    pub(crate) time: Option<u64>,
}

impl Tally {
    pub(super) fn encode(&self) -> Bytes {
        self.counts.iter().chain(&self.time).flat_map(|number| number.to_be_bytes()).collect()
    }

    pub(super) fn decode(bytes: &[u8], voters: usize) -> Option<Self> {
        let mut counts = decode(bytes, voters + 1).or_else(|| decode(bytes, voters))?;
        let time = counts.split_off(voters).pop();
        Some(Self { counts, time })
    }
}

pub(super) fn encode(counts: &[u64]) -> Bytes {
    counts.iter().flat_map(|count| count.to_be_bytes()).collect()
}

pub(super) fn decode(bytes: &[u8], len: usize) -> Option<Vec<u64>> {
    let (counts, []) = bytes.as_chunks() else { return None };
    (counts.len() == len).then(|| counts.iter().copied().map(u64::from_be_bytes).collect())
}

/// Whether `counts` has a batch that `others` lacks.
pub(super) fn exceed(counts: &[u64], others: &[u64]) -> bool {
    counts.iter().zip(others).any(|(count, other)| count > other)
}

/// What one epoch makes of `counts`, when the earlier ones have taken `agreed`.
pub(super) fn step(agreed: &[u64], counts: impl IntoIterator<Item = u64>) -> Vec<u64> {
    agreed.iter().zip(counts).map(|(&agreed, count)| count.clamp(agreed, agreed + BATCHES_PER_EPOCH)).collect()
}

/// The counts and the time that t + 1 of a subset's contributions reach. Also returns the voters whose own are malformed.
///
/// Contributions with a time count only if there are t + 1. Fewer could all be faulty, in an epoch that a member of format 1
/// has read without them. So an honest voter's batch of a newer kind is never taken by an epoch that has no time.
pub(super) fn backed(subset: Subset, params: &Params) -> (Tally, Vec<MemberId>) {
    let (mut rows, mut malformed) = (Vec::new(), Vec::new());
    for (member, row) in subset {
        match Tally::decode(&row, params.voters()) {
            Some(row) => rows.push(row),
            None => malformed.push(member),
        }
    }
    let time = params.backed(rows.iter().filter_map(|row| row.time));
    rows.retain(|row| time.is_some() || row.time.is_none());
    let count = |voter: usize| params.backed(rows.iter().map(|row| row.counts[voter])).unwrap_or(0);
    (Tally { counts: (0..params.voters()).map(count).collect(), time }, malformed)
}
