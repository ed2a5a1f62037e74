//! Converts the memos, which were bytes under a name. Most become rows as they are, and the engine decodes them.

use std::collections::BTreeMap;

use serde::de::IgnoredAny;
use serde_bytes::ByteBuf;

use super::format_1::{self, MemoName, Old, OldTable, Payload, malformed_memo};
use super::{Result, put};
use crate::committee::Membership;
use crate::id::Name;
use crate::member::MemberId;
use crate::store::{Commitment, Key, Store, Table};
use crate::wire::Mark;

pub(super) const DROPPED: &str = "log/dropped";
pub(super) const FLOOR: &str = "trim/floor";
const SWEEP: &str = "trim/sweep";
const ERA: &str = "era/state";
const ABANDONED: &str = "era/abandoned";
const MARKS: &str = "marks";
/// The members that ran the first release.
const OLD_MEMBERS: &str = "key/first release";

const UNCHANGED: [(&str, Table); 6] = [
    ("log/ledger", Table::Control),
    (FLOOR, Table::Floor),
    ("trim/wish", Table::TrimWish),
    ("snapshots", Table::Snapshots),
    (ERA, Table::Era),
    ("node/addresses", Table::Addresses),
];

pub(super) fn convert(old: &Old, new: &Store, member: MemberId) -> Result {
    old.scan(OldTable::Memos, |MemoName(name), payload: Payload| {
        let row = || old.fetch(payload).map(Some);
        if let Some(number) = name.strip_prefix(b"trim/mark/").and_then(u64::read) {
            new.put_raw(Table::Boundaries, &number, row()?);
        } else if let Some(subset) = name.strip_prefix(b"era/subset/").and_then(Name::read) {
            new.put_raw(Table::Subsets, &subset, row()?);
        } else if let Some(&(_, table)) = UNCHANGED.iter().find(|(known, _)| known.as_bytes() == name) {
            new.put_raw(table, &(), row()?);
        } else if ![DROPPED, SWEEP, ABANDONED, MARKS, OLD_MEMBERS].iter().any(|known| known.as_bytes() == name) {
            return Err(OldTable::Memos.damaged(format_args!("\"{}\" is unknown", name.escape_ascii())));
        }
        Ok(())
    })?;
    if let Some((entry, decision, _segment, mark, _keys)) = old.decoded_memo::<(u64, u64, u64, u64, u64)>(SWEEP)? {
        put(new, Table::Swept, &(), &(entry, decision, mark));
    }
    for (id, is_advanced) in old.decoded_memo::<Vec<(ByteBuf, bool)>>(ABANDONED)?.into_iter().flatten() {
        new.commit(&format_1::instance(OldTable::Memos, &id)?, Commitment::Abandoned { is_advanced });
    }
    convert_marks(old, new, member)
}

/// The counts were kept by the voters' positions. Every migrated journal has the id 0, also one without counts.
fn convert_marks(old: &Old, new: &Store, member: MemberId) -> Result {
    let (era, members) = era(old)?;
    let counts = old.numbers_memo(MARKS)?;
    let voters: Vec<_> = match members {
        Some(members) => members.voters().collect(),
        None => (0..=u16::MAX).take(counts.len()).map(MemberId).collect(),
    };
    if counts.len() > voters.len() {
        return Err(malformed_memo(MARKS));
    }
    let mark = |count| Mark { journal: 0, era, count, proof: None };
    let counts = voters.into_iter().zip(counts).filter(|&(_, count)| count > 0);
    let mut peers: BTreeMap<_, _> = counts.map(|(voter, count)| (voter, mark(count))).collect();
    let own = peers.remove(&member).unwrap_or(mark(0));
    put(new, Table::Marks, &(), &(own, era, peers));
    Ok(())
}

/// The member's era, and its members unless they are the founding ones.
fn era(old: &Old) -> Result<(u64, Option<Membership>)> {
    type State = (u64, ByteBuf, bool, bool, Option<bool>, IgnoredAny);
    type Standing = (ByteBuf, u64, bool, Option<u64>, bool, IgnoredAny);
    let Some((era, standing, ..)) = old.decoded_memo::<State>(ERA)? else { return Ok((0, None)) };
    let (members, ..): Standing = rmp_serde::from_slice(&standing).map_err(|_| malformed_memo(ERA))?;
    if members.is_empty() {
        return Ok((era, None));
    }
    Ok((era, Some(Membership::from_bytes(&members).ok_or_else(|| malformed_memo(ERA))?)))
}
