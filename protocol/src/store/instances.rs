//! The records of instances: their commitments, endings and values.
//!
//! A long value is a *payload*, in a row of its own. An instance stores equal bytes once, so a proposal that is decided is
//! written once.

use std::collections::BTreeMap;
use std::ops::{Bound, Range};

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use super::commitment::Commitment;
use super::decision::{Decision, Ending, Proposed, ValueState};
use super::{Store, StoreError, Table, record};
use crate::id::InstanceId;
use crate::outcome::{Verdict, same};

/// Shorter bytes cost less to repeat than to refer to.
pub(super) const PAYLOAD: usize = 96;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Counters {
    pub(super) decisions: u64,
    /// Rows of commitments and payloads take their numbers from this.
    pub(super) next_row: u64,
}
record!(Counters, Counters, ());

/// What one flush added to an instance. A commitment with the number of a payload lacks those bytes.
#[derive(Serialize, Deserialize)]
pub(super) struct CommitmentsRow(#[serde(with = "crate::id::compact")] InstanceId, Vec<(Commitment, Option<u64>)>);
record!(CommitmentsRow, Commitments, u64);

#[derive(Serialize, Deserialize)]
pub(super) struct EndingRow(pub(super) Ending, pub(super) Option<Value>);
record!(EndingRow, Endings, InstanceId);

#[derive(Serialize, Deserialize)]
pub(super) enum Value {
    #[serde(rename = "i")]
    Inline(Bytes),
    #[serde(rename = "p")]
    Payload(u64),
}

#[derive(Serialize, Deserialize)]
pub(super) struct DecisionRow(#[serde(with = "crate::id::compact")] pub(super) InstanceId, pub(super) Verdict);
record!(DecisionRow, Decisions, u64);

/// The length of a value that is lacking.
#[derive(Serialize, Deserialize)]
struct LackingRow(usize);
record!(LackingRow, Lacking, InstanceId);

/// What the store knows of its rows without reading them.
#[derive(Default)]
pub(super) struct Holdings {
    counters: Counters,
    saved: Counters,
    live: BTreeMap<InstanceId, Holding>,
    /// The instances with commitments that wait for the flush.
    unwritten: Vec<InstanceId>,
    has_committed: bool,
}

/// What an instance that has not retired has in the journal.
#[derive(Default)]
struct Holding {
    rows: Vec<u64>,
    unwritten: Vec<Commitment>,
    /// The payloads of its commitments.
    payloads: Vec<(u64, Bytes)>,
    /// The one of those that is the decided value, and so outlives the instance.
    value: Option<u64>,
}

impl Holdings {
    pub(super) fn new(counters: Counters) -> Self {
        Self { counters, saved: counters, ..Self::default() }
    }
}

impl Counters {
    fn take_row(&mut self) -> u64 {
        self.next_row += 1;
        self.next_row - 1
    }
}

impl Holding {
    fn find(&self, bytes: &Bytes) -> Option<u64> {
        self.payloads.iter().find(|(_, held)| same(held, bytes)).map(|&(number, _)| number)
    }

    fn write(&mut self, id: &InstanceId, counters: &mut Counters, store: &Store) {
        let mut row = CommitmentsRow(id.clone(), Vec::new());
        for mut commitment in std::mem::take(&mut self.unwritten) {
            let long = commitment.payload_mut().filter(|bytes| bytes.len() >= PAYLOAD).map(std::mem::take);
            let payload = long.map(|bytes| {
                self.find(&bytes).unwrap_or_else(|| {
                    let number = store.put_payload(bytes.clone(), counters);
                    self.payloads.push((number, bytes));
                    number
                })
            });
            row.1.push((commitment, payload));
        }
        if !row.1.is_empty() {
            let number = counters.take_row();
            store.put(&number, &row);
            self.rows.push(number);
        }
    }
}

impl Store {
    /// The commitments of each instance that has not retired, in the order made.
    pub(crate) fn load_live(&self) -> Result<BTreeMap<InstanceId, Vec<Commitment>>, StoreError> {
        self.flush()?;
        let (mut live, holdings) = (BTreeMap::<_, Vec<_>>::new(), &mut self.0.holdings.borrow_mut().live);
        holdings.clear();
        for (number, CommitmentsRow(id, commitments)) in self.load_all()? {
            let holding = holdings.entry(id.clone()).or_default();
            holding.rows.push(number);
            for (mut commitment, payload) in commitments {
                if let Some((bytes, number)) = commitment.payload_mut().zip(payload) {
                    if holding.payloads.iter().all(|held| held.0 != number) {
                        holding.payloads.extend(self.payload(number).map(|bytes| (number, bytes)));
                    }
                    holding.payloads.iter().filter(|held| held.0 == number).for_each(|held| bytes.clone_from(&held.1));
                }
                live.entry(id.clone()).or_default().push(commitment);
            }
        }
        for (id, holding) in holdings {
            if let Some(EndingRow(_, Some(Value::Payload(number)))) = self.get(id) {
                holding.value = Some(number);
            }
        }
        self.check().map(|()| live)
    }

    /// Adds to what binds this member in an instance.
    pub(crate) fn commit(&self, id: &InstanceId, commitment: Commitment) {
        let Holdings { live, unwritten, has_committed, .. } = &mut *self.0.holdings.borrow_mut();
        *has_committed = true;
        let holding = live.entry(id.clone()).or_default();
        if holding.unwritten.is_empty() {
            unwritten.push(id.clone());
        }
        holding.unwritten.push(commitment);
    }

    /// Forgets an instance's commitments.
    pub(crate) fn retire(&self, id: &InstanceId) {
        let Some(holding) = self.0.holdings.borrow_mut().live.remove(id) else { return };
        holding.rows.iter().for_each(|row| self.delete::<CommitmentsRow>(row));
        for (number, _) in holding.payloads.iter().filter(|held| Some(held.0) != holding.value) {
            self.put_raw(Table::Payloads, number, None);
        }
    }

    /// Whether a commitment has been made since the last call of `take_has_committed`.
    pub(crate) fn has_committed(&self) -> bool {
        self.0.holdings.borrow().has_committed
    }

    pub(crate) fn take_has_committed(&self) -> bool {
        std::mem::take(&mut self.0.holdings.borrow_mut().has_committed)
    }

    /// Hands the journal all that is still to write, unless the store is broken.
    pub fn flush(&self) -> Result<(), StoreError> {
        let Holdings { counters, saved, live, unwritten, .. } = &mut *self.0.holdings.borrow_mut();
        for id in unwritten.drain(..) {
            live.get_mut(&id).into_iter().for_each(|holding| holding.write(&id, counters, self));
        }
        if std::mem::replace(saved, *counters) != *counters {
            self.save(counters);
        }
        self.check()
    }

    pub(crate) fn ending(&self, id: &InstanceId) -> Option<Ending> {
        self.get(id).map(|EndingRow(ending, _)| ending)
    }

    pub(crate) fn decision(&self, id: &InstanceId) -> Option<Decision> {
        if let Ending::Decided(decision) = self.ending(id)? { Some(decision) } else { None }
    }

    /// The decided value, if this member holds it.
    pub(crate) fn value(&self, id: &InstanceId) -> Option<Bytes> {
        match self.get::<EndingRow>(id)?.1? {
            Value::Inline(bytes) => Some(bytes),
            Value::Payload(number) => self.payload(number),
        }
    }

    /// Notes that this member takes part no more in an instance that has not ended.
    pub(crate) fn give_up(&self, id: &InstanceId, proposed: Proposed) {
        self.put(id, &EndingRow(Ending::GivenUp(proposed), None));
    }

    /// Stores a decision under the next number. In place of a value that it does not have, it takes the reason.
    pub(crate) fn decide(
        &self,
        id: &InstanceId,
        verdict: Verdict,
        proposed: Proposed,
        value: Result<Option<&Bytes>, ValueState>,
    ) -> Decision {
        let sequence = self.decision_count();
        self.0.holdings.borrow_mut().counters.decisions += 1;
        let decision = Decision { sequence, verdict, proposed, value: value.err().unwrap_or(ValueState::Held) };
        if let (Verdict::Value(len), ValueState::Lacking) = (verdict, decision.value) {
            self.put(id, &LackingRow(len));
        }
        self.put(&sequence, &DecisionRow(id.clone(), verdict));
        self.put(id, &EndingRow(Ending::Decided(decision), value.ok().flatten().map(|value| self.keep(id, value))));
        decision
    }

    /// Notes an input that came after the decision.
    pub(crate) fn set_proposed(&self, id: &InstanceId, proposed: Proposed) {
        if let Some(EndingRow(Ending::Decided(decision), value)) = self.get(id) {
            self.put(id, &EndingRow(Ending::Decided(Decision { proposed, ..decision }), value));
        }
    }

    /// Gives a decision the value that it lacked, or prunes its value.
    pub(crate) fn set_value(&self, id: &InstanceId, decision: Decision, value: Option<&Bytes>) {
        self.free_value(id);
        let decision = Decision { value: value.map_or(ValueState::Pruned, |_| ValueState::Held), ..decision };
        self.put(id, &EndingRow(Ending::Decided(decision), value.map(|value| self.keep(id, value))));
    }

    /// Deletes all of a decision. Its number stays used.
    pub(crate) fn erase(&self, sequence: u64, id: &InstanceId) {
        self.free_value(id);
        self.delete::<EndingRow>(id);
        self.delete::<DecisionRow>(&sequence);
    }

    /// The next `limit` values that are lacking, with their lengths.
    pub(crate) fn lacking(&self, after: Option<&InstanceId>, limit: usize) -> Vec<(InstanceId, usize)> {
        let rows = self.scan(after.map_or(Bound::Unbounded, Bound::Excluded), limit);
        rows.into_iter().map(|(id, LackingRow(len))| (id, len)).collect()
    }

    /// The names that an era's end has cut short, and of which this member has no verdict. It looks at `limit` at most.
    pub(crate) fn unsettled(&self, limit: usize) -> Vec<InstanceId> {
        let first = InstanceId::agreement("\0").map(|least| InstanceId::Interruption(Box::new(least)));
        let (mut names, mut from) = (Vec::new(), first.map_or(Bound::Unbounded, Bound::Included));
        for _ in 0..limit {
            let Some((id, EndingRow(..))) = self.scan(from.as_ref(), 1).pop() else { break };
            let InstanceId::Interruption(name) = &id else { break };
            names.extend(self.decision(name).is_none().then(|| (**name).clone()));
            from = Bound::Excluded(id);
        }
        names
    }

    /// How many decisions this member has made, those of the parts of subsets and of the log among them.
    pub fn decision_count(&self) -> u64 {
        self.0.holdings.borrow().counters.decisions
    }

    /// Leaves the next `count` numbers of decisions unused, as if those had been erased.
    pub(crate) fn skip_decisions(&self, count: u64) {
        self.0.holdings.borrow_mut().counters.decisions += count;
    }

    /// The first `limit` decisions among those of these `numbers`, and the number from which to go on.
    pub fn decisions(&self, numbers: Range<u64>, limit: usize) -> (Vec<(u64, InstanceId, Verdict)>, u64) {
        let most = numbers.end.saturating_sub(numbers.start).min(limit as u64);
        let rows = self.scan(Bound::Included(&numbers.start), most as usize).into_iter();
        let rows = rows.take_while(|row| row.0 < numbers.end);
        let rows: Vec<_> = rows.map(|(sequence, DecisionRow(id, verdict))| (sequence, id, verdict)).collect();
        let end = rows.last().filter(|_| rows.len() == limit).map_or(numbers.end, |last| last.0 + 1);
        (rows, end)
    }

    fn keep(&self, id: &InstanceId, value: &Bytes) -> Value {
        id.member().into_iter().for_each(|author| self.add_stored(author, value.len()));
        if value.len() < PAYLOAD {
            return Value::Inline(value.clone());
        }
        let Holdings { counters, live, .. } = &mut *self.0.holdings.borrow_mut();
        let shared = live.get_mut(id).and_then(|holding| {
            holding.write(id, counters, self);
            holding.value = holding.find(value);
            holding.value
        });
        Value::Payload(shared.unwrap_or_else(|| self.put_payload(value.clone(), counters)))
    }

    /// A payload that commitments still use goes when they do.
    fn free_value(&self, id: &InstanceId) {
        match self.get(id) {
            Some(EndingRow(_, Some(Value::Payload(number)))) => {
                let is_shared = self.0.holdings.borrow_mut().live.get_mut(id).is_some_and(|holding| {
                    holding.value = None;
                    holding.payloads.iter().any(|held| held.0 == number)
                });
                if !is_shared {
                    self.put_raw(Table::Payloads, &number, None);
                }
            }
            Some(EndingRow(Ending::Decided(Decision { value: ValueState::Lacking, .. }), _)) => {
                self.delete::<LackingRow>(id);
            }
            _ => {}
        }
    }

    fn put_payload(&self, bytes: Bytes, counters: &mut Counters) -> u64 {
        let number = counters.take_row();
        self.put_raw(Table::Payloads, &number, Some(bytes));
        number
    }

    fn payload(&self, number: u64) -> Option<Bytes> {
        let missing = || self.damaged(Table::Payloads, format_args!("row {number} is missing"));
        self.get_raw(Table::Payloads, &number).or_else(missing)
    }
}
