//! Reading a backup from a store that is in use, a page at a time.
//!
//! How the log stands is read at once. The decisions, segments and boundaries before that never change, so later pages
//! still belong to that moment, provided that nothing is erased. A value that is pruned meanwhile comes as pruned.

use std::ops::Bound;

use bytes::Bytes;

use super::file::{Item, Page, Writer};
use super::{BackupError, Head};
use crate::committee::Membership;
use crate::log::Lease;
use crate::log::backup::Extent;
use crate::membership;
use crate::outcome::Verdict;
use crate::store::{Store, Table};

/// A page ends with the records that take it past this size.
const PAGE_BYTES: usize = 4 << 20;
const DECISIONS_AT_ONCE: usize = 256;
/// A boundary can take 1 MiB.
const ROWS_AT_ONCE: usize = 32;

/// A backup that is being taken.
#[derive(Debug)]
pub struct Taking {
    head: Head,
    log: Extent,
    next: Next,
    pub(crate) lease: Lease,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Next {
    Head,
    Decision(u64),
    Row(Table, u64),
    Nothing,
}

impl Taking {
    /// Begins a backup of a store that no engine uses. For one in use, see [`Engine::begin_backup`](crate::Engine::begin_backup).
    ///
    /// `committee` is for the [`Head`]. `founding` are its members in era 0, and `known` those of any era.
    pub fn new(
        store: &Store,
        committee: Bytes,
        founding: &Membership,
        known: &Membership,
    ) -> Result<Self, BackupError> {
        let log = Extent::of(store, founding)?;
        let later = |latest: Membership, other: Membership| if other.era() > latest.era() { other } else { latest };
        let members = membership::stored(store)?.into_iter().chain([known.clone()]).fold(log.members.clone(), later);
        let (log_start, log_length, cut) = (log.start, log.length, log.cut.clone());
        let head = Head { committee, members, log_start, log_length, decisions: store.decision_count(), cut };
        Ok(Self { head, log, next: Next::Head, lease: Lease::default() })
    }

    /// What turns its pages into the file.
    pub fn writer(&self) -> Writer {
        Writer::new(self.head.clone())
    }

    /// Whether it has given its last page.
    pub fn has_ended(&self) -> bool {
        self.next == Next::Nothing
    }

    /// The next page.
    pub fn read(&mut self, store: &Store) -> Result<Page, BackupError> {
        let mut page = Page::default();
        while page.size() < PAGE_BYTES {
            self.next = match self.next {
                Next::Head => {
                    page.push(Item::Head(self.head.clone()), Bytes::new());
                    Next::Decision(0)
                }
                Next::Decision(from) => self.read_decisions(from, store, &mut page),
                Next::Row(table, from) => self.read_rows(table, from, store, &mut page),
                Next::Nothing => break,
            };
            store.check()?;
        }
        Ok(page)
    }

    fn read_decisions(&self, from: u64, store: &Store, page: &mut Page) -> Next {
        let (decisions, end) = store.decisions(from..self.head.decisions, DECISIONS_AT_ONCE);
        for (sequence, id, verdict) in decisions.into_iter().filter(|(_, id, _)| !self.log.is_beyond(id)) {
            if page.size() >= PAGE_BYTES {
                return Next::Decision(sequence);
            }
            let value = if let Verdict::Value(_) = verdict { store.value(&id) } else { Some(Bytes::new()) };
            page.push(Item::Decision(sequence, id, verdict, value.is_none()), value.unwrap_or_default());
        }
        if end < self.head.decisions { Next::Decision(end) } else { Next::Row(Table::Segments, 0) }
    }

    fn read_rows(&self, table: Table, from: u64, store: &Store, page: &mut Page) -> Next {
        // A segment stands under the index after its last entry.
        let (end, following) = match table {
            Table::Segments => (self.log.length + 1, Some(Table::Boundaries)),
            Table::Boundaries => (self.log.boundaries, Some(Table::Skips)),
            _ => (self.log.skips, None),
        };
        let mut rows = store.scan_raw(table, Bound::Included(&from), ROWS_AT_ONCE);
        rows.retain(|&(number, _)| number < end);
        let next = rows.get(ROWS_AT_ONCE - 1).map(|(last, _)| Next::Row(table, last + 1));
        rows.into_iter().for_each(|(number, row)| page.push(Item::Row(table as u8, Some(number)), row));
        next.or(following.map(|table| Next::Row(table, 0))).unwrap_or_else(|| {
            self.log.state.iter().for_each(|(table, row)| page.push(Item::Row(*table as u8, None), row.clone()));
            page.push(Item::End, Bytes::new());
            Next::Nothing
        })
    }
}
