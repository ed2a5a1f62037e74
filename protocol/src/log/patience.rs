//! How long a voter waits for a hint. That follows the time that epochs take, so a slow hinter costs about as much as one.

/// In milliseconds, as all times here.
const TICK: u64 = 100;
/// Enough for a thread or a disk that is a little late.
const SLACK: u64 = 20;
const LONGEST: u64 = 5000;
/// The mean is kept in such parts of a millisecond, and each epoch makes up a quarter of it.
const PARTS: u64 = 16;
/// Large batches hold up a voter's thread and links unevenly. So many bytes of them add a millisecond.
const BYTES: u64 = 16 << 10;

#[derive(Debug)]
pub(super) struct Patience {
    /// The mean time of a message delay, with the work at its end. It is measured after the hint, so no hinter can stretch it.
    delay: u64,
    /// The bytes that the last few epochs have taken.
    load: u64,
}

#[derive(Debug)]
pub(super) struct Wait {
    since: u64,
    /// These end it even if the clock stands still.
    ticks: u64,
}

impl Default for Patience {
    fn default() -> Self {
        Self { delay: TICK * PARTS, load: 0 }
    }
}

impl Patience {
    /// Takes the time from this voter's Vote to the decision, which needs so many `delays`. Says whether that was far too long.
    pub(super) fn on_epoch(&mut self, took: u64, delays: u64) -> bool {
        let limit = self.limit();
        self.delay = (3 * self.delay + took.min(limit * delays) * PARTS / delays) / 4;
        took > limit + limit / 2
    }

    pub(super) fn on_ended(&mut self) {
        self.load -= self.load / 4;
    }

    pub(super) fn on_batch(&mut self, len: usize) {
        self.load += len as u64;
    }

    /// The voter that takes over after a time-out may notice that only at its next tick, so it gets longer.
    pub(super) fn has_run_out(&self, wait: &Wait, now: u64, has_timed_out: bool) -> bool {
        let waited = now.abs_diff(wait.since).max(wait.ticks.saturating_sub(1) * TICK);
        waited > self.limit() + if has_timed_out { 2 * TICK } else { 0 }
    }

    /// An author waits two delays for its batch to come back in a hint, and this is three and a half.
    fn limit(&self) -> u64 {
        LONGEST.min(SLACK + 7 * self.delay / (2 * PARTS) + self.load / BYTES)
    }
}

impl Wait {
    pub(super) fn new(now: u64) -> Self {
        Self { since: now, ticks: 0 }
    }

    pub(super) fn tick(&mut self) {
        self.ticks += 1;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_follows_the_delay_and_for_a_while_the_bytes() {
        let mut patience = Patience::default();
        (0..40).for_each(|_| _ = patience.on_epoch(80, 2));
        assert_eq!(patience.limit(), SLACK + 140);
        patience.on_batch(4 << 20);
        assert_eq!(patience.limit(), SLACK + 140 + 256);
        (0..40).for_each(|_| patience.on_ended());
        assert_eq!(patience.limit(), SLACK + 140);
    }
}
