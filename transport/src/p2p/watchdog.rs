//! Noticing that gossip has stopped on a connection that lives on. Times are in ticks.
//!
//! Gossipsub drops a stream that it cannot read without telling its sender or its owner, and stops trying after a few
//! slow negotiations. Only a new connection mends either.

use crate::Peer;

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

#[derive(Clone, Copy, Debug, Default)]
struct Timers {
    since_sent: u32,
    since_heard: u32,
}

#[derive(Debug)]
pub(super) struct Watchdog(Vec<Timers>);

impl Watchdog {
    pub(super) fn new(members: usize) -> Self {
        Self(vec![Timers::default(); members])
    }

    pub(super) fn on_connected(&mut self, peer: Peer) {
        self.0[peer.index()] = Timers::default();
    }

    /// Notes a message that came through `peer`, whoever signed it.
    pub(super) fn on_heard(&mut self, peer: Peer) {
        self.0[peer.index()].since_heard = 0;
    }

    /// Lets a tick pass for a member that is connected.
    pub(super) fn tick(&mut self, peer: Peer) -> Option<Due> {
        let timers = &mut self.0[peer.index()];
        timers.since_heard += 1;
        timers.since_sent = (timers.since_sent + 1) % KEEP_ALIVE;
        if timers.since_heard >= SILENCE {
            Some(Due::GiveUp)
        } else {
            (timers.since_sent == 0).then_some(Due::KeepAlive)
        }
    }
}
