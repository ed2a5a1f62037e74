//! How long a member's work takes.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use futures::{FutureExt, TryFutureExt};
use serde::{Deserialize, Serialize};

use crate::journal::Durable;

/// How long requests have taken since the node started, from when it took each until its answer.
///
/// A request that is refused is not counted, and one whose caller has stopped waiting may not be.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Latencies {
    /// Each [`Append`](crate::Append) and each [`AppendAll`](crate::AppendAll).
    pub appends: Histogram,
    /// Each [`Command`](crate::Command) to this member's state machine.
    pub commands: Histogram,
    /// Each [`Propose`](crate::Propose), [`ProposeBit`](crate::ProposeBit) and
    /// [`ProposeReliably`](crate::ProposeReliably). That includes the wait for the other voters to propose.
    pub agreements: Histogram,
    /// Each wait for the journal to become durable.
    pub syncs: Histogram,
}

/// The upper bounds of the buckets, in microseconds.
const BOUNDS: [u64; 18] = [
    100, 250, 500, 1_000, 2_500, 5_000, 10_000, 25_000, 50_000, 100_000, 250_000, 500_000, 1_000_000, 2_500_000,
    5_000_000, 10_000_000, 30_000_000, 60_000_000,
];

/// Durations, counted in buckets from 100 µs to a minute.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Histogram {
    counts: [u64; BOUNDS.len() + 1],
    sum: Duration,
}

impl Histogram {
    /// How many durations there were.
    pub fn count(&self) -> u64 {
        self.counts.iter().sum()
    }

    /// All of them together.
    pub fn sum(&self) -> Duration {
        self.sum
    }

    /// Each bucket's upper bound, and how many durations were within it but not within the bound before. The last
    /// bucket has no bound.
    pub fn buckets(&self) -> impl Iterator<Item = (Option<Duration>, u64)> {
        BOUNDS.into_iter().map(|bound| Some(Duration::from_micros(bound))).chain([None]).zip(self.counts)
    }

    fn add(&mut self, duration: Duration) {
        self.counts[BOUNDS.partition_point(|&bound| Duration::from_micros(bound) < duration)] += 1;
        self.sum = self.sum.saturating_add(duration);
    }
}

/// Picks one of the histograms.
pub(crate) type Which = fn(&mut Latencies) -> &mut Histogram;

/// A node's latencies, which its state machine adds to from another thread.
#[derive(Clone, Default)]
pub(crate) struct Recorder(Arc<Mutex<Latencies>>);

impl Recorder {
    /// Counts something that began at `start` and ends now.
    pub(crate) fn record(&self, which: Which, start: Instant) {
        which(&mut self.lock()).add(start.elapsed());
    }

    pub(crate) fn time_sync(&self, durable: Durable) -> Durable {
        let (recorder, start) = (self.clone(), Instant::now());
        durable.inspect_ok(move |()| recorder.record(|all| &mut all.syncs, start)).boxed_local()
    }

    pub(crate) fn so_far(&self) -> Latencies {
        self.lock().clone()
    }

    fn lock(&self) -> MutexGuard<'_, Latencies> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_duration_goes_into_the_first_bucket_that_holds_it() {
        let mut histogram = Histogram::default();
        [0, 100, 101, 60_000_001].into_iter().for_each(|micros| histogram.add(Duration::from_micros(micros)));
        let used = Vec::from_iter(histogram.buckets().filter(|bucket| bucket.1 > 0));
        let bound = |micros| Some(Duration::from_micros(micros));
        assert_eq!(used, [(bound(100), 2), (bound(250), 1), (None, 1)]);
        assert_eq!((histogram.count(), histogram.sum()), (4, Duration::from_micros(60_000_202)));
    }
}
