//! The net effect of many records. What a later record undoes never reaches the disk.

use std::collections::{BTreeMap, HashMap};

use acool_protocol::journal::{Commitment, Cursor, Ending, LogProgress, Receipt, Record, Segment};
use acool_protocol::{InstanceId, Name, Verdict};
use bytes::Bytes;

#[derive(Default)]
pub(super) struct Changes {
    pub(super) instances: HashMap<InstanceId, InstanceChange>,
    /// The decisions that were made or changed.
    pub(super) decisions: BTreeMap<u64, (InstanceId, Verdict)>,
    pub(super) cursors: BTreeMap<Cursor, u64>,
    pub(super) log: Option<LogProgress>,
    pub(super) segments: BTreeMap<u64, Segment>,
    pub(super) placements: BTreeMap<u64, u64>,
    pub(super) receipts: HashMap<Name, Receipt>,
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
}

impl Changes {
    pub(super) fn of(records: Vec<Record>) -> Self {
        let mut changes = Self::default();
        records.into_iter().for_each(|record| changes.add(record));
        changes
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
            Record::Placed { batch, index } => drop(self.placements.insert(batch, index)),
            Record::Receipt(key, receipt) => drop(self.receipts.insert(key, receipt)),
        }
    }

    fn instance(&mut self, instance: InstanceId) -> &mut InstanceChange {
        self.instances.entry(instance).or_default()
    }
}

pub(super) fn prunes(ending: Ending) -> bool {
    matches!(ending, Ending::Decided(decision) if decision.pruned)
}
