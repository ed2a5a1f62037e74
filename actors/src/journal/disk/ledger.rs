//! Turns changes into rows, and rows back into what a restart needs.

use std::collections::{BTreeMap, HashMap};

use acool_protocol::journal::{Commitment, Decision, Ending, Recovered};
use acool_protocol::{InstanceId, Verdict};
use bytes::Bytes;

use super::changes::{Changes, InstanceChange};
use super::commit::Commit;
use super::commitment;
use super::error::{Failure, Result};
use super::rows::{self, CommitmentsRow, DecisionsRow, EndingRow, Head, LogRow, Payload, ReceiptRow, Table};
use super::store::{self, Store};
use super::values::ValueFiles;

const DECISIONS_PER_ROW: usize = 128;

/// What the only writer of a store knows of it.
#[derive(Default)]
pub(super) struct Ledger {
    pub(super) head: Head,
    live: HashMap<InstanceId, Holdings>,
}

/// What an instance that has not retired has on the disk.
#[derive(Default)]
struct Holdings {
    rows: Vec<u64>,
    /// The payloads outside those rows, with their bytes, so that equal bytes are stored once.
    payloads: Vec<(Payload, Bytes)>,
    /// Where its decided value is. That payload outlives the instance.
    value: Option<Payload>,
}

impl Ledger {
    /// Reads the store, which must hold at least `reported` commits.
    pub(super) fn recover(store: &Store, reported: u64) -> Result<(Self, Recovered)> {
        let head: Head = store::get(&store.live, &Table::Head.prefix())?.unwrap_or_default();
        check_commits(store, head.commits, reported)?;

        let mut recovered = Recovered { decisions: head.decisions, ..Recovered::default() };
        let mut live = HashMap::<_, Holdings>::new();
        for row in store::scan::<CommitmentsRow>(&store.live, Table::Commitments) {
            let (number, (instance, stored)) = row?;
            let instance = rows::instance(&instance)?;
            let holdings = live.entry(instance.clone()).or_default();
            holdings.rows.push(number);
            let commitments = recovered.live.entry(instance).or_default();
            for stored in stored {
                commitments.push(commitment::load(stored, |payload| holdings.fetch(store, payload))?);
            }
        }
        for (instance, holdings) in &mut live {
            holdings.value = store.ending(instance)?.value;
        }
        for row in store::scan(&store.live, Table::Cursor) {
            let (cursor, position) = row?;
            recovered.cursors.insert(rows::cursor(cursor)?, position);
        }
        if let Some(LogRow(progress)) = store::get(&store.live, &Table::Log.prefix())? {
            recovered.log = progress;
        }
        Ok((Self { head, live }, recovered))
    }

    /// Makes the changes durable, all or none, and returns how many commits there now are.
    pub(super) fn commit(&mut self, store: &Store, files: &mut ValueFiles, changes: Changes) -> Result<u64> {
        let Self { head, live } = self;
        let mut commit = Commit::begin(store, files, head);
        for (instance, change) in changes.instances {
            let mut holdings = live.remove(&instance).unwrap_or_default();
            holdings.apply(&mut commit, &instance, change)?;
            if !holdings.rows.is_empty() {
                live.insert(instance, holdings);
            }
        }
        list_decisions(&mut commit, &changes.decisions);
        for (cursor, position) in changes.cursors {
            commit.put(&store.live, &Table::Cursor.numbered(rows::cursor_number(cursor)), &position);
        }
        if let Some(progress) = changes.log {
            commit.put(&store.live, &Table::Log.prefix(), &LogRow(progress));
        }
        for (index, segment) in changes.segments {
            commit.put(&store.index, &Table::Segment.numbered(index), &(segment.member, segment.batch));
        }
        for (batch, index) in changes.placements {
            commit.put(&store.index, &Table::Placement.numbered(batch), &index);
        }
        for (key, receipt) in changes.receipts {
            let row: ReceiptRow = (receipt.position.batch, receipt.position.offset, receipt.digest.into());
            commit.put(&store.index, &Table::Receipt.named(key.as_str().as_bytes()), &row);
        }
        commit.finish()?;
        Ok(head.commits)
    }
}

pub(super) fn check_commits(store: &Store, commits: u64, reported: u64) -> Result<()> {
    if commits < reported {
        return Err(Failure::corrupt(format!("{reported} writes were durable, and only {commits} can be read")));
    }
    for keyspace in [&store.live, &store.index] {
        let markers = store::scan(keyspace, Table::Marker).map(|row| row.map(|(number, ())| number));
        if markers.collect::<Result<Vec<_>>>()? != Vec::from_iter((commits > 0).then_some(commits)) {
            return Err(Failure::corrupt("some of the writes that were durable are missing"));
        }
    }
    Ok(())
}

/// Appends the decisions that are new to the list. The others have only been pruned or annotated.
fn list_decisions(commit: &mut Commit, decisions: &BTreeMap<u64, (InstanceId, Verdict)>) {
    let new = decisions.range(commit.head.decisions..);
    let new: DecisionsRow =
        new.map(|(_, (id, verdict))| (id.to_bytes().into(), rows::verdict_number(*verdict))).collect();
    for row in new.chunks(DECISIONS_PER_ROW) {
        commit.put(&commit.store.index, &Table::Decisions.numbered(commit.head.decisions), &row);
        commit.head.decisions += row.len() as u64;
    }
}

impl Holdings {
    fn apply(&mut self, commit: &mut Commit, instance: &InstanceId, change: InstanceChange) -> Result<()> {
        let InstanceChange { retired, commitments, ending, value } = change;
        // The value takes over a payload of the commitments, so it is stored after they come and before they go.
        if retired {
            self.end(commit, instance, ending, value)?;
            self.retire(commit);
            self.add(commit, instance, commitments)
        } else {
            self.add(commit, instance, commitments)?;
            self.end(commit, instance, ending, value)
        }
    }

    fn add(&mut self, commit: &mut Commit, instance: &InstanceId, commitments: Vec<Commitment>) -> Result<()> {
        if commitments.is_empty() {
            return Ok(());
        }
        let stored = commitments.into_iter().map(|each| commitment::store(instance, each, |it| self.keep(commit, it)));
        let row: CommitmentsRow = (instance.to_bytes().into(), stored.collect::<Result<_>>()?);
        let number = commit.take_row_number();
        commit.put(&commit.store.live, &Table::Commitments.numbered(number), &row);
        self.rows.push(number);
        Ok(())
    }

    fn retire(&mut self, commit: &mut Commit) {
        for number in self.rows.drain(..) {
            commit.remove(&commit.store.live, &Table::Commitments.numbered(number));
        }
        for (payload, _) in self.payloads.drain(..).filter(|(payload, _)| Some(payload) != self.value.as_ref()) {
            commit.free(&payload);
        }
    }

    fn end(
        &mut self,
        commit: &mut Commit,
        instance: &InstanceId,
        ending: Option<Ending>,
        value: Option<Option<Bytes>>,
    ) -> Result<()> {
        let mut row = match ending {
            None if value.is_none() => return Ok(()),
            // The usual case needs no read: an instance has no value before the commit that decides it.
            Some(Ending::Decided(Decision { sequence, verdict, .. }))
                if sequence >= commit.head.decisions && (value.is_some() || !matches!(verdict, Verdict::Value(_))) =>
            {
                EndingRow::default()
            }
            _ => commit.store.ending(instance)?,
        };
        row.ending = ending.map(Into::into).or(row.ending);
        if let Some(value) = value {
            if let Some(old) = row.value.filter(|old| self.payloads.iter().all(|(held, _)| held != old)) {
                commit.free(&old);
            }
            row.value = value.map(|bytes| self.find(&bytes).map_or_else(|| commit.keep(&bytes), Ok)).transpose()?;
            self.value.clone_from(&row.value);
        }
        commit.put(&commit.store.index, &Table::Ending.named(&instance.to_bytes()), &row);
        Ok(())
    }

    fn find(&self, bytes: &Bytes) -> Option<Payload> {
        let equal = |held: &Bytes| std::ptr::eq(&held[..], &bytes[..]) || held == bytes;
        self.payloads.iter().find(|(_, held)| equal(held)).map(|(payload, _)| payload.clone())
    }

    fn keep(&mut self, commit: &mut Commit, bytes: Bytes) -> Result<Payload> {
        if let Some(payload) = self.find(&bytes) {
            return Ok(payload);
        }
        let payload = commit.keep(&bytes)?;
        self.hold(&payload, &bytes);
        Ok(payload)
    }

    fn fetch(&mut self, store: &Store, payload: Payload) -> Result<Bytes> {
        if let Some((_, bytes)) = self.payloads.iter().find(|(held, _)| *held == payload) {
            return Ok(bytes.clone());
        }
        let bytes = store.fetch(&payload)?;
        self.hold(&payload, &bytes);
        Ok(bytes)
    }

    fn hold(&mut self, payload: &Payload, bytes: &Bytes) {
        if !matches!(payload, Payload::Inline(_)) {
            self.payloads.push((payload.clone(), bytes.clone()));
        }
    }
}
