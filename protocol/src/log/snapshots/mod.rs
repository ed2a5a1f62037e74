//! Snapshots of the application's state machine.
//!
//! The log says where one is taken (`control::points`). Each of its pieces is an agreement, so a member that lacks them gets
//! them as it gets any decided value, and one whose own differ knows that it has diverged.
//!
//! A voter votes to trim the log only up to a snapshot that is complete at it. So wherever the log starts, t + 1 honest voters
//! hold a snapshot from there on. Those of earlier points are of no use, and lie below the floor with the log.

mod cursor;
mod held;

use std::collections::BTreeSet;

use bytes::Bytes;
use serde::{Deserialize, Serialize};

pub(crate) use self::cursor::{Cursor, Move};
use self::held::Held;
use super::control::{Kind, Points};
use super::trim::CLUTTER;
use super::{Log, reading};
use crate::error::Error;
use crate::event::Event;
use crate::id::InstanceId;
use crate::instances::{Instances, Lifecycle};
use crate::member::MemberId;
use crate::outcome::{Outcome, same};
use crate::store::{self, Proposal, Store, StoreError, record};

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
    /// The voters with which it will ask once more, since their callers may have come just too late for its own caller's snapshot.
    owed: BTreeSet<MemberId>,
    /// The state machine's setting, and the log's weight when that was last held against it.
    every: Option<u64>,
    weighed: u64,
    /// The last point, the log's start and its era when it asked for one. A checkpoint may pass over its request.
    asked_at: Option<(u64, u64, u64)>,
    /// What it has voted to trim the log up to since the start.
    voted: u64,
    /// The open point, and whether it was of this member's era, when the application was last told.
    announced: Option<(u64, bool)>,
}

#[derive(Debug, Default, Serialize, Deserialize)]
struct Saved {
    /// Whether this member has ever run a state machine.
    has_machine: bool,
    held: Held,
}
record!(Saved, Snapshots, ());

impl Saved {
    fn needs_log_from(&self, points: &Points) -> Option<u64> {
        (self.has_machine || points.last() > 0).then(|| self.held.complete().next().map_or(0, |(point, _)| point))
    }
}

/// A store's row of snapshots, without those at points that its log has yet to reach. Also returns the point of the last
/// complete one, and the first entry that a state machine needs.
pub(super) fn stored(store: &Store, points: &Points) -> Result<(Bytes, Option<u64>, u64), StoreError> {
    let mut saved: Saved = store.load()?;
    saved.held.forget(|point| point > points.last() || points.is_cut(point));
    let last = saved.held.complete().next().map(|(point, _)| point);
    Ok((store::encode(&saved), last, saved.needs_log_from(points).unwrap_or(u64::MAX)))
}

impl Snapshots {
    pub(crate) fn load(log: &mut Log) -> Result<Self, StoreError> {
        let (wanted, owed, every, weighed, asked_at, voted, announced) = Default::default();
        let mut snapshots = Self { saved: log.store.load()?, wanted, owed, every, weighed, asked_at, voted, announced };
        snapshots.forget(log, |point| log.control.points.is_cut(point));
        log.trim.keep_from(snapshots.needs_log_from(log));
        Ok(snapshots)
    }

    pub(crate) fn attach(&mut self, log: &mut Log) {
        self.saved.has_machine = true;
        self.keep_needed(log);
        log.store.save(&self.saved);
    }

    pub(crate) fn has_machine(&self) -> bool {
        self.saved.has_machine
    }

    /// The point and length of the last complete snapshot.
    pub(crate) fn last(&self) -> Option<(u64, u64)> {
        self.saved.held.complete().next()
    }

    /// The first entry that a state machine needs, if this member or the committee runs one.
    pub(crate) fn needs_log_from(&self, log: &Log) -> Option<u64> {
        self.saved.needs_log_from(&log.control.points)
    }

    /// Takes a caller's request, which the other voters' callers are taken to make at about the same time.
    pub(crate) fn on_request(&mut self, point: u64, log: &Log) {
        self.want(point.min(log.length()));
        self.owed = log.seat.members.voters().filter(|&voter| voter != log.seat.number).collect();
    }

    fn want(&mut self, point: u64) {
        self.wanted = self.wanted.max(point);
    }

    /// The point of a snapshot here that covers so many entries, or why none is coming.
    pub(crate) fn covering(&self, entries: u64, log: &Log) -> Result<Option<u64>, Error> {
        let (points, held) = (&log.control.points, self.last().map_or(0, |(point, _)| point));
        if held >= entries {
            return Ok(Some(held));
        }
        // No point is used twice, so one that has failed is followed by another only when the log has grown.
        match log.length() {
            point if points.is_cut(point) => Err(Error::Interrupted),
            point if self.saved.held.is_void(point) => Err(Error::NotDeterministic { point }),
            _ => Ok(None),
        }
    }

    /// Wants a snapshot if the cursor has had enough since the last.
    fn want_if_due(&mut self, cursor: &Cursor, log: &Log) {
        let (last, len) = (log.control.points.last(), self.last().map_or(0, |(_, len)| len));
        self.every = Some(cursor.snapshot_every);
        if cursor.point >= last && self.has_ended(log) && cursor.weight >= cursor.snapshot_every.max(len).max(1) {
            self.want(cursor.point + 1);
        }
    }

    pub(crate) fn next_move(
        &mut self,
        cursor: &mut Cursor,
        max_bytes: usize,
        log: &Log,
        instances: &impl Instances,
    ) -> Result<Option<Move>, Error> {
        let (start, points) = (log.start(), &log.control.points);
        let ahead = self.last().map(|(point, _)| point).filter(|&point| point > cursor.next && point >= start);
        if let Some(point) = ahead.filter(|_| cursor.next == 0 || cursor.next < start) {
            cursor.move_to(point);
            return Ok(Some(Move::Restore(point)));
        } else if cursor.next < start {
            // Catch-up brings the snapshot, unless the log was trimmed when no state machine ran.
            let is_coming = points.last() >= log.control.trim_votes.start().index;
            return if is_coming { Ok(None) } else { Err(Error::Trimmed { start }) };
        }
        let point = points.last();
        if point > cursor.point && point == cursor.next {
            if points.open().is_some() && !log.is_in_step(instances) {
                return Ok(None);
            }
            cursor.move_to(point);
            // A void one has stopped the state machines once. After their restart they go on to the next.
            if points.open().is_some() && !self.saved.held.is_void(point) {
                return Ok(Some(Move::Snapshot(point)));
            }
        }
        let end = if point > cursor.next { point } else { log.length() };
        let entries = reading::read(&log.store, cursor.next..end, max_bytes);
        cursor.pass(&entries);
        self.want_if_due(cursor, log);
        Ok((!entries.is_empty()).then_some(Move::Apply(entries)))
    }

    /// Notes that an instance has been decided or has retired. Says whether it is a piece.
    pub(crate) fn on_ended(&mut self, id: &InstanceId, log: &Log, instances: &mut Lifecycle) -> bool {
        let InstanceId::Snapshot { point, .. } = *id else { return false };
        // Slower voters may need an input from one that has learned the outcome without any.
        if instances.is_live(id)
            && let Ok(Some(outcome)) = instances.outcome(id)
        {
            instances.propose(id, Proposal::Value(outcome.into_value().unwrap_or_default()));
        }
        if !self.saved.held.has_ended(point) {
            self.saved.held.extend(point, instances);
            log.store.save(&self.saved);
        }
        true
    }

    /// Does what follows from the log and from the snapshots at hand. Says whether that gave the log something to do.
    pub(crate) fn advance(&mut self, log: &mut Log, instances: &impl Instances) -> bool {
        self.want_if_cluttered(log);
        if log.control.points.last() == 0 && self.wanted == 0 && self.last().is_none() {
            return false;
        }
        let start = log.start();
        self.forget(log, |point| log.control.points.is_cut(point));
        self.keep_needed(log);
        self.forget(log, |point| point < log.start());
        let open = log.control.points.open().map(|point| (point, log.is_in_step(instances)));
        if std::mem::replace(&mut self.announced, open) != open {
            log.tell(Event::Snapshots);
        }
        let may_speak = instances.seat().is_voter() && log.is_in_step(instances);
        let has_spoken = may_speak && (self.vote_to_trim(log) | self.ask(log));
        has_spoken || log.start() != start
    }

    /// Wants a snapshot if batches that take no index have made the log as heavy as entries would have.
    fn want_if_cluttered(&mut self, log: &Log) {
        let Some(every) = self.every.filter(|_| log.trim.weight() >= self.weighed + CLUTTER / 4) else { return };
        let (last, len) = (log.control.points.last(), self.last().map_or(0, |(_, len)| len));
        self.weighed = log.trim.weight();
        if log.length() > last && self.has_ended(log) && log.trim.weight_after(last) >= every.max(len).max(CLUTTER) {
            self.want(last + 1);
        }
    }

    fn forget(&mut self, log: &Log, is_useless: impl Fn(u64) -> bool) {
        if self.saved.held.forget(is_useless) {
            log.store.save(&self.saved);
        }
    }

    /// Keeps what a state machine needs from being trimmed. The log's start does not go back for it.
    fn keep_needed(&self, log: &mut Log) {
        log.trim.keep_from(self.needs_log_from(log).map(|from| from.max(log.start())));
    }

    fn vote_to_trim(&mut self, log: &mut Log) -> bool {
        let Some((point, _)) = self.last().filter(|&(point, _)| self.voted < point && point <= log.length()) else {
            return false;
        };
        self.voted = point;
        log.vote_to_trim(point);
        true
    }

    fn ask(&mut self, log: &mut Log) -> bool {
        let (points, held) = (&log.control.points, self.last().map_or(0, |(point, _)| point));
        let is_asking = |voter: &MemberId| log.seat.position_of(*voter).is_some_and(|it| points.is_asking(it));
        if self.wanted <= held && held == points.last() && self.owed.extract_if(.., is_asking).count() > 0 {
            self.wanted = held + 1;
        }
        let now = Some((points.last(), log.start(), log.seat.era()));
        let is_asking = self.asked_at == now || points.is_asking(log.seat.me);
        let is_due = self.wanted > held && !is_asking && self.has_ended(log) && log.length() > points.last();
        if is_due {
            self.asked_at = now;
            log.post_entry(Kind::Snapshot, &points.request());
        }
        is_due
    }

    /// Whether there is no snapshot to wait for.
    fn has_ended(&self, log: &Log) -> bool {
        log.control.points.open().is_none_or(|point| point < log.start() || self.saved.held.has_ended(point))
    }
}

/// Gives a piece's agreement this voter's input, unless the snapshot is obsolete.
pub(crate) fn propose(point: u64, piece: u32, bytes: Bytes, log: &Log, instances: &mut impl Instances) {
    let id = InstanceId::Snapshot { point, piece };
    let fits = bytes.len() <= instances.seat().params.value_limit(&id);
    if instances.seat().is_voter() && fits && log.control.points.open() == Some(point) && log.is_in_step(instances) {
        instances.propose(&id, Proposal::Value(bytes));
    }
}

/// Holds this member's piece against the voters'. It is pending until its instance has left memory.
pub(crate) fn check(point: u64, piece: u32, own: &Bytes, log: &Log, instances: &Lifecycle) -> Result<Piece, Error> {
    let (id, is_open) = (InstanceId::Snapshot { point, piece }, log.control.points.open() == Some(point));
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
