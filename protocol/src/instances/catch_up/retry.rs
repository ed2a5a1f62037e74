//! Trying again, ever more seldom.

/// The ticks until the next try: this many at first, and twice as many each time.
const FIRST: u64 = 4;
const LONGEST: u64 = 600;

#[derive(Debug, Default)]
pub(super) struct Retry {
    due_at: Option<u64>,
    /// The tick and the delay of the last try.
    last: Option<(u64, u64)>,
}

impl Retry {
    pub(super) fn is_pending(&self) -> bool {
        self.due_at.is_some()
    }

    pub(super) fn plan(&mut self, now: u64) {
        if self.due_at.is_none() {
            let recent = self.last.filter(|&(at, _)| now < at + LONGEST);
            let delay = recent.map_or(FIRST, |(_, delay)| LONGEST.min(2 * delay));
            self.due_at = Some(now + delay);
            self.last = Some((now + delay, delay));
        }
    }

    /// Whether it is time. It says so once.
    pub(super) fn take_due(&mut self, now: u64) -> bool {
        self.due_at.take_if(|at| *at <= now).is_some()
    }
}
