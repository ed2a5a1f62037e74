//! Callers that wait for the indices of their entries.

use std::collections::BTreeMap;

use acool_protocol::Placement;

use super::outbox::Outbox;
use super::reply::Reply;
use crate::error::{Error, ErrorKind};

pub(crate) enum Appender {
    One(Placement, Reply<u64>),
    Many(Vec<Placement>, Reply<Vec<u64>>),
}

impl Appender {
    fn placements(&mut self) -> &mut [Placement] {
        match self {
            Self::One(placement, _) => std::slice::from_mut(placement),
            Self::Many(placements, _) => placements,
        }
    }

    fn is_awaited(&self) -> bool {
        match self {
            Self::One(_, reply) => reply.is_awaited(),
            Self::Many(_, reply) => reply.is_awaited(),
        }
    }

    fn refuse(self, error: Error, outbox: &mut Outbox) {
        match self {
            Self::One(_, reply) => outbox.add_answer(reply, Err(error), 0),
            Self::Many(_, reply) => outbox.add_answer(reply, Err(error), 0),
        }
    }
}

/// The callers, by the first draft that each waits for. Drafts enter the log in the order of their numbers.
#[derive(Default)]
pub(super) struct Appends(BTreeMap<u64, Vec<Appender>>);

impl Appends {
    /// Answers the caller if none of its entries waits. `log_start` is the log's first index that is kept.
    pub(super) fn add(&mut self, mut appender: Appender, log_start: u64, outbox: &mut Outbox) {
        let draft = |it: &Placement| if let Placement::Waiting { draft, .. } = *it { Some(draft) } else { None };
        let index = |placement| match placement {
            Placement::At(index) => Ok(index),
            _ => Err(explained(acool_protocol::Error::Trimmed { start: log_start })),
        };
        match (appender.placements().iter().filter_map(draft).min(), appender) {
            (Some(draft), appender) if appender.is_awaited() => self.0.entry(draft).or_default().push(appender),
            (Some(_), _) => {}
            (None, Appender::One(placement, reply)) => outbox.add_answer(reply, index(placement), 0),
            (None, Appender::Many(placements, reply)) => {
                outbox.add_answer(reply, placements.into_iter().map(index).collect(), 0);
            }
        }
    }

    pub(super) fn on_appended(
        &mut self,
        ordered: u64,
        first_index: Result<u64, acool_protocol::Error>,
        log_start: u64,
        outbox: &mut Outbox,
    ) {
        for mut appender in self.0.remove(&ordered).into_iter().flatten() {
            match &first_index {
                Ok(first) => {
                    for placement in appender.placements() {
                        if let Placement::Waiting { draft, offset } = *placement
                            && draft == ordered
                        {
                            *placement = Placement::At(first + u64::from(offset));
                        }
                    }
                    outbox.add_settled(|outbox| self.add(appender, log_start, outbox));
                }
                Err(error) => appender.refuse(explained(error.clone()), outbox),
            }
        }
    }

    /// Answers all with `error`, since their entries will get no index here.
    pub(super) fn refuse_all(&mut self, error: &Error, outbox: &mut Outbox) {
        std::mem::take(&mut self.0).into_values().flatten().for_each(|appender| appender.refuse(error.clone(), outbox));
    }

    /// Forgets the callers that have stopped waiting. Their entries are still appended.
    pub(super) fn sweep(&mut self) {
        self.0.retain(|_, appenders| {
            appenders.retain(Appender::is_awaited);
            !appenders.is_empty()
        });
    }
}

fn explained(error: acool_protocol::Error) -> Error {
    let error = Error::from(error);
    if error.kind() == ErrorKind::Trimmed {
        error.after("the entry was appended, and its index is not known")
    } else {
        error
    }
}
