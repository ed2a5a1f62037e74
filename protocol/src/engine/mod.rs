//! Everything of a member but its stages, its disk and its sockets.
//!
//! ```text
//! Engine       routes the calls of the application (`requests`) and of whoever drives it (here)
//! eras         which members run, and the way from one era to the next
//! keying       making a threshold key on the log
//! ordering     the common subset, the log and snapshots, which see the layer below only through `interface`
//! instances    what the paper assumes, in bounded memory: links that lose nothing, and nodes that never restart
//! ```
//!
//! Ticks only save bytes and time, and bound what a peer can make this member do. No outcome depends on when they come.

mod eras;
mod event;
mod floor;
#[cfg(feature = "sim")]
mod inspection;
mod instances;
mod interface;
mod kept_values;
mod keying;
mod limits;
mod ordering;
mod replication;
mod requests;

use std::time::Duration;

use bytes::Bytes;

pub use self::eras::Changes;
use self::eras::Eras;
pub use self::event::{Event, Removal, Subset};
pub use self::instances::archive::Pruning;
pub use self::instances::instance::status::{EngineStatus, InstanceStatus, Waiting};
use self::instances::lifecycle::Lifecycle;
pub use self::instances::marks::JournalCheck;
pub use self::instances::windows::{Dispatch, Flush, Lane};
use self::interface::Instances;
use self::kept_values::KeptValues;
use self::keying::Keying;
pub use self::limits::Limits;
use self::ordering::log::Log;
pub use self::ordering::log::reading::Entry;
#[cfg(feature = "sim")]
pub(crate) use self::ordering::log::{EPOCHS_AHEAD, PAST_DELIVERED, note};
#[cfg(feature = "sim")]
pub(crate) use self::ordering::log::{
    succession::{forged_note, read_seal},
    view::LogView,
};
use self::ordering::snapshots::Snapshots;
pub use self::ordering::snapshots::{Feed, Piece, Step};
pub use self::replication::Replication;
use crate::id::InstanceId;
use crate::journal::{Journal, Recovered};
use crate::member::MemberId;
use crate::membership::Membership;
use crate::seat::Seat;
use crate::stage::{Jobs, Report, Ticket};
use crate::wire;

/// How often [`Engine::tick`] expects to be called.
pub const TICK: Duration = Duration::from_millis(100);

/// The most steps of pruning in one tick.
const PRUNING_STEPS: usize = 8;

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
    eras: Eras,
    log: Log,
    snapshots: Snapshots,
    keying: Keying,
    kept_values: KeptValues,
    pub(crate) instances: Lifecycle<J>,
    lingers: bool,
}

impl<J: Journal> Engine<J> {
    /// A member that goes on from whatever `journal` holds.
    pub fn new(seat: Seat, limits: Limits, mut journal: J) -> Self {
        let Recovered { live, decisions, cursors, log } = journal.recover();
        let given = seat.members.clone();
        let (mut eras, seat) = Eras::new(&seat, &journal);
        let mut log = Log::new(&seat, &limits, log, &journal);
        let keying = Keying::new(&seat, decisions > 0 || !live.is_empty(), &mut journal);
        let mut instances = Lifecycle::new(seat.clone(), limits, journal, decisions, &cursors);
        eras.start(&mut log, &mut instances);
        for (id, past) in live {
            if !log.drafts.restore(&id, &past, instances.journal_mut()) {
                instances.restore(&id, past);
            }
        }
        log.drafts.save(instances.journal_mut());
        let snapshots = Snapshots::load(&mut log, &mut instances);
        log.trim.restore(&mut instances);
        seat.neighbours().for_each(|peer| instances.link_afresh(peer));
        let kept_values = KeptValues::new(&limits, instances.archive.pruned());
        let mut engine = Self { eras, log, snapshots, keying, kept_values, instances, lingers: false };
        if given.era() > seat.era() {
            engine.enter(given);
        }
        engine
    }

    /// Who this member is in the present era.
    pub fn seat(&self) -> &Seat {
        self.instances.seat()
    }

    /// The journal.
    pub fn journal(&self) -> &J {
        self.instances.journal()
    }

    /// The journal, to make it durable.
    pub fn journal_mut(&mut self) -> &mut J {
        self.instances.journal_mut()
    }

    /// Ends the engine.
    pub fn into_journal(self) -> J {
        self.instances.archive.into_journal()
    }

    /// Takes a frame. `from` is the sender that the link has authenticated; a frame from no neighbour is ignored.
    pub fn receive(&mut self, from: MemberId, frame: &Bytes) {
        let is_of_this_era = wire::era_of(frame) == self.seat().era() && !wire::is_standing(frame);
        let Some(peer) = self.seat().neighbour(from).filter(|_| is_of_this_era) else {
            return self.eras.receive(from, frame, &mut self.instances);
        };
        let then = |it: &mut _| pass_on_endings(it, &mut self.log, &mut self.snapshots);
        if let Some(packet) = self.instances.receive(peer, frame, then) {
            self.log.receive(peer, packet, &mut self.instances);
        }
    }

    /// Notes that the transport no longer holds frames of this [`size`](crate::wire::Frame::size) in all.
    pub fn released(&mut self, peer: MemberId, lane: Lane, bytes: usize) {
        if let Some(peer) = self.seat().neighbour(peer) {
            self.instances.released(peer, lane, bytes);
        }
    }

    /// Notes that frames to or from `peer` may have been lost, as when it has restarted.
    ///
    /// No frame should cross from or to its earlier start afterwards. If it has also lost its journal, one may mislead it.
    pub fn link_afresh(&mut self, peer: MemberId) {
        self.eras.link_afresh(peer, self.instances.seat());
        if let Some(peer) = self.seat().neighbour(peer) {
            self.instances.link_afresh(peer);
        }
    }

    /// Lets a [`TICK`] pass.
    pub fn tick(&mut self) {
        self.instances.tick();
        self.log.tick();
        self.keying.tick();
        self.eras.tick(&mut self.instances);
        for _ in 0..PRUNING_STEPS {
            if self.has_values_to_prune() {
                let before = self.kept_values.step(self.decision_count(), self.instances.journal());
                self.prune(before);
            }
        }
    }

    /// Whether a tick has anything to do. An idle member needs none.
    pub fn needs_tick(&self) -> bool {
        self.instances.needs_tick()
            || self.log.needs_tick()
            || self.eras.needs_tick(&self.instances)
            || self.keying.needs_tick()
            || self.has_values_to_prune()
    }

    /// Leaves this era for that of `members`.
    fn enter(&mut self, members: Membership) {
        self.eras.enter(members, &mut self.log, &mut self.instances);
        let seat = self.seat().clone();
        self.keying = Keying::new(&seat, true, self.instances.journal_mut());
    }

    fn has_values_to_prune(&self) -> bool {
        self.kept_values.has_work(self.decision_count(), self.instances.archive.pruned())
    }

    /// The work for the stages. Any other call but [`flush`](Self::flush) may have made some.
    pub fn take_jobs(&mut self) -> Jobs {
        loop {
            pass_on_endings(&mut self.instances, &mut self.log, &mut self.snapshots);
            self.log.advance(&mut self.instances);
            // Before the eras, which count on the end of a snapshot that the log has cut short.
            let has_spoken = self.snapshots.advance(&mut self.log, &mut self.instances);
            match self.eras.advance(&mut self.log, &mut self.instances) {
                Some(members) => self.enter(members),
                None if has_spoken => {}
                None => break,
            }
        }
        // The eras may have posted a note, or ended instances.
        pass_on_endings(&mut self.instances, &mut self.log, &mut self.snapshots);
        self.log.advance(&mut self.instances);
        if let Some(coins) = self.keying.advance(&mut self.log, &mut self.instances) {
            self.instances.change_coins(coins);
        }
        self.instances.take_jobs()
    }

    /// Takes a stage's report. One for an instance that has retired or been rebuilt since comes to nothing.
    pub fn report(&mut self, report: Report) {
        self.instances.report(report);
        pass_on_endings(&mut self.instances, &mut self.log, &mut self.snapshots);
    }

    /// The instance that the stages know by `ticket`.
    pub fn instance_of(&self, ticket: Ticket) -> Option<&InstanceId> {
        self.instances.instance_of(ticket)
    }

    /// Opens every live instance anew at all stages, after one of them has lost its table.
    ///
    /// `culprit` is the instance at which it panicked. The third time, that one ends with
    /// [`Error::Failed`](crate::Error::Failed).
    pub fn rebuild(&mut self, culprit: Option<Ticket>) {
        self.instances.rebuild(culprit);
    }

    /// Lets the next flushes keep back what is needed only if some voter is late, or ends that. It is off at first.
    ///
    /// While all voters keep up, that saves about half of the frames. Whoever turns it on must flush once with it off
    /// some milliseconds after each flush with it on. An instance that is not decided on probes loses that time.
    pub fn linger(&mut self, lingers: bool) {
        self.lingers = lingers;
    }

    /// The frames and events since the last call.
    pub fn flush(&mut self) -> Flush {
        if self.instances.check_journal().is_err() {
            self.log.drafts.drop_all(self.instances.journal_mut());
        }
        self.log.drafts.save(self.instances.journal_mut());
        let mut flush = self.instances.flush(self.lingers);
        self.eras.flush(&self.instances, &mut flush);
        flush
    }

    /// What the engine holds, with up to `most` of the live instances.
    pub fn status(&self, most: usize) -> EngineStatus {
        let has_made_key = self.keying.has_key(&self.log, self.seat());
        EngineStatus { has_made_key, ..self.instances.status(most, self.log.epochs.switch.is_made()) }
    }
}

fn pass_on_endings(instances: &mut Lifecycle<impl Journal>, log: &mut Log, snapshots: &mut Snapshots) {
    while let Some(ended) = instances.ended.pop_front() {
        snapshots.on_ended(&ended, instances);
        ordering::on_ended(ended, log, instances);
    }
}
