//! What every scheduler is.

use std::collections::VecDeque;
use std::time::Duration;

use super::envelope::Envelope;

/// Holds what is under way, and says what happens next. It may delay an envelope, but not for ever.
pub(in crate::sim) trait Queue {
    fn push(&mut self, envelope: Envelope);

    /// `None` if nothing is under way.
    fn pop(&mut self) -> Option<Next>;

    /// The time, if the scheduler keeps one.
    fn now(&self) -> Duration {
        Duration::ZERO
    }
}

pub(in crate::sim) enum Next {
    Deliver(Envelope),
    Tick,
}

/// First in, first out: every frame takes equally long, and timers are slower still.
impl Queue for VecDeque<Envelope> {
    fn push(&mut self, envelope: Envelope) {
        self.push_back(envelope);
    }

    fn pop(&mut self) -> Option<Next> {
        self.pop_front().map(Next::Deliver)
    }
}
