//! Accepting entries, and broadcasting them in batches.

use std::collections::BTreeMap;

use bytes::Bytes;

use super::batch::{self, Draft};
use crate::engine::Engine;
use crate::error::Error;
use crate::id::{InstanceId, Name};
use crate::journal::{Commitment, Journal, Position, Receipt, Record};
use crate::params::ENTRY_HEADER;

/// The most full batches of one member that are under way at once. One that has room waits until none is, so batches
/// grow with the load and no timer is needed.
const IN_FLIGHT: u64 = 4;

impl<J: Journal> Engine<J> {
    /// Accepts entries for the log, in this order: all of them, or none. Each will appear exactly once, and
    /// [`index_of`](Self::index_of) says where.
    ///
    /// An entry whose key this member has seen is not appended again, and gets the position of the first. Under a key
    /// that was used for other bytes, it is [`Error::Conflict`].
    pub fn append(&mut self, entries: &[(Bytes, Option<Name>)]) -> Result<Vec<Position>, Error> {
        self.check_input(entries.iter().map(|(entry, _)| entry.len()).max().unwrap_or(0))?;
        let (mut keys, mut size) = (BTreeMap::new(), 0);
        for (entry, key) in entries {
            let mut is_new = true;
            if let Some(key) = key {
                let digest: [u8; 32] = blake3::hash(entry).into();
                is_new = !keys.contains_key(key);
                let (first, position) = *keys.entry(key).or_insert_with(|| match self.journal.receipt(key) {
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
        if size > 0 && self.log.queued > 0 && self.log.queued + size > self.limits.append_queue {
            return Err(Error::Busy("log entries waiting to be sent"));
        }
        let positions =
            entries.iter().map(|(entry, key)| match key.as_ref().and_then(|key| Some((key, keys.get_mut(key)?))) {
                None => self.log.push(entry),
                Some((key, (digest, position))) => *position.get_or_insert_with(|| {
                    let position = self.log.push(entry);
                    self.journal.write(Record::Receipt(key.clone(), Receipt { position, digest: *digest }));
                    position
                }),
            });
        Ok(positions.collect())
    }

    /// Broadcasts the drafts whose turn it is.
    pub(super) fn seal(&mut self) {
        while let Some(draft) = self.log.drafts.front() {
            let (member, number, len) = (self.seat.me, self.log.progress.sealed, draft.bytes.len());
            let in_flight = number.saturating_sub(self.log.delivered[member.index()]);
            let is_due = in_flight == 0 || (self.log.drafts.len() > 1 && in_flight < IN_FLIGHT);
            let id = InstanceId::Batch { member, number };
            if !is_due || !self.may_lead(&id, len) {
                return;
            }
            let batch = self.log.drafts.pop_front().unwrap_or_default().bytes;
            self.log.queued -= len;
            self.log.progress.sealed += 1;
            self.journal.write(Record::Log(self.log.progress.clone()));
            self.give(&id, Commitment::Proposal(self.lead(batch.into(), None)));
        }
    }

    /// Writes the entries that no batch has taken since they were accepted.
    pub(in crate::engine) fn save_drafts(&mut self) {
        for (number, draft) in (self.log.progress.sealed..).zip(&mut self.log.drafts) {
            let unsaved = &draft.bytes[std::mem::replace(&mut draft.saved, draft.bytes.len())..];
            if !unsaved.is_empty() {
                let id = InstanceId::Batch { member: self.seat.me, number };
                self.journal.write(Record::Commit(id, Commitment::Entry(Bytes::copy_from_slice(unsaved))));
            }
        }
    }

    /// Takes back a draft after a restart, and says whether the instance was one. Drafts come in order.
    pub(in crate::engine) fn restore_draft(&mut self, id: &InstanceId, past: &[Commitment]) -> bool {
        if !matches!(*id, InstanceId::Batch { member, number } if member == self.seat.me && number >= self.log.progress.sealed)
        {
            return false;
        }
        let mut draft = Draft::default();
        for commitment in past {
            if let Commitment::Entry(entries) = commitment {
                batch::entries(entries).for_each(|entry| draft.push(&entries[entry]));
            }
        }
        draft.saved = draft.bytes.len();
        self.log.queued += draft.saved;
        self.log.drafts.push_back(draft);
        true
    }
}
