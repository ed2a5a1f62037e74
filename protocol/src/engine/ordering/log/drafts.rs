//! The entries that this member has accepted and not yet broadcast.

use std::collections::{BTreeMap, VecDeque};

use bytes::Bytes;

use super::batch::{self, Draft};
use crate::error::Error;
use crate::id::{InstanceId, Name};
use crate::journal::{Commitment, Journal, Position, Receipt, Record};
use crate::member::MemberId;
use crate::params::ENTRY_HEADER;

#[derive(Debug)]
pub(crate) struct Drafts {
    me: MemberId,
    /// The number of the first draft's batch.
    first: u64,
    drafts: VecDeque<Draft>,
    /// The bytes in the drafts, and the most that there may be.
    queued: usize,
    limit: usize,
}

impl Drafts {
    pub(super) fn new(me: MemberId, first: u64, limit: usize) -> Self {
        Self { me, first, drafts: VecDeque::new(), queued: 0, limit }
    }

    pub(super) fn len(&self) -> usize {
        self.drafts.len()
    }

    pub(super) fn first_len(&self) -> Option<usize> {
        self.drafts.front().map(|draft| draft.bytes.len())
    }

    pub(super) fn take_first(&mut self) -> Bytes {
        let batch = self.drafts.pop_front().unwrap_or_default().bytes;
        self.queued -= batch.len();
        self.first += 1;
        batch.into()
    }

    /// Accepts all of the entries, or none. One whose key has been seen keeps its position.
    pub(crate) fn append(
        &mut self,
        entries: &[(Bytes, Option<Name>)],
        journal: &mut impl Journal,
    ) -> Result<Vec<Position>, Error> {
        let (mut keys, mut size) = (BTreeMap::new(), 0);
        for (entry, key) in entries {
            let mut is_new = true;
            if let Some(key) = key {
                let digest: [u8; 32] = blake3::hash(entry).into();
                is_new = !keys.contains_key(key);
                let (first, position) = *keys.entry(key).or_insert_with(|| match journal.receipt(key) {
                    Some(receipt) => (receipt.digest, Some(receipt.position)),
                    None => (digest, None),
                });
                is_new &= position.is_none();
                if first != digest {
                    return Err(Error::Conflict);
                }
            }
            size += if is_new { ENTRY_HEADER + entry.len() } else { 0 };
        }
        if size > 0 && self.queued > 0 && self.queued + size > self.limit {
            return Err(Error::Busy("log entries waiting to be sent"));
        }
        let positions =
            entries.iter().map(|(entry, key)| match key.as_ref().and_then(|key| Some((key, keys.get_mut(key)?))) {
                None => self.push(entry),
                Some((key, (digest, position))) => *position.get_or_insert_with(|| {
                    let position = self.push(entry);
                    journal.write(Record::Receipt(key.clone(), Receipt { position, digest: *digest }));
                    position
                }),
            });
        Ok(positions.collect())
    }

    /// Writes the entries that no batch has taken since they were accepted.
    pub(crate) fn save(&mut self, journal: &mut impl Journal) {
        for (number, draft) in (self.first..).zip(&mut self.drafts) {
            let unsaved = &draft.bytes[std::mem::replace(&mut draft.saved, draft.bytes.len())..];
            if !unsaved.is_empty() {
                let id = InstanceId::Batch { member: self.me, number };
                journal.write(Record::Commit(id, Commitment::Entry(Bytes::copy_from_slice(unsaved))));
            }
        }
    }

    /// Takes back a draft after a restart, and says whether the instance was one. Drafts come in order.
    pub(crate) fn restore(&mut self, id: &InstanceId, past: &[Commitment]) -> bool {
        if !matches!(*id, InstanceId::Batch { member, number } if member == self.me && number >= self.first) {
            return false;
        }
        let mut draft = Draft::default();
        for commitment in past {
            if let Commitment::Entry(entries) = commitment {
                batch::entries(entries).for_each(|entry| draft.push(&entries[entry]));
            }
        }
        draft.saved = draft.bytes.len();
        self.queued += draft.saved;
        self.drafts.push_back(draft);
        true
    }

    /// Puts an entry into the last draft, or into a new one.
    fn push(&mut self, entry: &[u8]) -> Position {
        if !self.drafts.back().is_some_and(|draft| draft.has_room(entry)) {
            self.drafts.push_back(Draft::default());
        }
        let last = self.drafts.len() - 1;
        let position = Position { batch: self.first + last as u64, offset: self.drafts[last].entries };
        self.drafts[last].push(entry);
        self.queued += ENTRY_HEADER + entry.len();
        position
    }
}
