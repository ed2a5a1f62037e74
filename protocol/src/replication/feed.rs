//! What a state machine does next.

use super::records::Records;
use crate::error::Error;
use crate::instances::Instances;
use crate::log::control::Span;
use crate::log::snapshots::{Cursor, Move, Snapshots};
use crate::log::{Entry, Log};

/// What a state machine's host is to do. A point is a number of entries.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Step {
    /// Give these entries to the [`Applier`](super::Applier), with the spans that the log skips among them.
    Apply(Vec<Entry>, Vec<Span>),
    /// The answers of so many entries may leave. Before the first of these, a state that was just built may answer nobody.
    Confirmed(u64),
    /// Freeze the state, which is that of this point.
    Freeze(u64),
    /// Propose the pieces of the state that was last frozen. The next steps need not wait for that.
    Write(u64),
    /// The state has applied a command that the log skips. Use it no more, and drop the answers that are not confirmed.
    Discard,
    /// Replace the state with this point's snapshot, or at 0 with the first state. If the snapshot is deleted meanwhile,
    /// [`discard`](Feed::discard) the state.
    Restore(u64),
}

/// A state machine's place in the log. Each [`Step`] moves it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Feed {
    cursor: Cursor,
    /// How many records of skips its steps have taken into account.
    pub(super) records: u64,
    /// While it waits at a command, how far it has looked for more that it cannot decode.
    inspected: Option<u64>,
    confirmed: Option<u64>,
    frozen: Option<u64>,
    is_discarded: bool,
}

impl Feed {
    /// For a state machine that has applied nothing. Its voter asks for a snapshot after so many bytes of log, or as many
    /// as the last snapshot has if that is more.
    pub fn new(snapshot_every: u64) -> Self {
        let cursor = Cursor::new(snapshot_every);
        Self { cursor, records: 0, inspected: None, confirmed: None, frozen: None, is_discarded: false }
    }

    /// Notes that the state is of no use, so that a [`Step::Restore`] comes next.
    pub fn discard(&mut self) {
        *self = Self { records: self.records, is_discarded: true, ..Self::new(self.cursor.snapshot_every) };
    }

    /// Notes how many of the entries that it was given the machine has applied.
    pub(super) fn on_applied(&mut self, applied: u64) {
        if applied < self.cursor.next {
            self.inspected = Some(std::mem::replace(&mut self.cursor.next, applied));
        }
    }

    /// The steps that follow from the log's new records of skips, or else from how much is `confirmed`.
    pub(super) fn settle(&mut self, confirmed: Option<u64>, records: &Records) -> Vec<Step> {
        let known = std::mem::replace(&mut self.records, records.count);
        self.inspected.take_if(|_| known != records.count);
        if records.first_since(known).unwrap_or(0) < self.cursor.next {
            self.discard();
            return vec![Step::Discard];
        }
        let Some(length) = confirmed.filter(|_| !self.is_discarded) else { return Vec::new() };
        let news = (self.confirmed.replace(length) != confirmed).then_some(Step::Confirmed(length));
        news.into_iter().chain(self.frozen.take_if(|point| *point <= length).map(Step::Write)).collect()
    }

    /// The step that takes the machine further through the log.
    pub(super) fn advance(
        &mut self,
        max_bytes: usize,
        records: &Records,
        (snapshots, log, instances): (&mut Snapshots, &Log, &impl Instances),
    ) -> Result<Option<Step>, Error> {
        if self.is_discarded && log.start() == 0 && snapshots.last().is_none() {
            return Ok(Some(self.restore(0)));
        }
        let entries = match self.inspected.as_mut().filter(|_| self.cursor.next >= log.start()) {
            Some(inspected) => {
                let entries = log.read(*inspected, max_bytes)?;
                *inspected += entries.len() as u64;
                entries
            }
            None => match snapshots.next_move(&mut self.cursor, max_bytes, log, instances)? {
                None => Vec::new(),
                Some(Move::Apply(entries)) => entries,
                Some(Move::Snapshot(point)) => return Ok(Some(Step::Freeze(*self.frozen.insert(point)))),
                Some(Move::Restore(point)) => return Ok(Some(self.restore(point))),
            },
        };
        let skipped = entries.first().map(|first| records.within(first.index..first.index + entries.len() as u64));
        Ok(skipped.map(|skipped| Step::Apply(entries, skipped)))
    }

    fn restore(&mut self, point: u64) -> Step {
        (self.inspected, self.confirmed, self.frozen, self.is_discarded) = (None, None, None, false);
        Step::Restore(point)
    }
}
