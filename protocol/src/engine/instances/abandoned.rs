//! The names that this voter has abandoned in this era after it had taken part.
//!
//! What it said there may have let another voter decide. So its seal lists them, as if they were still live.

use std::collections::VecDeque;

use super::instance::Instance;
use crate::id::InstanceId;
use crate::journal::Journal;
use crate::params::Params;

const MEMO: &[u8] = b"era/abandoned";
/// The most bytes that they take in all voters' seals together. That leaves half for the live names.
const ROOM: usize = 256 << 10;
/// What a seal adds to the bytes of each id.
const ROW: usize = 5;

/// The oldest first, each with whether this voter was advanced in it.
type List = VecDeque<(serde_bytes::ByteBuf, bool)>;

pub(super) fn list(journal: &impl Journal) -> impl Iterator<Item = (InstanceId, bool)> {
    load(journal).into_iter().filter_map(|(id, is_advanced)| Some((InstanceId::from_bytes(&id)?, is_advanced)))
}

/// When room runs out, the oldest go, and those in which it was advanced go last.
pub(super) fn add(instance: &Instance, params: &Params, journal: &mut impl Journal) {
    if instance.id.name().is_none() || !instance.has_taken_part() || !journal.keeps_memos() {
        return;
    }
    let mut list = load(journal);
    list.push_back((instance.id.to_bytes().into(), instance.is_advanced()));
    while list.iter().map(|(id, _)| id.len() + ROW).sum::<usize>() > ROOM / params.voters() {
        list.remove(list.iter().position(|&(_, is_advanced)| !is_advanced).unwrap_or(0));
    }
    journal.write_memo(MEMO, Some(rmp_serde::to_vec(&list).expect("a vector takes any write").into()));
}

pub(super) fn clear(journal: &mut impl Journal) {
    journal.write_memo(MEMO, None);
}

fn load(journal: &impl Journal) -> List {
    journal.memo(MEMO).and_then(|bytes| rmp_serde::from_slice(&bytes).ok()).unwrap_or_default()
}
