//! What the log keeps in memory. It does not grow with the log.

use std::collections::VecDeque;

use super::batch::Draft;
use crate::id::InstanceId;
use crate::journal::{LogProgress, Position};
use crate::params::{ENTRY_HEADER, Params};

#[derive(Debug)]
pub(in crate::engine) struct Log {
    pub(super) progress: LogProgress,
    /// For each voter, how many of its batches have been decided here, with none missing.
    pub(super) delivered: Vec<u64>,
    /// This member's batches from number `progress.sealed` on.
    pub(super) drafts: VecDeque<Draft>,
    /// The bytes in the drafts.
    pub(super) queued: usize,
    /// Whether one of the log's instances has decided or retired since it last moved.
    pub(super) awake: bool,
}

impl Log {
    pub(in crate::engine) fn new(params: &Params, mut progress: LogProgress) -> Self {
        progress.agreed.resize(params.voters(), 0);
        progress.ordered.resize(params.voters(), 0);
        Self { delivered: progress.ordered.clone(), progress, drafts: VecDeque::new(), queued: 0, awake: true }
    }

    pub(in crate::engine) fn wake(&mut self, by: &InstanceId) {
        self.awake |= by.belongs_to_log();
    }

    /// Puts an entry into the last draft, or into a new one.
    pub(super) fn push(&mut self, entry: &[u8]) -> Position {
        if !self.drafts.back().is_some_and(|draft| draft.has_room(entry)) {
            self.drafts.push_back(Draft::default());
        }
        let last = self.drafts.len() - 1;
        let position = Position { batch: self.progress.sealed + last as u64, offset: self.drafts[last].entries };
        self.drafts[last].push(entry);
        self.queued += ENTRY_HEADER + entry.len();
        position
    }
}
