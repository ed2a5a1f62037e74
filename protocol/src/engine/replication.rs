//! The calls of a host that runs a state machine.

use bytes::Bytes;

use crate::error::Error;
use crate::id::InstanceId;
use crate::instances::{Instances, Lifecycle};
use crate::log::Log;
use crate::log::snapshots::{self, Piece, Snapshots};
use crate::replication::{Confirmation, Confirmer, Feed, Report, Step};

/// An engine's side of a state machine. [`Engine::replication`](crate::Engine::replication) gives it.
#[derive(Debug)]
pub struct Replication<'a> {
    pub(super) snapshots: &'a mut Snapshots,
    pub(super) confirmer: &'a mut Confirmer,
    pub(super) log: &'a mut Log,
    pub(super) instances: &'a mut Lifecycle,
}

impl Replication<'_> {
    /// Says that this member runs a state machine. From now on, for good, it votes to trim the log only up to a snapshot.
    pub fn attach(&mut self) {
        self.snapshots.attach(self.log);
        self.confirmer.attach();
    }

    /// Takes what the state machine has done. The engine must have given out its jobs since, before it is asked for steps.
    pub fn report(&mut self, feed: &mut Feed, report: Report) {
        self.confirmer.report(feed, report, self.log);
    }

    /// How far the state machine has come, if this member has ever run one.
    pub fn status(&self) -> Option<Confirmation> {
        self.snapshots.has_machine().then(|| self.confirmer.status(self.log))
    }

    /// What the state machine does next, with entries of about `max_bytes`. If there is nothing, ask again after the next
    /// [`Event::Ordered`](crate::Event::Ordered), [`Trimmed`](crate::Event::Trimmed),
    /// [`Snapshots`](crate::Event::Snapshots) or [`Confirmation`](crate::Event::Confirmation).
    ///
    /// After an error the state machine must answer nothing more. It is [`Error::Trimmed`] if entries are gone for which no snapshot stands.
    pub fn next_steps(&mut self, feed: &mut Feed, max_bytes: usize) -> Result<Vec<Step>, Error> {
        self.confirmer.next_steps(feed, max_bytes, (self.snapshots, self.log, &*self.instances))
    }

    /// Has this voter ask for snapshots until it holds one of at least `point` entries, or restarts.
    pub fn ask_for_snapshot(&mut self, point: u64) {
        self.snapshots.on_request(point, self.log);
    }

    /// The point of a snapshot that is complete at this member and covers so many entries, once there is one.
    ///
    /// It is [`Error::Interrupted`] or [`Error::NotDeterministic`] if the snapshot of the whole log has failed, so that
    /// the next waits for another entry.
    pub fn snapshot_covering(&self, entries: u64) -> Result<Option<u64>, Error> {
        self.snapshots.covering(entries, self.log)
    }

    /// The point and the length of the last snapshot that is complete at this member.
    pub fn last_snapshot(&self) -> Option<(u64, u64)> {
        self.snapshots.last()
    }

    /// Proposes a piece of the state at a [`Step::Write`]. At an observer it does nothing.
    pub fn propose_piece(&mut self, point: u64, piece: u32, bytes: Bytes) {
        snapshots::propose(point, piece, bytes, self.log, self.instances);
    }

    /// How a piece stands that was proposed as `bytes`. After [`Error::Diverged`] or [`Error::NotDeterministic`] the
    /// state machine must answer nothing more.
    pub fn check_piece(&self, point: u64, piece: u32, bytes: &Bytes) -> Result<Piece, Error> {
        snapshots::check(point, piece, bytes, self.log, self.instances)
    }

    /// A piece of the snapshot of a [`Step::Restore`], unless that has been deleted. The last is empty.
    pub fn read_piece(&self, point: u64, piece: u32) -> Option<Bytes> {
        self.instances.outcome(&InstanceId::Snapshot { point, piece }).ok()??.into_value()
    }
}
