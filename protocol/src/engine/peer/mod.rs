//! What the engine keeps about each member, apart from any instance. All of it is bounded.

mod budget;
mod follower;
mod quota;

use std::collections::{BTreeSet, VecDeque};

pub(super) use budget::Sacrifice;
pub(super) use follower::Follower;
pub(super) use quota::Quota;

use self::budget::Budget;
use super::instance::Key;
use crate::id::InstanceId;

/// The most unanswered requests for values. It is four times what an honest member has under way.
const ASKS: usize = 1024;
/// The ticks before a link that lost something starts afresh: this many at first, and twice as many each time.
const FIRST_RESYNC: u64 = 4;
const LONGEST_RESYNC: u64 = 600;

#[derive(Debug, Default)]
pub(super) struct Peer {
    pub(super) budget: Budget,
    pub(super) follower: Follower,
    /// For its own broadcasts, and for those of the log.
    quotas: [Quota; 2],
    /// For each lane, the instances that may have something for it.
    pub(super) owed: [BTreeSet<Key>; 2],
    pub(super) due: Due,
    /// The values that it has asked for.
    pub(super) asks: VecDeque<InstanceId>,
    /// The tick at which it is asked to start the link afresh, because something of its was dropped without trace.
    resync_at: Option<u64>,
    /// The tick and the delay of the last time that was done.
    last_resync: Option<(u64, u64)>,
    /// What it has asked for that takes a pass over every instance. That is done once a tick, however often it asks.
    pub(super) wants_afresh: bool,
    pub(super) wants_queries: bool,
}

/// The packets about the link itself that wait to be sent.
#[derive(Debug, Default)]
pub(super) struct Due {
    pub(super) head: bool,
    pub(super) resync: bool,
    pub(super) follow: Option<u64>,
    pub(super) page: Option<u64>,
}

impl Peer {
    pub(super) fn quota(&mut self, instance: &InstanceId) -> &mut Quota {
        &mut self.quotas[usize::from(instance.belongs_to_log())]
    }

    /// Queues a request for a value, and says whether there was room.
    pub(super) fn queue_ask(&mut self, instance: InstanceId) -> bool {
        let room = self.asks.len() < ASKS;
        if room {
            self.asks.push_back(instance);
        }
        room
    }

    /// Whether anything that it sent may have been dropped without trace.
    pub(super) fn is_lossy(&self) -> bool {
        self.resync_at.is_some()
    }

    pub(super) fn note_loss(&mut self, now: u64) {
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
