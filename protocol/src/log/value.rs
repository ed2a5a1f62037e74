//! What an epoch decides on.
//!
//! A value does not depend on how the epochs before it end, so a hinter can vote before the last one has.

use bytes::Bytes;
use serde_bytes::Bytes as Bin;

use super::counts::{self, Tally};
use crate::machine::LOCKABLE;
use crate::member::Position;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Value {
    /// Each voter's batches before its count have been broadcast, unless an earlier epoch took them.
    pub(crate) tally: Tally,
    /// The voter that made it, unless others had to mend it.
    pub(crate) hinter: Option<Position>,
    /// The batches that follow the counts, each author's in order.
    pub(crate) rides: Vec<Ride>,
}

/// A small batch that travels in an epoch's value.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Ride {
    pub(crate) author: Position,
    pub(crate) number: u64,
    pub(crate) batch: Bytes,
}

type Fields<'a> = (Vec<u64>, u64, Option<Position>, Vec<(Position, u64, &'a Bin)>);

impl Value {
    /// Until the log has a time, a value is only its tally, which is never locked.
    pub(crate) fn encode(&self, has_time: bool) -> Bytes {
        let Some(time) = self.tally.time.filter(|_| has_time) else { return self.tally.encode() };
        let rides = self.rides.iter().map(|ride| (ride.author, ride.number, Bin::new(&ride.batch))).collect();
        let (mut bytes, fields): (_, Fields) = (vec![LOCKABLE], (self.tally.counts.clone(), time, self.hinter, rides));
        rmp_serde::encode::write(&mut bytes, &fields).expect("a vector takes any write");
        bytes.into()
    }

    /// The batches of the rides are slices of `bytes`.
    pub(crate) fn decode(bytes: &Bytes, voters: usize) -> Option<Self> {
        let Some(fields) = bytes.strip_prefix(&[LOCKABLE]) else { return Tally::decode(bytes, voters).map(Self::from) };
        let (counts, time, hinter, rides): Fields = rmp_serde::from_slice(fields).ok()?;
        let ride = |(author, number, batch): (Position, u64, &Bin)| {
            (author.index() < voters).then(|| Ride { author, number, batch: bytes.slice_ref(batch) })
        };
        let rides = rides.into_iter().map(ride).collect::<Option<_>>()?;
        (counts.len() == voters).then_some(Self { tally: Tally { counts, time: Some(time) }, hinter, rides })
    }

    /// How many of each voter's batches the log has after it, if it had `agreed` before.
    pub(crate) fn after(&self, agreed: &[u64]) -> Vec<u64> {
        let mut after = counts::step(agreed, self.tally.counts.iter().copied());
        for &Ride { author, number, .. } in &self.rides {
            let next = &mut after[author.index()];
            *next += u64::from(number == *next && number >= self.tally.counts[author.index()]);
        }
        after
    }

    /// The bytes of a batch that it takes, unless those were broadcast.
    pub(crate) fn ride(&self, author: Position, number: u64) -> Option<&Bytes> {
        let ride = self.rides.iter().find(|ride| (ride.author, ride.number) == (author, number))?;
        (number >= self.tally.counts[author.index()]).then_some(&ride.batch)
    }
}

impl From<Tally> for Value {
    fn from(tally: Tally) -> Self {
        Self { tally, ..Self::default() }
    }
}
