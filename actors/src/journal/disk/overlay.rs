//! What reads must see of the records that are not yet in the store.

use std::collections::{BTreeMap, HashMap};

use acool_protocol::journal::{Ending, Erasure, Receipt, Record, Segment};
use acool_protocol::{InstanceId, Name, Verdict};
use bytes::Bytes;

use super::changes::{Write, prunes};

/// Something, with the number of the batch that wrote it.
type Dated<T> = (u64, T);

/// `None` hides what the store has.
#[derive(Default)]
pub(super) struct Overlay {
    pub(super) endings: HashMap<InstanceId, Dated<Option<Ending>>>,
    pub(super) values: HashMap<InstanceId, Dated<Option<Bytes>>>,
    /// The newest decisions, without gaps.
    pub(super) decisions: BTreeMap<u64, Dated<(InstanceId, Verdict)>>,
    /// The decisions that are being erased, here or in the store.
    pub(super) erased: BTreeMap<u64, Dated<()>>,
    /// The segments before this index are erased.
    pub(super) segments_start: u64,
    pub(super) segments: BTreeMap<u64, Dated<Segment>>,
    pub(super) placements: BTreeMap<u64, Dated<Option<u64>>>,
    pub(super) receipts: HashMap<Name, Dated<Option<Receipt>>>,
    pub(super) memos: HashMap<Vec<u8>, Dated<Option<Bytes>>>,
    /// How many decisions there are, here and in the store.
    pub(super) decision_count: u64,
}

impl Overlay {
    /// Whether any read depends on this write.
    pub(super) fn shows(write: &Write) -> bool {
        !matches!(write, Write::Record(Record::Commit(..) | Record::Retire(_) | Record::Cursor(..) | Record::Log(_)))
    }

    pub(super) fn add(&mut self, batch: u64, write: &Write) {
        match write {
            Write::Record(record) => self.add_record(batch, record),
            Write::Memo(key, value) => drop(self.memos.insert(key.clone(), (batch, value.clone()))),
            Write::Erase(Erasure::Decision(sequence, instance)) => {
                self.erased.insert(*sequence, (batch, ()));
                self.endings.insert(instance.clone(), (batch, None));
                self.values.insert(instance.clone(), (batch, None));
            }
            Write::Erase(Erasure::SegmentsBefore(index)) => self.segments_start = self.segments_start.max(*index),
            Write::Erase(Erasure::Placement(placed)) => drop(self.placements.insert(*placed, (batch, None))),
            Write::Erase(Erasure::Receipt(key)) => drop(self.receipts.insert(key.clone(), (batch, None))),
            Write::Erase(_) => {}
        }
    }

    fn add_record(&mut self, batch: u64, record: &Record) {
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
                self.endings.insert(instance.clone(), (batch, Some(*ending)));
            }
            Record::Value(instance, value) => drop(self.values.insert(instance.clone(), (batch, Some(value.clone())))),
            Record::Segment(segment) => drop(self.segments.insert(segment.index, (batch, *segment))),
            Record::Placed { batch: placed, index } => drop(self.placements.insert(*placed, (batch, Some(*index)))),
            Record::Receipt(key, receipt) => drop(self.receipts.insert(key.clone(), (batch, Some(*receipt)))),
            Record::Commit(..) | Record::Retire(_) | Record::Cursor(..) | Record::Log(_) => {}
        }
    }

    /// Forgets what the batches up to `durable` wrote.
    pub(super) fn forget(&mut self, durable: u64) {
        self.endings.retain(|_, (batch, _)| *batch > durable);
        self.values.retain(|_, (batch, _)| *batch > durable);
        self.decisions.retain(|_, (batch, _)| *batch > durable);
        self.erased.retain(|_, (batch, _)| *batch > durable);
        self.memos.retain(|_, (batch, _)| *batch > durable);
        self.segments.retain(|_, (batch, _)| *batch > durable);
        self.placements.retain(|_, (batch, _)| *batch > durable);
        self.receipts.retain(|_, (batch, _)| *batch > durable);
    }
}
