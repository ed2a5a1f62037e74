//! This member's entries, from their acceptance until the log has them.
//!
//! Entries gather in numbered *drafts*. A draft is sent as this member's next batch, and again under another number if
//! its era ends without it.

use std::collections::{BTreeMap, VecDeque};

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use super::batch;
use super::event::LogEvent;
use super::keys::{Digest, Keys, Placement, Where};
use crate::error::Error;
use crate::event::Event;
use crate::id::Name;
use crate::limits::Limits;
use crate::params::MAX_BATCH;
use crate::store::{Store, StoreError, record};

/// The entries that one flush added to a draft, under the draft's number and their place in its bytes.
#[derive(Serialize, Deserialize)]
struct Saved(Bytes);
record!(Saved, Drafts, (u64, u64));

#[derive(Debug, Default, Serialize, Deserialize)]
struct Outgoing {
    next_draft: u64,
    /// The draft in each batch that the log has yet to take.
    sent: BTreeMap<u64, u64>,
    /// The bytes of those that were offered for a ride. A broadcast keeps its own.
    #[serde(default)]
    riding: BTreeMap<u64, Bytes>,
}
record!(Outgoing, Outgoing, ());

#[derive(Debug, Default)]
struct Draft {
    number: u64,
    bytes: Vec<u8>,
    /// How many it has, as long as it takes more. One that came back from the store or from a batch takes none.
    entries: Option<u32>,
    has_keys: bool,
    /// Where each of its rows in the store begins, and where the last ends.
    rows: Vec<u64>,
    saved: usize,
}

#[derive(Debug)]
pub(super) struct Drafts {
    store: Store,
    outgoing: Outgoing,
    is_unsaved: bool,
    /// In the order of their numbers.
    waiting: VecDeque<Draft>,
    /// The bytes in those, and the most that there may be.
    queued: usize,
    limit: usize,
    pub(super) keys: Keys,
}

impl Drafts {
    /// The log has taken this member's batches before `ordered`.
    pub(super) fn new(limits: &Limits, ordered: u64, store: &Store) -> Result<Self, StoreError> {
        let mut outgoing: Outgoing = store.load()?;
        (outgoing.sent, outgoing.riding) = (outgoing.sent.split_off(&ordered), outgoing.riding.split_off(&ordered));
        let (mut waiting, mut queued) = (VecDeque::<Draft>::new(), 0);
        for ((number, start), Saved(bytes)) in store.load_all()? {
            let mut draft =
                waiting.pop_back_if(|it| it.number == number).unwrap_or(Draft { number, ..Draft::default() });
            draft.bytes.extend_from_slice(&bytes);
            draft.rows.push(start);
            (draft.saved, queued) = (draft.bytes.len(), queued + bytes.len());
            waiting.push_back(draft);
        }
        let (keys, limit) = (Keys::new(limits, store), limits.append_queue);
        Ok(Self { store: store.clone(), outgoing, is_unsaved: false, waiting, queued, limit, keys })
    }

    pub(super) fn len(&self) -> usize {
        self.waiting.len()
    }

    /// The next draft to send.
    pub(super) fn first(&self) -> Option<&[u8]> {
        self.waiting.front().map(|draft| &draft.bytes[..])
    }

    pub(super) fn riding(&self) -> &BTreeMap<u64, Bytes> {
        &self.outgoing.riding
    }

    pub(super) fn offer(&self) -> Vec<(u64, Bytes)> {
        self.outgoing.riding.clone().into_iter().collect()
    }

    /// Accepts all of the entries, or none. One whose key has been seen stands where the first did.
    pub(super) fn append(&mut self, entries: &[(Bytes, Option<Name>)]) -> Result<Vec<Placement>, Error> {
        let (mut keys, mut size) = (BTreeMap::<_, (Digest, Option<Placement>)>::new(), 0);
        for (entry, key) in entries {
            let mut is_new = true;
            if let Some(key) = key {
                let digest = blake3::hash(entry).into();
                is_new = !keys.contains_key(key);
                let known =
                    || self.keys.find(key).map_or((digest, None), |(first, placement)| (first, Some(placement)));
                let (first, placement) = *keys.entry(key).or_insert_with(known);
                is_new &= placement.is_none();
                if first != digest {
                    return Err(Error::Conflict);
                }
            }
            size += if is_new { batch::size(entry, key.as_ref()) } else { 0 };
        }
        if size > 0 && self.queued > 0 && self.queued + size > self.limit {
            return Err(Error::Busy("log entries waiting to be sent"));
        }
        let place =
            |(entry, key): &(Bytes, Option<Name>)| match key.as_ref().and_then(|key| Some((key, keys.get_mut(key)?))) {
                None => self.push(entry, None),
                Some((key, (digest, placement))) => {
                    *placement.get_or_insert_with(|| self.push(entry, Some((key, *digest))))
                }
            };
        Ok(entries.iter().map(place).collect())
    }

    /// Where entries stand that were all accepted before, each under its key.
    pub(super) fn known(&self, entries: &[(Bytes, Option<Name>)]) -> Option<Vec<Placement>> {
        let placement = |(entry, key): &(Bytes, Option<Name>)| {
            let (digest, placement) = self.keys.find(key.as_ref()?)?;
            (blake3::hash(entry) == digest).then_some(placement)
        };
        entries.iter().map(placement).collect::<Option<Vec<_>>>().filter(|placements| !placements.is_empty())
    }

    /// Gives the first draft to be broadcast as this batch.
    pub(super) fn take_first(&mut self, batch: u64) -> Option<Bytes> {
        let draft = self.pop()?;
        self.outgoing.sent.insert(batch, draft.number);
        self.is_unsaved = true;
        Some(draft.bytes.into())
    }

    /// Makes the first draft this batch, and keeps it for a ride.
    pub(super) fn offer_first(&mut self, batch: u64) {
        let bytes = self.take_first(batch);
        self.outgoing.riding.extend(bytes.map(|bytes| (batch, bytes)));
    }

    /// Gives up the offer of a batch that the log has taken in either form.
    pub(super) fn take_offer(&mut self, batch: u64) -> Option<Bytes> {
        self.outgoing.riding.remove(&batch)
    }

    /// Notes that a batch in this member's name has joined the log at `first`. `number` is the batch's, if it is as sent.
    pub(super) fn on_ordered(
        &mut self,
        number: Option<u64>,
        batch: &[u8],
        first: u64,
        now: u64,
        out: &mut VecDeque<LogEvent>,
    ) {
        match number.and_then(|number| self.outgoing.sent.remove(&number)) {
            Some(draft) => {
                self.keys.place(draft, Some(Where::At(first)), now);
                out.push_back(appended(draft, Ok(first)));
            }
            None if batch::slots(batch).any(|slot| slot.key.is_some()) => {
                let draft = self.take_number();
                self.keys.learn(draft, batch, first, now);
            }
            None => {}
        }
    }

    /// Notes that the log has taken this member's batches before `ordered`, somewhere before the index `start`.
    pub(super) fn on_passed_over(&mut self, ordered: u64, start: u64, now: u64, out: &mut VecDeque<LogEvent>) {
        self.outgoing.riding = self.outgoing.riding.split_off(&ordered);
        for (_, draft) in self.outgoing.sent.extract_if(..ordered, |_, _| true) {
            self.keys.place(draft, Some(Where::Trimmed), now);
            out.push_back(appended(draft, Err(Error::Trimmed { start })));
        }
    }

    /// Takes back the batches whose era has ended without them. `sent` gives the bytes of a broadcast.
    pub(super) fn take_back(&mut self, sent: impl Fn(u64) -> Option<Bytes>, out: &mut VecDeque<LogEvent>) {
        self.is_unsaved = true;
        for (batch, number) in std::mem::take(&mut self.outgoing.sent).into_iter().rev() {
            let Some(bytes) = self.take_offer(batch).or_else(|| sent(batch)) else {
                self.keys.place(number, None, 0);
                out.push_back(appended(number, Err(Error::Interrupted)));
                continue;
            };
            self.queued += bytes.len();
            self.waiting.push_front(Draft { number, bytes: bytes.into(), ..Draft::default() });
        }
    }

    pub(super) fn drop_all(&mut self, why: &Error, out: &mut VecDeque<LogEvent>) {
        let mut dropped = Vec::from_iter(std::mem::take(&mut self.outgoing.sent).into_values());
        self.outgoing.riding.clear();
        dropped.extend(std::iter::from_fn(|| self.pop()).map(|draft| draft.number));
        self.is_unsaved = true;
        for draft in dropped {
            self.keys.place(draft, None, 0);
            out.push_back(appended(draft, Err(why.clone())));
        }
    }

    /// Writes the entries that no batch has taken since they were accepted.
    pub(super) fn save(&mut self) {
        for draft in self.waiting.iter_mut().filter(|draft| draft.saved < draft.bytes.len()) {
            let start = std::mem::replace(&mut draft.saved, draft.bytes.len());
            draft.rows.push(start as u64);
            self.store.put(&(draft.number, start as u64), &Saved(Bytes::copy_from_slice(&draft.bytes[start..])));
        }
        if std::mem::take(&mut self.is_unsaved) {
            self.store.save(&self.outgoing);
        }
    }

    fn pop(&mut self) -> Option<Draft> {
        let draft = self.waiting.pop_front()?;
        self.queued -= draft.bytes.len();
        draft.rows.iter().for_each(|&start| self.store.delete::<Saved>(&(draft.number, start)));
        Some(draft)
    }

    fn take_number(&mut self) -> u64 {
        (self.outgoing.next_draft, self.is_unsaved) = (self.outgoing.next_draft + 1, true);
        self.outgoing.next_draft - 1
    }

    /// Puts an entry into the last draft, or into a new one.
    fn push(&mut self, entry: &[u8], key: Option<(&Name, Digest)>) -> Placement {
        let size = batch::size(entry, key.map(|(key, _)| key));
        let last = self.waiting.pop_back_if(|last| last.entries.is_some() && last.bytes.len() + size <= MAX_BATCH);
        let mut draft = last.unwrap_or_else(|| Draft { number: self.take_number(), ..Draft::default() });
        let (number, offset) = (draft.number, draft.entries.unwrap_or(0));
        batch::push(&mut draft.bytes, entry, key.map(|(key, _)| key));
        if let Some((key, digest)) = key {
            self.keys.add(key, number, offset, digest, !std::mem::replace(&mut draft.has_keys, true));
        }
        (draft.entries, self.queued) = (Some(offset + 1), self.queued + size);
        self.waiting.push_back(draft);
        Placement::Waiting { draft: number, offset }
    }
}

fn appended(draft: u64, first_index: Result<u64, Error>) -> LogEvent {
    LogEvent::Tell(Event::Appended { draft, first_index })
}
