//! A journal that lasts as long as the process.

use std::collections::BTreeMap;
use std::ops::Bound;

use bytes::Bytes;

use super::Journal;
use super::record::{Ending, Erasure, Receipt, Record, Recovered, Segment};
use crate::id::{InstanceId, Name};
use crate::outcome::Verdict;

/// A [`Journal`] in memory. It grows with every decision but those of a log that is trimmed.
///
/// A clone is what a crash at that moment would leave on a disk.
#[derive(Clone, Debug, Default)]
pub struct MemoryJournal {
    state: Recovered,
    endings: BTreeMap<InstanceId, Ending>,
    values: BTreeMap<InstanceId, Bytes>,
    decisions: BTreeMap<u64, (InstanceId, Verdict)>,
    segments: BTreeMap<u64, Segment>,
    placements: BTreeMap<u64, u64>,
    receipts: BTreeMap<Name, Receipt>,
    memos: BTreeMap<Vec<u8>, Bytes>,
}

impl Journal for MemoryJournal {
    fn recover(&mut self) -> Recovered {
        self.state.clone()
    }

    fn write(&mut self, record: Record) {
        match record {
            Record::Commit(instance, commitment) => self.state.live.entry(instance).or_default().push(commitment),
            Record::Retire(instance) => drop(self.state.live.remove(&instance)),
            Record::End(instance, ending) => {
                if let Ending::Decided(decision) = ending {
                    self.decisions.insert(decision.sequence, (instance.clone(), decision.verdict));
                    self.state.decisions = self.state.decisions.max(decision.sequence + 1);
                    if decision.pruned {
                        self.values.remove(&instance);
                    }
                }
                self.endings.insert(instance, ending);
            }
            Record::Value(instance, value) => drop(self.values.insert(instance, value)),
            Record::Cursor(cursor, position) => drop(self.state.cursors.insert(cursor, position)),
            Record::Log(progress) => self.state.log = progress,
            Record::Segment(segment) => drop(self.segments.insert(segment.index, segment)),
            Record::Placed { batch, index } => drop(self.placements.insert(batch, index)),
            Record::Receipt(key, receipt) => drop(self.receipts.insert(key, receipt)),
        }
    }

    fn ending(&self, instance: &InstanceId) -> Option<Ending> {
        self.endings.get(instance).copied()
    }

    fn value(&self, instance: &InstanceId) -> Option<Bytes> {
        self.values.get(instance).cloned()
    }

    fn decisions(&self, start: u64, limit: usize) -> Vec<(InstanceId, Verdict)> {
        self.decisions.range(start..).take(limit).map(|(_, decision)| decision.clone()).collect()
    }

    fn segment_at(&self, index: u64) -> Option<Segment> {
        self.segments.range(..=index).next_back().map(|(_, segment)| *segment)
    }

    fn placement(&self, batch: u64) -> Option<u64> {
        self.placements.get(&batch).copied()
    }

    fn receipt(&self, key: &Name) -> Option<Receipt> {
        self.receipts.get(key).copied()
    }

    fn keeps_memos(&self) -> bool {
        true
    }

    fn memo(&self, key: &[u8]) -> Option<Bytes> {
        self.memos.get(key).cloned()
    }

    fn write_memo(&mut self, key: &[u8], value: Option<Bytes>) {
        match value {
            Some(value) => drop(self.memos.insert(key.to_vec(), value)),
            None => drop(self.memos.remove(key)),
        }
    }

    fn erase(&mut self, erasure: Erasure) {
        match erasure {
            Erasure::Decision(sequence, instance) => {
                self.decisions.remove(&sequence);
                self.endings.remove(&instance);
                self.values.remove(&instance);
            }
            Erasure::SegmentsBefore(index) => self.segments = self.segments.split_off(&index),
            Erasure::Placement(batch) => drop(self.placements.remove(&batch)),
            Erasure::Receipt(key) => drop(self.receipts.remove(&key)),
        }
    }

    fn numbered_decisions(&self, start: u64, limit: usize) -> Vec<(u64, InstanceId, Verdict)> {
        let rows = self.decisions.range(start..).take(limit);
        rows.map(|(&sequence, (instance, verdict))| (sequence, instance.clone(), *verdict)).collect()
    }

    fn receipt_keys(&self, after: Option<&Name>, limit: usize) -> Vec<Name> {
        let later = (after.map_or(Bound::Unbounded, Bound::Excluded), Bound::Unbounded);
        self.receipts.range::<Name, _>(later).take(limit).map(|(key, _)| key.clone()).collect()
    }
}
