//! The net effect of many records. What a later record undoes never reaches the disk.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use acool_protocol::journal::{Commitment, Cursor, Ending, Erasure, LogProgress, Receipt, Record, Segment};
use acool_protocol::{InstanceId, Name, Verdict};
use bytes::Bytes;

/// One call that changes a journal.
pub(super) enum Write {
    Record(Record),
    Memo(Vec<u8>, Option<Bytes>),
    Erase(Erasure),
}

/// In the maps, `None` deletes.
#[derive(Default)]
pub(super) struct Changes {
    pub(super) instances: HashMap<InstanceId, InstanceChange>,
    /// The decisions that were made or changed.
    pub(super) decisions: BTreeMap<u64, (InstanceId, Verdict)>,
    pub(super) erased: BTreeSet<u64>,
    pub(super) cursors: BTreeMap<Cursor, u64>,
    pub(super) log: Option<LogProgress>,
    pub(super) segments: BTreeMap<u64, Segment>,
    /// The segments before this index are to go.
    pub(super) segments_start: u64,
    pub(super) placements: BTreeMap<u64, Option<u64>>,
    pub(super) receipts: HashMap<Name, Option<Receipt>>,
    pub(super) memos: HashMap<Vec<u8>, Option<Bytes>>,
}

#[derive(Default)]
pub(super) struct InstanceChange {
    /// Whether the commitments on the disk are to go.
    pub(super) retired: bool,
    /// The commitments made since it last retired.
    pub(super) commitments: Vec<Commitment>,
    pub(super) ending: Option<Ending>,
    /// The new value, or `Some(None)` if it is pruned.
    pub(super) value: Option<Option<Bytes>>,
    /// Whether its ending is to go.
    pub(super) erased: bool,
}

impl Changes {
    pub(super) fn of(writes: Vec<Write>) -> Self {
        let mut changes = Self::default();
        for write in writes {
            match write {
                Write::Record(record) => changes.add(record),
                Write::Memo(key, value) => drop(changes.memos.insert(key, value)),
                Write::Erase(erasure) => changes.erase(erasure),
            }
        }
        changes
    }

    fn erase(&mut self, erasure: Erasure) {
        match erasure {
            Erasure::Decision(sequence, instance) => {
                self.erased.insert(sequence);
                let change = self.instance(instance);
                (change.erased, change.value) = (true, Some(None));
            }
            Erasure::SegmentsBefore(index) => {
                self.segments = self.segments.split_off(&index);
                self.segments_start = self.segments_start.max(index);
            }
            Erasure::Placement(batch) => drop(self.placements.insert(batch, None)),
            Erasure::Receipt(key) => drop(self.receipts.insert(key, None)),
            _ => {}
        }
    }

    fn add(&mut self, record: Record) {
        match record {
            Record::Commit(instance, commitment) => self.instance(instance).commitments.push(commitment),
            Record::Retire(instance) => {
                let change = self.instance(instance);
                change.retired = true;
                change.commitments.clear();
            }
            Record::End(instance, ending) => {
                if let Ending::Decided(decision) = ending {
                    self.decisions.insert(decision.sequence, (instance.clone(), decision.verdict));
                }
                let change = self.instance(instance);
                change.ending = Some(ending);
                if prunes(ending) {
                    change.value = Some(None);
                }
            }
            Record::Value(instance, value) => self.instance(instance).value = Some(Some(value)),
            Record::Cursor(cursor, position) => drop(self.cursors.insert(cursor, position)),
            Record::Log(progress) => self.log = Some(progress),
            Record::Segment(segment) => drop(self.segments.insert(segment.index, segment)),
            Record::Placed { batch, index } => drop(self.placements.insert(batch, Some(index))),
            Record::Receipt(key, receipt) => drop(self.receipts.insert(key, Some(receipt))),
        }
    }

    fn instance(&mut self, instance: InstanceId) -> &mut InstanceChange {
        self.instances.entry(instance).or_default()
    }
}

pub(super) fn prunes(ending: Ending) -> bool {
    matches!(ending, Ending::Decided(decision) if decision.pruned)
}
