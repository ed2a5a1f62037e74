//! Callers that wait for the indices of their entries.

use std::collections::BTreeMap;

use acool_protocol::Engine;
use acool_protocol::journal::Position;

use super::outbox::Outbox;
use super::reply::Reply;
use crate::error::Error;
use crate::journal::AnyJournal;

pub(crate) enum Appender {
    One(Position, Reply<u64>),
    Many(Vec<Position>, Reply<Vec<u64>>),
}

impl Appender {
    fn last_batch(&self) -> u64 {
        match self {
            Self::One(position, _) => position.batch,
            Self::Many(positions, _) => positions.iter().map(|position| position.batch).max().unwrap_or_default(),
        }
    }

    fn is_awaited(&self) -> bool {
        match self {
            Self::One(_, reply) => reply.is_awaited(),
            Self::Many(_, reply) => reply.is_awaited(),
        }
    }
}

/// A member's batches enter the log whole, so the journal is asked once for each and not for each entry.
#[derive(Default)]
pub(super) struct Appends {
    by_batch: BTreeMap<u64, Vec<Appender>>,
}

impl Appends {
    pub(super) fn add(&mut self, appender: Appender) {
        if appender.is_awaited() {
            self.by_batch.entry(appender.last_batch()).or_default().push(appender);
        }
    }

    /// Answers those whose entries are all in the log.
    pub(super) fn answer_ordered(&mut self, engine: &Engine<AnyJournal>, outbox: &mut Outbox) {
        let mut starts = BTreeMap::new();
        // `None` while the entry waits.
        let mut index_of = |Position { batch, offset }| {
            let start = starts.entry(batch).or_insert_with(|| engine.try_index_of(Position { batch, offset: 0 }));
            Some(start.clone().transpose()?.map(|start| start + u64::from(offset)).map_err(trimmed))
        };
        let is_ordered = |&batch: &u64, _: &mut _| index_of(Position { batch, offset: 0 }).is_some();
        for (_, appenders) in Vec::from_iter(self.by_batch.extract_if(.., is_ordered)) {
            for appender in appenders {
                match appender {
                    Appender::One(position, reply) => {
                        let Some(index) = index_of(position) else { continue };
                        outbox.add_answer(reply, index, 0);
                    }
                    Appender::Many(positions, reply) => {
                        match positions.iter().map(|&it| index_of(it).ok_or(it)).collect() {
                            Ok(indices) => outbox.add_answer(reply, indices, 0),
                            // A member that has lost its journal may have to send an earlier batch again.
                            Err(missing) => {
                                self.by_batch.entry(missing.batch).or_default().push(Appender::Many(positions, reply))
                            }
                        }
                    }
                }
            }
        }
    }

    /// Answers all with `error`, since their entries will get no index here.
    pub(super) fn refuse_all(&mut self, error: &Error, outbox: &mut Outbox) {
        for appender in std::mem::take(&mut self.by_batch).into_values().flatten() {
            match appender {
                Appender::One(_, reply) => outbox.add_answer(reply, Err(error.clone()), 0),
                Appender::Many(_, reply) => outbox.add_answer(reply, Err(error.clone()), 0),
            }
        }
    }

    /// Forgets the callers that have stopped waiting. Their entries are still appended.
    pub(super) fn sweep(&mut self) {
        self.by_batch.retain(|_, appenders| {
            appenders.retain(Appender::is_awaited);
            !appenders.is_empty()
        });
    }
}

fn trimmed(error: acool_protocol::Error) -> Error {
    Error::from(error).after("the entry was appended, and its index is not known")
}
