//! How the log stood at the beginning of each epoch since its floor and the switch, so that any of them can become the next.

use std::ops::Range;

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use super::checkpoint::Checkpoint;
use super::memo;
use crate::engine::floor::Floor;
use crate::engine::ordering::log::ledger::Ledger;
use crate::engine::ordering::log::releases::Release;
use crate::journal::{Journal, LogProgress};
use crate::member::MemberId;

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Mark {
    pub(super) epoch: u64,
    batches: Vec<u64>,
    voters: Vec<MemberId>,
    pub(super) length: u64,
    /// What the ledger says that n − t voters have released.
    pub(super) start: Release,
    /// This member's count of the bytes in batches, and of its decisions.
    pub(super) bytes: u64,
    pub(super) decisions: u64,
    /// How many marks before this one the ledger is, or the ledger itself.
    ledger_back: u64,
    ledger: Option<Bytes>,
}

impl Mark {
    pub(super) fn floor(&self) -> Floor {
        Floor { epoch: self.epoch, batches: self.batches.clone(), voters: self.voters.clone(), length: self.length }
    }
}

/// The marks are memos under consecutive numbers.
#[derive(Debug)]
pub(super) struct Marks {
    pub(super) numbers: Range<u64>,
    /// The bytes in the batches that have joined the log, counted from no fixed point.
    pub(super) bytes: u64,
    /// The last ledger that was written, and the number of its mark.
    written: Option<(u64, Ledger)>,
}

impl Marks {
    pub(super) fn load(first: u64, journal: &impl Journal) -> Self {
        let exists = |number| journal.memo(&key(number)).is_some();
        let beyond = (0..62).map(|power| first + (1 << power) - 1).find(|&number| !exists(number)).unwrap_or(first);
        let numbers = first..partition_point(first..beyond, exists);
        let last = numbers.clone().next_back().and_then(|last| get(journal, last));
        Self { numbers, bytes: last.map_or(0, |mark| mark.bytes), written: None }
    }

    pub(super) fn add(
        &mut self,
        log: &LogProgress,
        ledger: &Ledger,
        voters: Vec<MemberId>,
        decisions: u64,
        journal: &mut impl Journal,
    ) {
        let number = self.numbers.end;
        self.written.take_if(|(_, written)| written != ledger);
        let (at, _) = self.written.get_or_insert_with(|| (number, ledger.clone()));
        let mark = Mark {
            epoch: log.epoch,
            batches: log.ordered.clone(),
            voters,
            length: log.length,
            start: ledger.releases.start(),
            bytes: self.bytes,
            decisions,
            ledger_back: number - *at,
            ledger: (*at == number).then(|| ledger.encode()),
        };
        memo::write(journal, &key(number), &mark);
        self.numbers.end += 1;
    }

    /// The last mark that passes a test which no mark passes after one has failed it, and its number.
    pub(super) fn last(&self, journal: &impl Journal, test: impl Fn(&Mark) -> bool) -> Option<(u64, Mark)> {
        let end = partition_point(self.numbers.clone(), |number| get(journal, number).is_some_and(|mark| test(&mark)));
        let number = (self.numbers.start..end).next_back()?;
        Some((number, get(journal, number)?))
    }

    pub(super) fn first(&self, journal: &impl Journal) -> Option<Mark> {
        get(journal, self.numbers.start)
    }

    /// The checkpoint at a mark. `previous` is that of the first.
    pub(super) fn checkpoint(&self, number: u64, previous: &Checkpoint, journal: &impl Journal) -> Option<Checkpoint> {
        let Mark { epoch, batches, voters, length, ledger_back, .. } = get(journal, number)?;
        let ledger = match number.checked_sub(ledger_back)? {
            at if at < self.numbers.start => previous.ledger.clone(),
            at => get(journal, at)?.ledger?,
        };
        Some(Checkpoint { epoch, batches, length, is_switched: true, ledger, voters })
    }

    /// Gives up all marks.
    pub(super) fn clear(&mut self) {
        (self.numbers.start, self.written) = (self.numbers.end, None);
    }
}

pub(super) fn erase(journal: &mut impl Journal, number: u64) {
    journal.write_memo(&key(number), None);
}

fn get(journal: &impl Journal, number: u64) -> Option<Mark> {
    memo::read(journal, &key(number))
}

fn key(number: u64) -> Vec<u8> {
    [&b"trim/mark/"[..], &number.to_be_bytes()].concat()
}

/// The first number that fails the test, or the end.
fn partition_point(mut numbers: Range<u64>, test: impl Fn(u64) -> bool) -> u64 {
    while !numbers.is_empty() {
        let middle = numbers.start.midpoint(numbers.end);
        numbers = if test(middle) { middle + 1..numbers.end } else { numbers.start..middle };
    }
    numbers.start
}
