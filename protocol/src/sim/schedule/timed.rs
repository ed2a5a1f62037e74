//! A model of delay and bandwidth.

use std::collections::BTreeMap;
use std::time::Duration;

use super::envelope::{Cargo, Envelope};
use super::queue::{Next, Queue};
use crate::{Lane, MemberId, TICK};

/// A network in which every member has one uplink, and every frame takes equally long once it has left.
///
/// A member's frames leave one after another, and urgent ones overtake bulk. Receiving and computing take no time, and
/// the bytes are those of the protocol's frames, without a transport's headers.
///
/// ```
/// use std::time::Duration;
/// use acool_protocol::sim::{Links, Simulation};
///
/// let mut net = Simulation::of(4).links(Links::new(Duration::from_millis(50), 100_000_000));
/// net.propose(0..4, b"manifest");
/// net.run();
/// assert_eq!(net.cost().elapsed.as_millis(), 50);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Links {
    delay: Duration,
    bits_per_second: u64,
    distant: Option<(MemberId, Duration)>,
}

impl Links {
    /// Links with this one-way delay, and uplinks of this bandwidth.
    ///
    /// # Panics
    /// If the bandwidth is 0.
    pub fn new(delay: Duration, bits_per_second: u64) -> Self {
        assert!(bits_per_second > 0, "links need some bandwidth");
        Self { delay, bits_per_second, distant: None }
    }

    /// Has the frames to and from one member take so much longer.
    #[must_use]
    pub fn with_distant(self, member: u16, more: Duration) -> Self {
        Self { distant: Some((MemberId(member), more)), ..self }
    }

    pub(in crate::sim) fn queue(self, members: usize) -> Box<dyn Queue> {
        let uplinks = vec![Uplink::default(); members];
        Box::new(Timed { links: self, uplinks, arrivals: BTreeMap::new(), now: Duration::ZERO, next_tick: TICK })
    }
}

/// When a member's uplink will have sent the urgent frames so far, and all frames so far.
#[derive(Clone, Copy, Default)]
struct Uplink {
    urgent: Duration,
    all: Duration,
}

struct Timed {
    links: Links,
    uplinks: Vec<Uplink>,
    arrivals: BTreeMap<(Duration, u64), Envelope>,
    now: Duration,
    next_tick: Duration,
}

impl Queue for Timed {
    fn push(&mut self, envelope: Envelope) {
        let mut arrival = self.now + if let Cargo::Alarm(after) = envelope.cargo { after } else { Duration::ZERO };
        if let Cargo::Frame { bytes, lane, .. } = &envelope.cargo {
            let takes = Duration::from_secs_f64(8.0 * bytes.len() as f64 / self.links.bits_per_second as f64);
            let uplink = &mut self.uplinks[envelope.from.index()];
            uplink.all = uplink.all.max(self.now) + takes;
            arrival = uplink.all + self.links.delay;
            if *lane == Lane::Urgent {
                uplink.urgent = uplink.urgent.max(self.now) + takes;
                arrival = uplink.urgent + self.links.delay;
            }
            let distant = self.links.distant.filter(|(member, _)| [envelope.from, envelope.to].contains(member));
            arrival += distant.map_or(Duration::ZERO, |(_, more)| more);
        }
        self.arrivals.insert((arrival, envelope.serial), envelope);
    }

    fn pop(&mut self) -> Option<Next> {
        let first = self.arrivals.first_entry();
        let under_way = first.is_some();
        if let Some(first) = first.filter(|first| first.key().0 <= self.next_tick) {
            self.now = first.key().0;
            return Some(Next::Deliver(first.remove()));
        }
        self.now = self.next_tick;
        self.next_tick += TICK;
        under_way.then_some(Next::Tick)
    }

    fn now(&self) -> Duration {
        self.now
    }
}
