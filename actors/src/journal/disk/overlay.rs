//! What reads must see of the records that are not yet in the store.

use std::collections::{BTreeMap, HashMap};

use acool_protocol::journal::{Ending, Receipt, Record, Segment};
use acool_protocol::{InstanceId, Name, Verdict};
use bytes::Bytes;

use super::changes::prunes;

/// Something, with the number of the batch that wrote it.
type Dated<T> = (u64, T);

#[derive(Default)]
pub(super) struct Overlay {
    pub(super) endings: HashMap<InstanceId, Dated<Ending>>,
    /// `None` hides a value that is being pruned.
    pub(super) values: HashMap<InstanceId, Dated<Option<Bytes>>>,
    /// The newest decisions, without gaps.
    pub(super) decisions: BTreeMap<u64, Dated<(InstanceId, Verdict)>>,
    pub(super) segments: BTreeMap<u64, Dated<Segment>>,
    pub(super) placements: BTreeMap<u64, Dated<u64>>,
    pub(super) receipts: HashMap<Name, Dated<Receipt>>,
    /// How many decisions there are, here and in the store.
    pub(super) decision_count: u64,
}

impl Overlay {
    /// Whether any read depends on this record.
    pub(super) fn shows(record: &Record) -> bool {
        !matches!(record, Record::Commit(..) | Record::Retire(_) | Record::Cursor(..) | Record::Log(_))
    }

    pub(super) fn add(&mut self, batch: u64, record: &Record) {
        match record {
            Record::End(instance, ending) => {
                if let Ending::Decided(decision) = ending
                    && decision.sequence >= self.decision_count
                {
                    self.decisions.insert(decision.sequence, (batch, (instance.clone(), decision.verdict)));
                    self.decision_count = decision.sequence + 1;
                }
                if prunes(*ending) {
                    self.values.insert(instance.clone(), (batch, None));
                }
                self.endings.insert(instance.clone(), (batch, *ending));
            }
            Record::Value(instance, value) => drop(self.values.insert(instance.clone(), (batch, Some(value.clone())))),
            Record::Segment(segment) => drop(self.segments.insert(segment.index, (batch, *segment))),
            Record::Placed { batch: placed, index } => drop(self.placements.insert(*placed, (batch, *index))),
            Record::Receipt(key, receipt) => drop(self.receipts.insert(key.clone(), (batch, *receipt))),
            Record::Commit(..) | Record::Retire(_) | Record::Cursor(..) | Record::Log(_) => {}
        }
    }

    /// Forgets what the batches up to `durable` wrote.
    pub(super) fn forget(&mut self, durable: u64) {
        self.endings.retain(|_, (batch, _)| *batch > durable);
        self.values.retain(|_, (batch, _)| *batch > durable);
        self.decisions.retain(|_, (batch, _)| *batch > durable);
        self.segments.retain(|_, (batch, _)| *batch > durable);
        self.placements.retain(|_, (batch, _)| *batch > durable);
        self.receipts.retain(|_, (batch, _)| *batch > durable);
    }
}
