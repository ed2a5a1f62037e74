//! What becomes of the names that are under way when an era ends.
//!
//! A voter that has *sealed* says nothing more in any named instance of the era. Its seal lists those that it has taken
//! part in and not retired, and whether it is *advanced* in each. As they retire, it seals again with a shorter list.
//!
//! A decision needs more than t honest voters to be advanced, or an input from all n. So whatever the t faulty seals say:
//!
//! | a name that is | so | and |
//! |---|---|---|
//! | advanced in none of n − t seals, and absent from t + 1 | nobody can decide it, or t + 1 honest voters have | it is free |
//! | otherwise in t + 1 seals | an honest voter has taken part | it is interrupted, and never runs again |
//! | neither | an honest seal is still to come | the era goes on |
//!
//! An advanced voter has had t + 1 honest ones take part, so once the honest seals are in, no name is in the last row.

use std::collections::BTreeMap;

use serde_bytes::{ByteBuf, Bytes as Bin};

use crate::id::InstanceId;
use crate::instances::MOST_NAMES;
use crate::params::{MAX_BATCH, Params};

/// A seal comes in parts of so many names, which fit a batch whatever their length.
const PART: usize = 2048;
/// Enough for all the names that a voter can have.
pub(super) const MOST_PARTS: usize = MOST_NAMES / PART + 1;

/// The names that a voter has taken part in and not retired, and whether it is advanced in each.
pub(crate) type Seal = BTreeMap<InstanceId, bool>;

/// What the seals say of one name.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Count {
    pub(crate) listed: usize,
    pub(crate) advanced: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Fate {
    Free,
    Interrupted,
}

/// The fate of a name, if so many seals settle it.
pub(crate) fn fate(Count { listed, advanced }: Count, seals: usize, params: &Params) -> Option<Fate> {
    if seals - advanced >= params.quorum() && seals - listed >= params.one_honest() {
        Some(Fate::Free)
    } else {
        (seals >= params.quorum() && listed >= params.one_honest()).then_some(Fate::Interrupted)
    }
}

/// The names that are interrupted, if these seals settle the fate of all.
pub(super) fn settle(seals: impl ExactSizeIterator<Item = Seal>, params: &Params) -> Option<Vec<InstanceId>> {
    let (total, mut counts) = (seals.len(), BTreeMap::<_, Count>::new());
    fate(Count::default(), total, params)?;
    for (id, is_advanced) in seals.flatten() {
        let count = counts.entry(id).or_default();
        *count = Count { listed: count.listed + 1, advanced: count.advanced + usize::from(is_advanced) };
    }
    let mut interrupted = Vec::new();
    for (id, count) in counts {
        interrupted.extend((fate(count, total, params)? == Fate::Interrupted).then_some(id));
    }
    Some(interrupted)
}

/// The bytes of a seal's parts. An empty seal has one.
pub(crate) fn encode(seal: &Seal) -> Vec<Vec<u8>> {
    let rows: Vec<_> = seal.iter().map(|(id, is_advanced)| (ByteBuf::from(id.to_bytes()), is_advanced)).collect();
    let parts = rows.chunks(PART).chain(rows.is_empty().then_some(&[][..]));
    parts.map(|part| rmp_serde::to_vec(part).expect("a vector takes any write")).collect()
}

pub(crate) fn decode_part(part: &[u8]) -> Option<Seal> {
    decode(part, MAX_BATCH).filter(|names| names.len() <= PART)
}

/// A seal in one piece, as the logs of format 1 have them. All voters' together took at most 512 KiB.
pub(super) fn decode_whole(seal: &[u8], params: &Params) -> Option<Seal> {
    decode(seal, (512 << 10) / params.voters())
}

fn decode(bytes: &[u8], limit: usize) -> Option<Seal> {
    let rows: Vec<(&Bin, bool)> = (bytes.len() <= limit).then(|| rmp_serde::from_slice(bytes).ok())??;
    let read = |&(id, is_advanced): &(&Bin, bool)| {
        Some((InstanceId::from_bytes(id).filter(|id| id.name().is_some())?, is_advanced))
    };
    rows.iter().map(read).collect::<Option<Seal>>().filter(|seal| seal.len() == rows.len())
}
