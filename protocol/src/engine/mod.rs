//! Everything of a member but its stages, its disk and its sockets.
//!
//! The engine holds the store, the log and the present `era`. It takes the calls of the application (`requests`) and of
//! whoever drives it (here), and passes each layer's `events` on to the others.
//!
//! Ticks only save bytes and time, and bound what a peer can make this member do. No outcome depends on when they come.

mod backup;
mod era;
mod events;
#[cfg(feature = "sim")]
mod inspection;
mod receipts;
mod replication;
mod requests;
mod retention;

use std::time::Duration;

use bytes::Bytes;

use self::era::{Carryover, Era};
pub use self::replication::Replication;
pub use self::retention::Pruning;
use self::retention::Retention;
use crate::event::Event;
use crate::fault::{Fault, FaultKind};
use crate::id::InstanceId;
use crate::instances::EngineStatus;
use crate::limits::Limits;
use crate::link::{Dispatch, Lane};
use crate::log::snapshots::Snapshots;
use crate::log::{Log, Outside};
use crate::member::MemberId;
use crate::membership::{JournalCheck, Marks};
use crate::receipts::Receipts;
use crate::replication::Confirmer;
use crate::seat::Seat;
use crate::stage::{Jobs, Report, Ticket};
use crate::store::{Store, StoreError};
use crate::wire::{self, Packet};

/// How often [`Engine::tick`] expects to be called.
pub const TICK: Duration = Duration::from_millis(100);

/// The most steps of pruning in one tick.
const PRUNING_STEPS: usize = 8;

/// What an engine has for the world. None of it may leave before the journal is durable.
#[derive(Debug, Default)]
#[must_use = "the frames must be sent"]
#[non_exhaustive]
pub struct Flush {
    /// For the transport.
    pub frames: Vec<Dispatch>,
    /// For the application.
    pub events: Vec<Event>,
    /// Whether the member [lingers](Engine::linger), and no peer is likely to wait for these frames. If they are held
    /// meanwhile, they can share a sync and a packet with the next ones.
    pub can_wait: bool,
    /// Whether this member has said something new that binds it. Until it has, what it decides follows from words that are
    /// durable at their senders, and a restart would decide the same. So an entry's index needs no sync of its own.
    pub binds: bool,
}

/// One member of a committee, less the five stages. [`Replica`](crate::Replica) has those too, and an example.
///
/// Whoever drives it goes round one loop:
///
/// 1. Give it inputs: the application's calls, [`receive`](Self::receive), [`released`](Self::released),
///    [`link_afresh`](Self::link_afresh), [`set_clock`](Self::set_clock) and [`tick`](Self::tick).
/// 2. Carry [`take_jobs`](Self::take_jobs) to the stages, and their reports back to [`report`](Self::report), which may
///    yield more jobs.
/// 3. Call [`flush`](Self::flush), make the journal durable, and only then send the frames and tell of the events.
///
/// Steps may overlap, and frames may arrive in any order.
#[derive(Debug)]
pub struct Engine {
    store: Store,
    limits: Limits,
    log: Log,
    snapshots: Snapshots,
    confirmer: Confirmer,
    marks: Marks,
    retention: Retention,
    receipts: Receipts,
    era: Era,
    /// For the application.
    events: Vec<Event>,
    now: u64,
    lingers: bool,
}

impl Engine {
    /// A member that goes on from whatever `store` holds. `nonce` must be random, and drawn anew at each start.
    pub fn new(seat: Seat, limits: Limits, store: Store, nonce: u64) -> Result<Self, StoreError> {
        crate::backup::check_start(&seat, &store)?;
        let mut log = Log::new(&seat, &limits, &store, nonce)?;
        let snapshots = Snapshots::load(&mut log)?;
        let confirmer = Confirmer::load(&log, &store)?;
        let era = Era::new(&seat, limits, &store, &log, Carryover::default())?;
        let is_ahead = seat.era() > era.handover.seat().era();
        let marks = Marks::new(if is_ahead { &seat } else { era.handover.seat() }, &store, nonce)?;
        let (retention, receipts) = (Retention::new(&limits, &store)?, Receipts::new(&seat, &store));
        let mut engine = Self {
            store,
            limits,
            log,
            snapshots,
            confirmer,
            marks,
            retention,
            receipts,
            era,
            events: Vec::new(),
            now: 0,
            lingers: false,
        };
        engine.on_new_era();
        if is_ahead {
            engine.enter(&seat.members);
        }
        engine.store.check().map(|()| engine)
    }

    /// Who this member is in the present era.
    pub fn seat(&self) -> &Seat {
        self.era.handover.seat()
    }

    /// This member's records.
    pub fn store(&self) -> &Store {
        &self.store
    }

    /// Takes a frame. `from` is the sender that the link has authenticated; a frame from no neighbour is ignored.
    pub fn receive(&mut self, from: MemberId, frame: &Bytes) {
        let (era, peer) = (wire::era_of(frame), self.seat().neighbour(from));
        let is_of_this_era = era == self.seat().era();
        if !is_of_this_era && era != 0 {
            return;
        }
        let unexpected = match (Packet::decode(frame), peer) {
            (Ok(Packet::Standing(standing)), _) => {
                return self.era.handover.on_standing(from, standing, &mut self.era.instances);
            }
            (_, None) => return,
            (Err(error), _) => return self.events.push(Event::Fault(Fault::malformed_frame(from, error))),
            (Ok(packet), Some(peer)) if packet.is_of_no_era() => {
                if is_of_this_era {
                    self.era.instances.links().meet(peer);
                }
                return self.on_mark(from, &packet);
            }
            (Ok(_), _) if !is_of_this_era => return,
            (Ok(packet @ Packet::Signature(..)), Some(peer)) => {
                self.era.instances.links().meet(peer);
                self.receipts.receive(peer, packet, &mut self.events)
            }
            (Ok(Packet::Attestation(attestation)), Some(peer)) if self.seat().params.is_voter(peer) => {
                return self.confirmer.on_attestation(from, attestation);
            }
            (Ok(packet), Some(peer)) => self.era.instances.receive(peer, packet).and_then(|packet| {
                let outside = self.outside();
                self.log.receive(peer, packet, &mut self.era.instances, outside)
            }),
        };
        self.events.extend(unexpected.map(|_| Event::Fault(Fault::new(from, None, FaultKind::UnexpectedMessage))));
        self.pass_on_events();
    }

    /// Notes that the transport no longer holds frames of this [`size`](crate::wire::Frame::size) in all.
    pub fn released(&mut self, peer: MemberId, lane: Lane, bytes: usize) {
        if let Some(peer) = self.seat().neighbour(peer) {
            self.era.instances.links().released(peer, lane, bytes);
        }
    }

    /// Notes that frames to or from `peer` may have been lost, as when it has restarted.
    ///
    /// No frame should cross from or to its earlier start afterwards. If it has also lost its journal, one may mislead it.
    pub fn link_afresh(&mut self, peer: MemberId) {
        self.era.handover.link_afresh(peer);
        self.marks.link_afresh(peer);
        if let Some(peer) = self.seat().neighbour(peer) {
            self.era.instances.link_afresh(peer);
        }
    }

    /// Sets this member's clock, in milliseconds since 1970. It gives entries their time, and append keys their age.
    pub fn set_clock(&mut self, now: u64) {
        self.now = now;
    }

    /// How many milliseconds the clocks of t + 1 voters are ahead of this member's, if they are far from it. It then goes by theirs.
    pub fn clock_error(&self) -> Option<i64> {
        self.log.clock_error()
    }

    /// Lets a [`TICK`] pass.
    pub fn tick(&mut self) {
        self.era.instances.tick();
        self.era.handover.tick(&mut self.era.instances);
        self.log.tick(self.now);
        self.confirmer.tick();
        self.marks.tick();
        self.receipts.tick(&mut self.events);
        self.follow_check();
        for _ in 0..PRUNING_STEPS {
            if let Some(before) = self.retention.step() {
                self.prune(before);
            }
        }
        self.pass_on_events();
    }

    /// Whether a tick has anything to do. An idle member needs none.
    pub fn needs_tick(&self) -> bool {
        self.era.instances.needs_tick()
            || self.era.handover.needs_tick()
            || self.log.needs_tick()
            || self.confirmer.needs_tick()
            || self.marks.needs_tick()
            || self.receipts.needs_tick()
            || self.retention.has_work()
    }

    /// The work for the stages. Any other call but [`flush`](Self::flush) may have made some.
    pub fn take_jobs(&mut self) -> Jobs {
        self.pass_on_events();
        while self.advance() {}
        self.era.instances.take_jobs()
    }

    /// Takes a stage's report. One for an instance that has retired or been rebuilt since comes to nothing.
    pub fn report(&mut self, report: Report) {
        self.era.instances.report(report);
        self.pass_on_events();
    }

    /// The instance that the stages know by `ticket`.
    pub fn instance_of(&self, ticket: Ticket) -> Option<&InstanceId> {
        self.era.instances.instance_of(ticket)
    }

    /// Opens every live instance anew at all stages, after one of them has lost its table.
    ///
    /// `culprit` is the instance at which it panicked. The third time, that one ends with
    /// [`Error::Failed`](crate::Error::Failed).
    pub fn rebuild(&mut self, culprit: Option<Ticket>) {
        self.era.instances.rebuild(culprit);
    }

    /// Lets the next flushes keep back what is needed only if some voter is late, or ends that. It is off at first.
    ///
    /// While all voters keep up, that saves about half of the frames. Whoever turns it on must take the jobs and flush once with it
    /// off, some milliseconds after each flush with it on. An instance that is not decided on probes loses that time.
    pub fn linger(&mut self, lingers: bool) {
        self.lingers = lingers;
    }

    /// The frames and events since the last call. If the store is broken there are none, and the member must stop.
    pub fn flush(&mut self) -> Result<Flush, StoreError> {
        self.pass_on_events();
        self.log.flush();
        self.receipts.flush(&mut self.era.instances.links().windows);
        self.pass_on_events();
        let binds = self.store.has_committed();
        self.marks.flush(&mut self.era.instances.links().windows);
        let ((mut frames, can_wait), standings) = (self.era.instances.flush(self.lingers), self.era.handover.flush());
        let can_wait = can_wait && standings.is_empty();
        frames.extend(standings);
        self.store.flush().map(|()| Flush { frames, events: std::mem::take(&mut self.events), can_wait, binds })
    }

    /// What the engine holds, with up to `most` of the live instances.
    pub fn status(&self, most: usize) -> EngineStatus {
        self.era.instances.status(most)
    }

    /// Whether the voters have [made a key](Seat::making_keys), and toss its threshold coin.
    pub fn has_made_key(&self) -> bool {
        self.era.keying.has_key(self.log.shared(), self.seat())
    }

    /// Whether the other voters remember more than this one's journal holds.
    pub fn journal_check(&self) -> JournalCheck {
        self.marks.check()
    }

    /// The other voters that say that they have forgotten, and so stay out of this era.
    pub fn staying_out(&self) -> Vec<MemberId> {
        self.marks.staying_out()
    }

    fn outside(&mut self) -> Outside {
        let spent = self.era.instances.allowances().spent();
        let (has_called, links) = (self.era.handover.has_called(), self.era.instances.links());
        Outside { now: self.now, met: links.met(), spent, may_vote: links.may_vote(), has_called }
    }
}
