//! The entries that this member has accepted and not yet broadcast.

use std::collections::{BTreeMap, VecDeque};

use bytes::Bytes;

use super::batch::{self, Draft};
use super::placement::{self, ASIDE, Placement};
use crate::error::Error;
use crate::id::{InstanceId, Name};
use crate::journal::{Commitment, Journal, Position, Receipt, Record};
use crate::member::MemberId;
use crate::params::ENTRY_HEADER;

/// Two processes with one key can spoil each other's batches for ever. So after this many losses the drafts wait for the
/// next append or start.
const MAX_LOSSES: usize = 8;

/// The numbers of the dropped drafts, in eight bytes each.
const DROPPED: &[u8] = b"log/dropped";

#[derive(Debug)]
pub(crate) struct Drafts {
    me: MemberId,
    /// How many drafts have been broadcast at least once.
    sent: u64,
    /// No new draft gets a lower number. The first release placed even those old batches that a wiped member had not sent.
    least: u64,
    /// In the order of their numbers.
    drafts: VecDeque<Draft>,
    /// The bytes in the drafts, and the most that there may be.
    queued: usize,
    limit: usize,
    losses: usize,
    /// The drafts that were given up. Their numbers stay used, and their keys do not.
    dropped: Vec<u64>,
}

impl Drafts {
    pub(super) fn new(me: MemberId, sent: u64, least: u64, limit: usize, journal: &impl Journal) -> Self {
        let memo = journal.memo(DROPPED).unwrap_or_default();
        let dropped: Vec<_> = memo.as_chunks().0.iter().copied().map(u64::from_be_bytes).collect();
        let least = dropped.iter().fold(least, |least, number| least.max(number.saturating_add(1)));
        Self { me, sent, least, drafts: VecDeque::new(), queued: 0, limit, losses: 0, dropped }
    }

    pub(super) fn len(&self) -> usize {
        self.drafts.len()
    }

    /// The length of the next draft to broadcast.
    pub(super) fn first_len(&self) -> Option<usize> {
        self.drafts.front().filter(|_| self.losses < MAX_LOSSES).map(|draft| draft.bytes.len())
    }

    pub(super) fn sent(&self) -> u64 {
        self.sent
    }

    /// Whether a draft has left this member for good: it waits neither here nor in a batch that is not among the `ordered`,
    /// and has no place in the log that is kept. `is_sent` holds for the batches from there that may be under way.
    pub(super) fn is_gone(
        &self,
        draft: u64,
        ordered: u64,
        is_sent: impl Fn(u64) -> bool,
        journal: &impl Journal,
    ) -> bool {
        draft < self.sent
            && journal.placement(draft).and_then(|index| journal.segment_at(index)).is_none()
            && self.drafts.iter().all(|waiting| waiting.number != draft)
            && (ordered..).take_while(|&batch| is_sent(batch)).all(|batch| placement::draft_in(journal, batch) != draft)
    }

    /// Gives the first draft to be broadcast as batch `number`.
    pub(super) fn take_first(&mut self, number: u64, journal: &mut impl Journal) -> Bytes {
        let draft = self.drafts.pop_front().unwrap_or_default();
        self.queued -= draft.bytes.len();
        self.sent = self.sent.max(draft.number + 1);
        placement::note_carrier(journal, number, draft.number);
        if draft.saved > 0 {
            journal.write(Record::Retire(saved_as(self.me, &draft)));
        }
        draft.bytes.into()
    }

    /// Numbers new drafts as their batches will be, when a note has taken the number before `next_batch`.
    pub(super) fn make_way(&mut self, next_batch: u64) {
        self.least = self.least.max(next_batch + self.drafts.len() as u64);
    }

    /// Takes back the draft that batch `number` was to carry, since something else was decided there.
    pub(crate) fn put_back(&mut self, number: u64, batch: &[u8], journal: &impl Journal) {
        self.losses += 1;
        self.insert(placement::draft_in(journal, number), [batch], false);
    }

    /// The same for a batch that its era did not order.
    pub(super) fn carry_over(&mut self, number: u64, batch: &[u8], journal: &impl Journal) {
        self.insert(placement::draft_in(journal, number), [batch], false);
    }

    /// Accepts all of the entries, or none. One whose key has been seen keeps its position.
    pub(crate) fn append(
        &mut self,
        entries: &[(Bytes, Option<Name>)],
        journal: &mut impl Journal,
    ) -> Result<Vec<Position>, Error> {
        self.losses = 0;
        let (mut keys, mut size) = (BTreeMap::new(), 0);
        for (entry, key) in entries {
            let mut is_new = true;
            if let Some(key) = key {
                let digest: [u8; 32] = blake3::hash(entry).into();
                is_new = !keys.contains_key(key);
                let (first, position) = *keys.entry(key).or_insert_with(|| match self.receipt(key, journal) {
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

    /// The positions of entries that were all accepted before, each under its key.
    pub(crate) fn known(&self, entries: &[(Bytes, Option<Name>)], journal: &impl Journal) -> Option<Vec<Position>> {
        let position = |(entry, key): &(Bytes, Option<Name>)| {
            let receipt = self.receipt(key.as_ref()?, journal)?;
            (blake3::hash(entry) == receipt.digest).then_some(receipt.position)
        };
        entries.iter().map(position).collect::<Option<Vec<_>>>().filter(|positions| !positions.is_empty())
    }

    /// What was accepted under a key, unless that was dropped or lost.
    fn receipt(&self, key: &Name, journal: &impl Journal) -> Option<Receipt> {
        journal.receipt(key).filter(|&Receipt { position: Position { batch, .. }, .. }| {
            !self.dropped.contains(&batch) && (batch >= self.sent || placement::of(journal, batch) != Placement::Lost)
        })
    }

    /// Gives up the entries of a voter that stays out. An old copy's drafts may be in the log already.
    pub(crate) fn drop_all(&mut self, journal: &mut impl Journal) {
        self.drop_if(|_| true, journal);
    }

    /// Gives up the draft that grew into `batch`, which the log has under this member's number and its journal lacks.
    pub(super) fn drop_sent_as(&mut self, batch: &[u8], journal: &mut impl Journal) {
        self.drop_if(|draft| draft.is_old && batch.starts_with(&draft.bytes), journal);
    }

    /// Gives up the drafts that forgotten batches before `end` may have carried. Those are trimmed, and cannot be compared.
    pub(super) fn drop_maybe_sent_before(&mut self, end: u64, journal: &mut impl Journal) {
        // A draft's number is never above its batch's.
        self.drop_if(|draft| draft.is_old && draft.number < end, journal);
    }

    fn drop_if(&mut self, is_dropped: impl Fn(&Draft) -> bool, journal: &mut impl Journal) {
        if !self.drafts.iter().any(&is_dropped) {
            return;
        }
        let (dropped, kept): (VecDeque<_>, _) = std::mem::take(&mut self.drafts).into_iter().partition(is_dropped);
        self.drafts = kept;
        for draft in dropped {
            if draft.saved > 0 {
                journal.write(Record::Retire(saved_as(self.me, &draft)));
            }
            self.dropped.push(draft.number);
            self.least = self.least.max(draft.number + 1);
            self.queued -= draft.bytes.len();
        }
        journal.write_memo(DROPPED, Some(self.dropped.iter().flat_map(|number| number.to_be_bytes()).collect()));
    }

    /// Writes the entries that no batch has taken since they were accepted.
    pub(crate) fn save(&mut self, journal: &mut impl Journal) {
        for draft in self.drafts.iter_mut().filter(|draft| draft.saved < draft.bytes.len()) {
            let unsaved =
                Bytes::copy_from_slice(&draft.bytes[std::mem::replace(&mut draft.saved, draft.bytes.len())..]);
            journal.write(Record::Commit(saved_as(self.me, draft), Commitment::Entry(unsaved)));
        }
    }

    /// Takes back a draft after a restart, and says whether the instance was one.
    pub(crate) fn restore(&mut self, id: &InstanceId, past: &[Commitment], journal: &mut impl Journal) -> bool {
        let InstanceId::Batch { number, .. } = *id else { return false };
        let pieces =
            past.iter().filter_map(|it| if let Commitment::Entry(piece) = it { Some(&piece[..]) } else { None });
        let is_draft = pieces.clone().next().is_some() && number >= self.sent;
        if is_draft {
            self.insert(number % ASIDE, pieces, number >= ASIDE);
            // The first release saved a draft under its batch's own id.
            if number < ASIDE {
                journal.write(Record::Retire(id.clone()));
            }
        }
        is_draft
    }

    fn insert<'a>(&mut self, number: u64, pieces: impl IntoIterator<Item = &'a [u8]>, is_saved: bool) {
        let mut draft = Draft { number, is_old: true, ..Draft::default() };
        pieces.into_iter().for_each(|piece| batch::entries(piece).for_each(|entry| draft.push(&piece[entry])));
        draft.saved = if is_saved { draft.bytes.len() } else { 0 };
        self.queued += draft.bytes.len();
        self.drafts.insert(self.drafts.partition_point(|earlier| earlier.number < number), draft);
    }

    /// Puts an entry into the last draft, or into a new one.
    fn push(&mut self, entry: &[u8]) -> Position {
        if !self.drafts.back().is_some_and(|draft| draft.has_room(entry)) {
            let number = self.drafts.back().map_or(0, |last| last.number + 1).max(self.sent).max(self.least);
            self.drafts.push_back(Draft { number, ..Draft::default() });
        }
        let last = self.drafts.len() - 1;
        let position = Position { batch: self.drafts[last].number, offset: self.drafts[last].entries };
        self.drafts[last].push(entry);
        self.queued += ENTRY_HEADER + entry.len();
        position
    }
}

/// A draft is not saved under its batch's id, since a batch that this member has forgotten may run and retire there.
fn saved_as(me: MemberId, draft: &Draft) -> InstanceId {
    InstanceId::Batch { member: me, number: ASIDE + draft.number }
}
