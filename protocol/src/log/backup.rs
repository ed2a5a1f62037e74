//! The log's part in a backup and in a restore.

use std::collections::VecDeque;

use bytes::Bytes;

use super::control::ControlState;
use super::drafts::Drafts;
use super::past::Floor;
use super::progress::Progress;
use super::reading::Segment;
use super::{batch, snapshots, trim};
use crate::committee::{Cut, Membership};
use crate::id::InstanceId;
use crate::limits::Limits;
use crate::machine::LOCKABLE;
use crate::member::MemberId;
use crate::store::{Store, StoreError, Table};

/// The tables with one row that say how the log stands. Every member with this log could have the same.
pub(crate) const STATE: [Table; 5] = [Table::Progress, Table::Control, Table::Floor, Table::Swept, Table::Snapshots];

/// How a store's log stands at one moment. What lies before that changes only by being erased.
#[derive(Debug)]
pub(crate) struct Extent {
    pub(crate) cut: Cut,
    /// In the era that the log has reached.
    pub(crate) members: Membership,
    pub(crate) start: u64,
    pub(crate) length: u64,
    /// The number of the next boundary.
    pub(crate) boundaries: u64,
    /// The number of the next record of skips.
    pub(crate) skips: u64,
    pub(crate) state: Vec<(Table, Bytes)>,
    end: Floor,
}

impl Extent {
    pub(crate) fn of(store: &Store, founding: &Membership) -> Result<Self, StoreError> {
        let (control, Progress { epoch, ordered, length, .. }): (ControlState, _) = (store.load()?, store.load()?);
        let members = control.succession.members().unwrap_or_else(|| founding.clone());
        let (held, snapshot, needed) = snapshots::stored(store, &control.points)?;
        let (first_entry, boundaries) = trim::stored(store)?;
        let row = |table| if table == Table::Snapshots { Some(held.clone()) } else { store.get_raw(table, &()) };
        let state = STATE.into_iter().filter_map(|table| Some((table, row(table)?))).collect();
        let (voters, points) = (members.voters().collect(), control.points.last().saturating_add(1));
        store.check().map(|()| Self {
            end: Floor { epoch, batches: ordered.clone(), voters, length: points },
            cut: Cut { epoch, batches: ordered, snapshot },
            start: control.trim_votes.start().index.min(needed).max(first_entry),
            members,
            length,
            boundaries,
            skips: control.skips.records(),
            state,
        })
    }

    /// Whether a decision lies beyond the cut, where the new committee will decide otherwise.
    pub(crate) fn is_beyond(&self, id: &InstanceId) -> bool {
        id.is_numbered() && !self.end.covers(id)
    }
}

/// Takes a founder's append keys from its old batches, so that a retry after the restore appends nothing.
#[derive(Debug)]
pub(crate) struct KeyLearner {
    me: MemberId,
    store: Store,
    drafts: Drafts,
    /// Whether there can be any. If not, no batch is read a second time.
    has_keys: bool,
}

impl KeyLearner {
    pub(crate) fn new(me: MemberId, store: &Store) -> Result<Self, StoreError> {
        Ok(Self { me, store: store.clone(), drafts: Drafts::new(&Limits::default(), 0, store)?, has_keys: false })
    }

    pub(crate) fn on_value(&mut self, id: &InstanceId, value: &[u8]) {
        let has_key = |batch: &[u8]| batch::slots(batch).any(|slot| slot.key.is_some());
        self.has_keys = self.has_keys
            || match *id {
                InstanceId::Batch { member, .. } => member == self.me && has_key(value),
                InstanceId::Epoch(_) => value.first() == Some(&LOCKABLE),
                _ => false,
            };
    }

    /// Takes a row of the segments, which come after all values. Returns how many bytes it has read for that.
    pub(crate) fn on_segment(&mut self, row: &[u8], now: u64) -> usize {
        let own = rmp_serde::from_slice(row).ok().filter(|it: &Segment| self.has_keys && it.member == self.me);
        let Some(segment) = own else { return 0 };
        let batch = segment.bytes(&self.store, &mut None).unwrap_or_default();
        self.drafts.on_ordered(None, &batch, segment.first, now, &mut VecDeque::new());
        self.drafts.save();
        batch.len()
    }
}
