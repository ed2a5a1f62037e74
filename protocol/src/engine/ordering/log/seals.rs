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

use std::collections::{BTreeMap, BTreeSet};

use serde_bytes::{ByteBuf, Bytes as Bin};

use crate::id::InstanceId;
use crate::params::Params;

/// The most bytes in all voters' seals together.
const ROOM: usize = 512 << 10;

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
pub(super) fn settle<'a>(seals: impl ExactSizeIterator<Item = &'a [u8]>, params: &Params) -> Option<Vec<InstanceId>> {
    let (total, mut counts) = (seals.len(), BTreeMap::<_, Count>::new());
    fate(Count::default(), total, params)?;
    for (id, is_advanced) in seals.filter_map(|seal| decode(seal, params)).flatten() {
        let count = counts.entry(id).or_default();
        *count = Count { listed: count.listed + 1, advanced: count.advanced + usize::from(is_advanced) };
    }
    let mut interrupted = Vec::new();
    for (id, count) in counts {
        interrupted.extend((fate(count, total, params)? == Fate::Interrupted).then_some(id));
    }
    Some(interrupted)
}

/// A seal's bytes, if they fit a voter's share of the room.
pub(crate) fn encode(list: &[(InstanceId, bool)], params: &Params) -> Option<Vec<u8>> {
    let mut rows: Vec<_> = list.iter().map(|(id, is_advanced)| (ByteBuf::from(id.to_bytes()), is_advanced)).collect();
    rows.sort_unstable();
    rmp_serde::to_vec(&rows).ok().filter(|seal| seal.len() <= ROOM / params.voters())
}

pub(super) fn decode(seal: &[u8], params: &Params) -> Option<Vec<(InstanceId, bool)>> {
    let rows: Vec<(&Bin, bool)> =
        (seal.len() <= ROOM / params.voters()).then(|| rmp_serde::from_slice(seal).ok())??;
    let mut seen = BTreeSet::new();
    let read = |(id, is_advanced): (&Bin, bool)| {
        Some((InstanceId::from_bytes(id).filter(|id| id.name().is_some() && seen.insert(id.clone()))?, is_advanced))
    };
    rows.into_iter().map(read).collect()
}
