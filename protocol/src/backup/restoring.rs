//! Writing a backup into an empty journal, a piece at a time.
//!
//! A row marks the journal as unfinished from the first piece until the last, which follows the check of the digest. No
//! member starts on such a journal, and another restore clears it first.

use std::cell::RefCell;
use std::io::Read;
use std::rc::Rc;

use bytes::Bytes;

use super::file::{Digest, Item, Reader, malformed, weight};
use super::{BackupError, Contents};
use crate::committee::Membership;
use crate::id::InstanceId;
use crate::log::backup::{KeyLearner, STATE};
use crate::member::MemberId;
use crate::membership;
use crate::outcome::Verdict;
use crate::seat::Seat;
use crate::store::{Journal, Proposed, Store, StoreError, Table, ValueState};
use crate::subset::named;

/// A piece ends with the record that takes it past this size.
const PIECE_BYTES: usize = 8 << 20;

const UNFINISHED: [u8; 1] = [Table::Restoring as u8];
const LAST_KEY: [u8; 1] = [u8::MAX];

/// Refuses a journal that a restore has not finished, and a founding voter's that it has not begun.
///
/// Such a voter could catch up from the others. But if n − t did that, they would take each other's word that there is
/// nothing to catch up with.
pub(crate) fn check_start(seat: &Seat, store: &Store) -> Result<(), StoreError> {
    let is_founder = seat.is_voter() && seat.restores.last().is_some_and(|it| it.members.era() == seat.era());
    if store.get_raw(Table::Restoring, &()).is_some() {
        Err(StoreError::new("the restore of this member has not finished; run `acool restore` again"))
    } else if is_founder && membership::stored(store)?.is_none() {
        Err(StoreError::new(
            "this committee goes on from a backup, and this founder has not restored it; run `acool restore`, or if it \
             has lost its data since, have the others readmit it, and start it with what `acool member export` then prints",
        ))
    } else {
        store.check()
    }
}

/// A restore that is under way.
pub struct Restoring<R> {
    reader: Reader<R>,
    digest: Digest,
    me: MemberId,
    founders: Membership,
    now: u64,
    journal: Rc<RefCell<dyn Journal>>,
    phase: Phase,
}

enum Phase {
    /// Deleting what an earlier attempt has left, from this key on.
    Clearing(Bytes),
    Writing(Store, Box<KeyLearner>),
}

impl<R: Read> Restoring<R> {
    /// Begins the last of the seat's restores, from the backup with this digest. `now` is as for
    /// [`Engine::set_clock`](crate::Engine::set_clock).
    pub fn new(
        reader: Reader<R>,
        digest: Digest,
        seat: &Seat,
        journal: Rc<RefCell<dyn Journal>>,
        now: u64,
    ) -> Result<Self, BackupError> {
        let restore = seat.restores.last().filter(|it| it.cut == reader.contents().head.cut);
        let founders = restore.ok_or(BackupError::Unexpected)?.members.clone();
        if journal.borrow().get(&UNFINISHED)?.is_none() && !journal.borrow().range(&[], &LAST_KEY, 1)?.is_empty() {
            return Err(BackupError::NotEmpty);
        }
        journal.borrow_mut().write(&UNFINISHED, Some(Bytes::from_static(&[1])));
        Ok(Self { reader, digest, me: seat.number, founders, now, journal, phase: Phase::Clearing(Bytes::new()) })
    }

    /// What has been read so far.
    pub fn contents(&self) -> &Contents {
        self.reader.contents()
    }

    /// Writes the next piece, and says whether it was the last. Sync the journal after each, to make room in it.
    pub fn step(&mut self) -> Result<bool, BackupError> {
        let mut size = 0;
        while size < PIECE_BYTES {
            size += match &mut self.phase {
                Phase::Clearing(from) => {
                    let from = from.clone();
                    self.clear(&from)?
                }
                Phase::Writing(store, keys) => match self.reader.next()? {
                    Some((item, value)) => weight(&value) + write(item, value, store, keys, self.now)?,
                    None if self.reader.contents().digest != Some(self.digest) => return Err(BackupError::Unexpected),
                    None => {
                        store.skip_decisions(self.reader.contents().head.decisions - store.decision_count());
                        membership::begin_restored(store, &self.founders);
                        store.put_raw(Table::Restoring, &(), None);
                        return Ok(store.flush().map(|()| true)?);
                    }
                },
            };
        }
        if let Phase::Writing(store, _) = &self.phase {
            store.check()?;
        }
        Ok(false)
    }

    /// Deletes one row, since a read brings its value.
    fn clear(&mut self, from: &[u8]) -> Result<usize, StoreError> {
        let Some((key, value)) = self.journal.borrow().range(from, &LAST_KEY, 1)?.pop() else {
            let store = Store::open(self.journal.clone())?;
            self.phase = Phase::Writing(store.clone(), Box::new(KeyLearner::new(self.me, &store)?));
            return Ok(0);
        };
        if key != UNFINISHED[..] {
            self.journal.borrow_mut().write(&key, None);
        }
        self.phase = Phase::Clearing([&key[..], &[0]].concat().into());
        Ok(weight(&value))
    }
}

/// Returns how many bytes it has handled beside the value.
fn write(item: Item, value: Bytes, store: &Store, keys: &mut KeyLearner, now: u64) -> Result<usize, BackupError> {
    match item {
        Item::Decision(sequence, id, verdict, is_pruned) => {
            let has_value = matches!(verdict, Verdict::Value(_));
            let held = if is_pruned && has_value { Err(ValueState::Pruned) } else { Ok(has_value.then_some(&value)) };
            store.skip_decisions(sequence - store.decision_count());
            store.decide(&id, verdict, Proposed::Nothing, held);
            keys.on_value(&id, &value);
            let ended = if let InstanceId::Interruption(cut) = &id { cut } else { &id };
            if *ended != id && store.ending(ended).is_none() {
                store.give_up(ended, Proposed::Nothing);
            }
            named::note_vote(ended, store);
        }
        Item::Row(table, Some(number)) if table == Table::Segments as u8 => {
            store.put_raw(Table::Segments, &number, Some(value.clone()));
            return Ok(keys.on_segment(&value, now));
        }
        Item::Row(table, Some(number)) => {
            let table = [Table::Boundaries, Table::Skips].into_iter().find(|&it| it as u8 == table);
            store.put_raw(table.ok_or_else(malformed)?, &number, Some(value));
        }
        Item::Row(table, None) => {
            store.put_raw(STATE.into_iter().find(|&it| it as u8 == table).ok_or_else(malformed)?, &(), Some(value));
        }
        _ => return Err(malformed()),
    }
    Ok(0)
}
