//! Making up for what was dropped without trace.

/// The ticks before a link that lost something starts afresh: this many at first, and twice as many each time.
const FIRST_RESYNC: u64 = 4;
const LONGEST_RESYNC: u64 = 600;

/// When one peer is asked to repeat all that it has said.
#[derive(Debug, Default)]
pub(super) struct Loss {
    resync_at: Option<u64>,
    /// The tick and the delay of the last time that was done.
    last_resync: Option<(u64, u64)>,
}

impl Loss {
    pub(super) fn is_pending(&self) -> bool {
        self.resync_at.is_some()
    }

    pub(super) fn note(&mut self, now: u64) {
        if self.resync_at.is_none() {
            let recent = self.last_resync.filter(|&(at, _)| now < at + LONGEST_RESYNC);
            let delay = recent.map_or(FIRST_RESYNC, |(_, delay)| LONGEST_RESYNC.min(2 * delay));
            self.resync_at = Some(now + delay);
            self.last_resync = Some((now + delay, delay));
        }
    }

    /// Whether the link should start afresh now. It says so once.
    pub(super) fn take_resync(&mut self, now: u64) -> bool {
        self.resync_at.take_if(|at| *at <= now).is_some()
    }
}
