//! What a member's application has seen of the log, which trimming does not take back.

use std::collections::BTreeMap;

use crate::{Engine, Entry, Event};

#[derive(Default)]
pub(super) struct Witness {
    /// By index. A member that has gone on from a checkpoint lacks some.
    pub(super) entries: BTreeMap<u64, Entry>,
    /// The tickets for the log's head that have no answer yet, and the least that each may be.
    pub(super) heads: Vec<(u64, u64)>,
    pub(super) was_head_stale: bool,
}

impl Witness {
    pub(super) fn read(&mut self, engine: &Engine) {
        let next = self.entries.keys().next_back().map_or(0, |last| last + 1).max(engine.log_start());
        self.entries.extend(engine.read_log(next, usize::MAX).into_iter().flatten().map(|entry| (entry.index, entry)));
    }

    pub(super) fn note(&mut self, event: &Event, engine: &Engine) {
        match *event {
            Event::Ordered { .. } => self.read(engine),
            Event::LogHead { ticket, length } => {
                for (_, least) in self.heads.extract_if(.., |head| head.0 <= ticket) {
                    self.was_head_stale |= length < least;
                }
            }
            _ => {}
        }
    }
}
