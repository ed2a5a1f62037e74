//! Everything of a member but its stages, its disk and its sockets.
//!
//! The paper assumes that links lose nothing and that nodes never restart. The engine supplies that in bounded memory:
//!
//! - An instance is *mentioned* until there is reason to trust it, and then *open* (`admission`).
//! - What the stages say is written to the journal before it leaves (`notices`), and kept to be sent again (`sending`).
//! - A voter that has *decided* says DONE. At 2t + 1 of those, t + 1 honest voters can serve any member that is behind,
//!   and the instance *retires* (`ending`).
//! - A member that is behind reads the voters' lists of decisions (`following`), and asks for the values (`fetching`).
//! - Common subsets (`subset`) and the log (`log`) are built of instances, and keep next to no state of their own.
//!
//! Ticks only save bytes and bound what a peer can make this member do. No outcome depends on when they come.

mod admission;
mod archive;
mod backlog;
mod ending;
mod event;
mod fetching;
mod following;
mod instance;
mod limits;
mod load;
mod log;
mod notices;
mod outbound;
mod peer;
mod proposals;
mod receiving;
mod recovery;
mod sending;
mod subset;
mod table;

use std::collections::BTreeSet;
use std::time::Duration;

pub use archive::Pruning;
pub use event::{Event, Subset};
pub use instance::{InstanceStatus, Waiting};
pub use limits::Limits;
pub use log::Entry;
pub use outbound::{Dispatch, Lane};

use self::backlog::Backlog;
use self::instance::{Instance, Key};
use self::load::Load;
use self::log::Log;
use self::outbound::Outbound;
use self::peer::Peer;
use self::table::Instances;
use crate::fault::{Fault, FaultKind};
use crate::id::InstanceId;
use crate::journal::Journal;
use crate::member::MemberId;
use crate::seat::Seat;
use crate::stage::Jobs;

/// How often [`Engine::tick`] expects to be called.
pub const TICK: Duration = Duration::from_millis(100);

/// One member of a committee, less the five stages. [`Replica`](crate::Replica) has those too, and an example.
///
/// Whoever drives it goes round one loop:
///
/// 1. Give it inputs: the application's calls, [`receive`](Self::receive), [`released`](Self::released),
///    [`link_afresh`](Self::link_afresh) and [`tick`](Self::tick).
/// 2. Carry [`take_jobs`](Self::take_jobs) to the stages, and their reports back to [`report`](Self::report), which may
///    yield more jobs.
/// 3. Call [`flush`](Self::flush), make the journal durable, and only then send the frames and tell of the events.
///
/// Steps may overlap, and frames may arrive in any order.
#[derive(Debug)]
pub struct Engine<J> {
    seat: Seat,
    limits: Limits,
    journal: J,
    instances: Instances,
    /// By member. An observer has only the voters.
    peers: Vec<Peer>,
    outbound: Outbound,
    load: Load,
    backlog: Backlog,
    log: Log,
    jobs: Jobs,
    events: Vec<Event>,
    /// The instances that have something new for all voters.
    dirty: Vec<Key>,
    /// The peers for which something waits that there may be room for.
    unserved: BTreeSet<MemberId>,
    /// The peers that need a tick.
    restless: BTreeSet<MemberId>,
    /// The instances that pages have named since the last tick.
    doubtful: BTreeSet<Key>,
    decisions: u64,
    /// The decisions before this one have been pruned.
    pruned: u64,
    now: u64,
}

/// What an engine has for the world. None of it may leave before the journal is durable.
#[derive(Debug, Default)]
#[must_use = "the frames must be sent"]
#[non_exhaustive]
pub struct Flush {
    /// For the transport.
    pub frames: Vec<Dispatch>,
    /// For the application.
    pub events: Vec<Event>,
}

/// What an engine holds.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct EngineStatus {
    /// How many instances are open and have not retired.
    pub live: usize,
    /// The oldest of those.
    pub instances: Vec<InstanceStatus>,
    /// By member, the bytes held within [`Limits::peer_budget`].
    pub held_bytes: Vec<usize>,
}

impl<J: Journal> Engine<J> {
    /// Who this member is.
    pub fn seat(&self) -> &Seat {
        &self.seat
    }

    /// The journal.
    pub fn journal(&self) -> &J {
        &self.journal
    }

    /// The journal, to make it durable.
    pub fn journal_mut(&mut self) -> &mut J {
        &mut self.journal
    }

    /// Ends the engine.
    pub fn into_journal(self) -> J {
        self.journal
    }

    /// The work for the stages. Any other call but [`flush`](Self::flush) may have made some.
    pub fn take_jobs(&mut self) -> Jobs {
        self.advance_log();
        std::mem::take(&mut self.jobs)
    }

    /// The frames and events since the last call.
    pub fn flush(&mut self) -> Flush {
        self.save_drafts();
        self.send_all();
        Flush { frames: self.outbound.take(), events: std::mem::take(&mut self.events) }
    }

    /// Lets a [`TICK`] pass.
    pub fn tick(&mut self) {
        self.now += 1;
        self.tick_peers();
        self.query_doubtful();
        self.backlog.tick();
        self.start_fetches();
    }

    /// Whether a tick has anything to do. An idle member needs none.
    pub fn needs_tick(&self) -> bool {
        !self.restless.is_empty() || !self.doubtful.is_empty() || self.backlog.is_waiting()
    }

    /// What the engine holds, with the `most` oldest live instances.
    pub fn status(&self, most: usize) -> EngineStatus {
        let live = self.instances.select(Instance::is_open);
        let instances = live.iter().take(most).map(|&key| self.instances[key].status(&self.seat)).collect();
        let mut held_bytes: Vec<_> = self.peers.iter().map(|peer| peer.budget.used()).collect();
        held_bytes.resize(self.seat.params.members(), 0);
        EngineStatus { live: live.len(), instances, held_bytes }
    }

    fn blame(&mut self, member: MemberId, instance: InstanceId, kind: FaultKind) {
        self.events.push(Event::Fault(Fault { member, instance: Some(instance), kind }));
    }

    /// Whether this member exchanges frames with `member`.
    fn is_neighbour(&self, member: MemberId) -> bool {
        member != self.seat.me && member.index() < self.peers.len()
    }
}
