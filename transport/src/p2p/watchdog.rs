//! Noticing that gossip has stopped on a connection that lives on. Times are in ticks.
//!
//! Gossipsub drops a stream that it cannot read without telling its sender or its owner, and stops trying after a few
//! slow negotiations. Only a new connection mends either.

/// The time between two keep-alives to a neighbour.
const KEEP_ALIVE: u32 = 200;
/// The time for which a connected member may pass on nothing.
const SILENCE: u32 = 800;

/// Why the connection is given up.
pub(super) const CAUSE: &str = "it sent no gossip for 40 seconds";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Due {
    KeepAlive,
    GiveUp,
}

/// Watches the newest connection to one member.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Watchdog {
    since_sent: u32,
    since_heard: u32,
}

impl Watchdog {
    /// Notes a message that came through the member, whoever signed it.
    pub(super) fn on_heard(&mut self) {
        self.since_heard = 0;
    }

    pub(super) fn tick(&mut self) -> Option<Due> {
        self.since_heard += 1;
        self.since_sent = (self.since_sent + 1) % KEEP_ALIVE;
        if self.since_heard >= SILENCE { Some(Due::GiveUp) } else { (self.since_sent == 0).then_some(Due::KeepAlive) }
    }
}
