//! Snapshots of the application's state machine.
//!
//! The log says where one is taken (`log::points`). Each of its pieces is an agreement, so a member that lacks them gets
//! them as it gets any decided value, and one whose own differ knows that it has diverged.
//!
//! A voter releases the log only up to a snapshot that is complete at it. So wherever the log starts, t + 1 honest voters
//! hold a snapshot from there on. Those of earlier points are of no use, and lie below the floor with the log.

mod feed;
mod held;

use bytes::Bytes;
use serde::{Deserialize, Serialize};

pub use self::feed::{Feed, Step};
use self::held::Held;
use super::log::note::kind;
use super::log::{Log, reading};
use crate::engine::event::Event;
use crate::engine::interface::{Ended, Instances};
use crate::error::Error;
use crate::id::InstanceId;
use crate::journal::{Journal, Proposal};
use crate::outcome::{Outcome, same};

const MEMO: &[u8] = b"snapshots";

/// How this member's piece of a snapshot stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Piece {
    /// Ask again after the next [`Event::Snapshots`] or [`Event::Trimmed`].
    Pending,
    /// The voters have agreed on it.
    Agreed,
    /// The snapshot is no longer wanted.
    Obsolete,
}

#[derive(Debug)]
pub(crate) struct Snapshots {
    saved: Saved,
    /// This voter wants a snapshot of at least so many entries.
    wanted: u64,
    /// The last point, the log's start and its era when it asked for one. A checkpoint may pass over its note.
    asked_at: Option<(u64, u64, u64)>,
    /// What it has released the log up to since the start.
    released: u64,
    /// The open point, and whether it was of this member's era, when the application was last told.
    announced: Option<(u64, bool)>,
    /// The last point that the instances know to have been cut short.
    cut: Option<u64>,
}

#[derive(Debug, Default, Serialize, Deserialize)]
struct Saved {
    /// Whether this member has ever run a state machine.
    has_machine: bool,
    held: Held,
}

impl Snapshots {
    pub(crate) fn load(log: &mut Log, instances: &mut impl Instances) -> Self {
        let saved = instances.journal().memo(MEMO).and_then(|it| rmp_serde::from_slice(&it).ok()).unwrap_or_default();
        let mut snapshots = Self { saved, wanted: 0, asked_at: None, released: 0, announced: None, cut: None };
        snapshots.give_up_cut(log, instances);
        log.trim.hold(snapshots.needs_log_from(log));
        snapshots
    }

    pub(crate) fn attach(&mut self, log: &mut Log, journal: &mut impl Journal) -> Result<(), Error> {
        if !journal.keeps_memos() {
            return Err(Error::Unsupported("a state machine takes a journal that keeps memos, and this one does not"));
        }
        self.saved.has_machine = true;
        self.hold(log);
        self.save(journal);
        Ok(())
    }

    /// The point and length of the last complete snapshot.
    pub(crate) fn last(&self) -> Option<(u64, u64)> {
        self.saved.held.complete().next()
    }

    /// The first entry that a state machine needs, if this member or the committee runs one.
    pub(crate) fn needs_log_from(&self, log: &Log) -> Option<u64> {
        (self.saved.has_machine || log.ledger.points.last() > 0).then(|| self.last().map_or(0, |(point, _)| point))
    }

    pub(crate) fn want(&mut self, point: u64) {
        self.wanted = self.wanted.max(point);
    }

    /// The point of a snapshot here that covers so many entries, or why none is coming.
    pub(crate) fn covering(&self, entries: u64, log: &Log, instances: &impl Instances) -> Result<Option<u64>, Error> {
        let (points, held) = (&log.ledger.points, self.last().map_or(0, |(point, _)| point));
        if held >= entries {
            return Ok(Some(held));
        }
        if instances.seat().is_voter() {
            log.check_notes(instances)?;
        }
        // No point is used twice, so one that has failed is followed by another only when the log has grown.
        match log.length() {
            point if points.is_cut(point) => Err(Error::Interrupted),
            point if self.saved.held.is_void(point) => Err(Error::NotDeterministic { point }),
            _ => Ok(None),
        }
    }

    /// Wants a snapshot if the feed has had enough since the last.
    fn want_if_due(&mut self, feed: &Feed, log: &Log) {
        let (last, len) = (log.ledger.points.last(), self.last().map_or(0, |(_, len)| len));
        if feed.point >= last && self.has_ended(log) && feed.weight >= feed.snapshot_every.max(len).max(1) {
            self.want(feed.point + 1);
        }
    }

    pub(crate) fn next_step(
        &mut self,
        feed: &mut Feed,
        max_bytes: usize,
        log: &Log,
        instances: &impl Instances,
    ) -> Result<Option<Step>, Error> {
        let (start, points) = (log.start(), &log.ledger.points);
        let ahead = self.last().map(|(point, _)| point).filter(|&point| point > feed.next && point >= start);
        if let Some(point) = ahead.filter(|_| feed.next == 0 || feed.next < start) {
            feed.move_to(point);
            return Ok(Some(Step::Restore(point)));
        } else if feed.next < start {
            // Catch-up brings the snapshot, unless the log was trimmed when no state machine ran.
            let is_coming = points.last() >= log.ledger.releases.start().index;
            return if is_coming { Ok(None) } else { Err(Error::Trimmed { start }) };
        }
        let point = points.last();
        if point > feed.point && point == feed.next {
            if points.open().is_some() && !log.is_in_step(instances) {
                return Ok(None);
            }
            feed.move_to(point);
            // A void one has stopped the state machines once. After their restart they go on to the next.
            if points.open().is_some() && !self.saved.held.is_void(point) {
                return Ok(Some(Step::Snapshot(point)));
            }
        }
        let end = if point > feed.next { point } else { log.length() };
        let entries = reading::read(instances.journal(), feed.next..end, max_bytes);
        feed.pass(&entries);
        self.want_if_due(feed, log);
        Ok((!entries.is_empty()).then_some(Step::Apply(entries)))
    }

    /// Takes note of it if a piece has been decided or has retired.
    pub(crate) fn on_ended(&mut self, ended: &Ended, instances: &mut impl Instances) {
        let (Ended::Decided(id) | Ended::Retired(id) | Ended::Lost(id, _)) = ended;
        let InstanceId::Snapshot { point, .. } = *id else { return };
        // Slower voters may need an input from one that has learned the outcome without any.
        if instances.is_live(id)
            && let Ok(Some(outcome)) = instances.outcome(id)
        {
            instances.start(id, Proposal::Value(outcome.into_value().unwrap_or_default()));
        }
        if instances.journal().keeps_memos() && !self.saved.held.has_ended(point) {
            self.saved.held.extend(point, instances);
            self.save(instances.journal_mut());
        }
        instances.emit(Event::Snapshots);
    }

    /// Does what follows from the log and from the snapshots at hand. Says whether that gave the log something to do.
    pub(crate) fn advance(&mut self, log: &mut Log, instances: &mut impl Instances) -> bool {
        if log.ledger.points.last() == 0 && self.wanted == 0 && self.last().is_none() {
            return false;
        }
        let start = log.start();
        self.give_up_cut(log, instances);
        self.hold(log);
        if self.saved.held.forget(|point| point < log.start()) {
            self.save(instances.journal_mut());
        }
        let open = log.ledger.points.open().map(|point| (point, log.is_in_step(instances)));
        if std::mem::replace(&mut self.announced, open) != open {
            instances.emit(Event::Snapshots);
        }
        let may_speak = instances.seat().is_voter() && log.is_in_step(instances);
        let has_spoken = may_speak && (self.release(log, instances) | self.ask(log));
        has_spoken || log.start() != start
    }

    fn give_up_cut(&mut self, log: &Log, instances: &mut impl Instances) {
        let points = &log.ledger.points;
        if std::mem::replace(&mut self.cut, points.cut().last()) != self.cut {
            instances.end_snapshots(points.cut().collect());
        }
        if self.saved.held.forget(|point| points.is_cut(point)) {
            self.save(instances.journal_mut());
        }
    }

    /// Keeps what a state machine needs from being released or erased. The log's start does not go back for it.
    fn hold(&self, log: &mut Log) {
        log.trim.hold(self.needs_log_from(log).map(|from| from.max(log.start())));
    }

    fn release(&mut self, log: &mut Log, instances: &mut impl Instances) -> bool {
        let Some((point, _)) = self.last().filter(|&(point, _)| self.released < point && point <= log.length()) else {
            return false;
        };
        self.released = point;
        log.trim.release(point, instances.journal_mut());
        true
    }

    fn ask(&mut self, log: &mut Log) -> bool {
        let (points, held) = (&log.ledger.points, self.last().map_or(0, |(point, _)| point));
        let now = Some((points.last(), log.start(), log.seat.era()));
        let is_asking = self.asked_at == now || points.is_asking(log.seat.me);
        let is_due = self.wanted > held && !is_asking && self.has_ended(log) && log.length() > points.last();
        if is_due {
            self.asked_at = now;
            log.post(kind::SNAPSHOT, &points.request());
        }
        is_due
    }

    /// Whether there is no snapshot to wait for.
    fn has_ended(&self, log: &Log) -> bool {
        log.ledger.points.open().is_none_or(|point| point < log.start() || self.saved.held.has_ended(point))
    }

    fn save(&self, journal: &mut impl Journal) {
        journal.write_memo(MEMO, Some(rmp_serde::to_vec(&self.saved).expect("a vector takes any write").into()));
    }
}

/// Gives a piece's agreement this voter's input, unless the snapshot is obsolete.
pub(crate) fn propose(point: u64, piece: u32, bytes: Bytes, log: &Log, instances: &mut impl Instances) {
    let id = InstanceId::Snapshot { point, piece };
    let fits = bytes.len() <= instances.seat().params.value_limit(&id);
    if instances.seat().is_voter() && fits && log.ledger.points.open() == Some(point) && log.is_in_step(instances) {
        instances.start(&id, Proposal::Value(bytes));
    }
}

/// Holds this member's piece against the voters'. It is pending until its instance has left memory.
pub(crate) fn check(
    point: u64,
    piece: u32,
    own: &Bytes,
    log: &Log,
    instances: &impl Instances,
) -> Result<Piece, Error> {
    let (id, is_open) = (InstanceId::Snapshot { point, piece }, log.ledger.points.open() == Some(point));
    let limit = instances.seat().params.value_limit(&id);
    if own.len() > limit {
        return Err(Error::TooLarge { len: own.len(), limit });
    } else if is_open && instances.is_live(&id) {
        return Ok(Piece::Pending);
    }
    match instances.outcome(&id) {
        Ok(None) if is_open => Ok(Piece::Pending),
        Ok(None) | Err(Error::Pruned) => Ok(Piece::Obsolete),
        Ok(Some(Outcome::Value(agreed))) if same(&agreed, own) => Ok(Piece::Agreed),
        Ok(Some(Outcome::Value(_))) => Err(Error::Diverged { point }),
        Ok(Some(Outcome::NoValue)) => Err(Error::NotDeterministic { point }),
        Err(error) => Err(error),
    }
}
