//! How the log stood at the beginning of each epoch since its floor and the switch, so that any of them can become the next.

use std::ops::Range;

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use crate::log::checkpoint::Checkpoint;
use crate::log::control::{ControlState, TrimVote};
use crate::log::past::Floor;
use crate::log::progress::Progress;
use crate::member::MemberId;
use crate::seat::Seat;
use crate::store::{self, Store, StoreError, record};

/// What an epoch weighs beside the bytes of its batches.
const EPOCH_WEIGHT: u64 = 1 << 10;

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Boundary {
    pub(super) epoch: u64,
    batches: Vec<u64>,
    voters: Vec<MemberId>,
    pub(super) length: u64,
    /// What the votes of n − t voters reached.
    pub(super) start: TrimVote,
    /// This member's count of the bytes in batches, and of its decisions.
    pub(super) bytes: u64,
    pub(super) decisions: u64,
    /// How many boundaries before this one the control state is, or the state itself.
    control_back: u64,
    control: Option<Bytes>,
    #[serde(default)]
    time: Option<u64>,
}
record!(Boundary, Boundaries, u64);

impl Boundary {
    pub(super) fn floor(&self) -> Floor {
        Floor { epoch: self.epoch, batches: self.batches.clone(), voters: self.voters.clone(), length: self.length }
    }
}

/// The boundaries have consecutive numbers.
#[derive(Debug)]
pub(super) struct Boundaries {
    store: Store,
    pub(super) numbers: Range<u64>,
    /// The bytes in the batches that have joined the log, counted from no fixed point.
    pub(super) bytes: u64,
    /// The last control state that was written, and the number of its boundary.
    written: Option<(u64, ControlState)>,
}

impl Boundaries {
    pub(super) fn load(first: u64, store: &Store) -> Result<Self, StoreError> {
        let exists = |number| store.get::<Boundary>(&number).is_some();
        let beyond = (0..62).map(|power| first + (1 << power) - 1).find(|&number| !exists(number)).unwrap_or(first);
        let numbers = first..partition_point(first..beyond, exists);
        let bytes =
            numbers.clone().next_back().and_then(|last| store.get::<Boundary>(&last)).map_or(0, |last| last.bytes);
        store.check().map(|()| Self { store: store.clone(), numbers, bytes, written: None })
    }

    pub(super) fn add(&mut self, log: &Progress, control: &ControlState, seat: &Seat) {
        let number = self.numbers.end;
        self.written.take_if(|(_, written)| written != control);
        let (at, _) = self.written.get_or_insert_with(|| (number, control.clone()));
        let boundary = Boundary {
            epoch: log.epoch,
            batches: log.ordered.clone(),
            voters: later_voters(seat),
            length: log.length,
            start: control.trim_votes.start(),
            bytes: self.bytes,
            decisions: self.store.decision_count(),
            control_back: number - *at,
            control: (*at == number).then(|| store::encode(control)),
            time: log.time,
        };
        self.store.put(&number, &boundary);
        self.numbers.end += 1;
    }

    /// The last boundary that passes a test which none passes after one has failed it, and its number.
    pub(super) fn last(&self, test: impl Fn(&Boundary) -> bool) -> Option<(u64, Boundary)> {
        let end = partition_point(self.numbers.clone(), |number| self.store.get(&number).is_some_and(|it| test(&it)));
        let number = (self.numbers.start..end).next_back()?;
        Some((number, self.store.get(&number)?))
    }

    /// What the log has taken in batches and epochs, counted from no fixed point.
    pub(super) fn weight(&self) -> u64 {
        self.bytes + EPOCH_WEIGHT * self.numbers.end
    }

    /// The same at the last boundary that passes a test, or else at the first.
    pub(super) fn weight_at(&self, test: impl Fn(&Boundary) -> bool) -> u64 {
        let found = self.last(test).or_else(|| Some((self.numbers.start, self.first()?)));
        found.map_or(self.weight(), |(number, boundary)| boundary.bytes + EPOCH_WEIGHT * number)
    }

    pub(super) fn first(&self) -> Option<Boundary> {
        self.store.get(&self.numbers.start)
    }

    /// The checkpoint at a boundary. `previous` is that of the first.
    pub(super) fn checkpoint(&self, number: u64, previous: &Checkpoint) -> Option<Checkpoint> {
        let Boundary { epoch, batches, voters, length, control_back, time, .. } = self.store.get(&number)?;
        let control = match number.checked_sub(control_back)? {
            at if at < self.numbers.start => previous.control.clone(),
            at => self.store.get::<Boundary>(&at)?.control?,
        };
        Some(Checkpoint { epoch, batches, length, is_switched: true, control, voters, time })
    }

    /// Gives up all boundaries.
    pub(super) fn clear(&mut self) {
        (self.numbers.start, self.written) = (self.numbers.end, None);
    }
}

/// The voters' numbers, in an era after the first.
pub(super) fn later_voters(seat: &Seat) -> Vec<MemberId> {
    seat.members.voters().filter(|_| seat.era() > 0).collect()
}

/// The first number that fails the test, or the end.
fn partition_point(mut numbers: Range<u64>, test: impl Fn(u64) -> bool) -> u64 {
    while !numbers.is_empty() {
        let middle = numbers.start.midpoint(numbers.end);
        numbers = if test(middle) { middle + 1..numbers.end } else { numbers.start..middle };
    }
    numbers.start
}
