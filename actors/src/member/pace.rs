//! The share of a member's time that goes to receipts, however many are asked for.

use std::pin::Pin;
use std::task::Context;
use std::time::Duration;

use acool_protocol::Engine;
use tokio::time::{Instant, Sleep};

/// Receipts get one part in so many of the time: while the member is deciding, and otherwise.
const PARTS_IF_BUSY: u32 = 10;
const PARTS_IF_IDLE: u32 = 2;

/// It counts as deciding for so long after a decision.
const BUSY: Duration = Duration::from_millis(100);

/// After so much work on receipts, the rest of the member gets a turn.
const SLICE: Duration = Duration::from_micros(300);

/// Unused time is saved up for so long, since a timer is no finer than a millisecond.
const SAVED: Duration = Duration::from_millis(4);

pub(super) struct Pace {
    /// When the work so far has been paid for.
    due: Instant,
    /// How many decisions the member had made when that was last seen to change, and when.
    decided: (u64, Instant),
    rest: Option<Pin<Box<Sleep>>>,
}

impl Pace {
    pub(super) fn new() -> Self {
        Self { due: Instant::now(), decided: (0, Instant::now()), rest: None }
    }

    /// Works for a slice if one is due, and says whether it has. Otherwise `cx` is woken when it is.
    pub(super) fn poll(&mut self, cx: &mut Context<'_>, engine: &mut Engine) -> bool {
        let (start, decisions) = (Instant::now(), engine.store().decision_count());
        if decisions != self.decided.0 {
            self.decided = (decisions, start);
        }
        if !engine.has_receipt_work() {
            return false;
        }
        if start < self.due {
            let rest = self.rest.get_or_insert_with(|| Box::pin(tokio::time::sleep_until(self.due)));
            if rest.as_mut().poll(cx).is_pending() {
                return false;
            }
        }
        self.rest = None;
        engine.work_on_receipts();
        while engine.has_receipt_work() && start.elapsed() < SLICE {
            engine.work_on_receipts();
        }
        self.pay(start, start.elapsed());
        true
    }

    fn pay(&mut self, start: Instant, spent: Duration) {
        let parts = if start < self.decided.1 + BUSY { PARTS_IF_BUSY } else { PARTS_IF_IDLE };
        self.due = self.due.max(start.checked_sub(SAVED).unwrap_or(start)) + spent * parts;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The slices that ten seconds have room for, after a long pause.
    fn slices(is_deciding: bool) -> u32 {
        let mut pace = Pace::new();
        let first = pace.due + Duration::from_secs(60);
        let (mut now, mut slices) = (first, 0);
        while now < first + Duration::from_secs(10) {
            pace.decided.1 = if is_deciding { now } else { pace.decided.1 };
            pace.pay(now, SLICE);
            (now, slices) = (pace.due.max(now + SLICE), slices + 1);
        }
        slices
    }

    #[test]
    fn endless_work_gets_a_tenth_of_a_busy_members_time_and_half_of_an_idle_ones() {
        assert_eq!([true, false].map(|is_deciding| (SLICE * slices(is_deciding)).as_millis() / 100), [10, 50]);
    }
}
