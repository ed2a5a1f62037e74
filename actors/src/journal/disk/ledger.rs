//! Turns changes into rows, and rows back into what a restart needs.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use acool_protocol::journal::{Commitment, Decision, Ending, Recovered};
use acool_protocol::{InstanceId, Verdict};
use bytes::Bytes;
use serde_bytes::ByteBuf;

use super::changes::{Changes, InstanceChange};
use super::commit::Commit;
use super::commitment;
use super::error::{Failure, Result};
use super::rows::{
    self, CommitmentsRow, DECISIONS_PER_ROW, DecisionsRow, EndingRow, Head, LogRow, Payload, ReceiptRow, SegmentRow,
    Table,
};
use super::store::{self, Store};
use super::values::ValueFiles;

/// What the only writer of a store knows of it.
#[derive(Default)]
pub(super) struct Ledger {
    pub(super) head: Head,
    live: HashMap<InstanceId, Holdings>,
    /// No segment is left before this index.
    segments_start: u64,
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
        Ok((Self { head, live, segments_start: 0 }, recovered))
    }

    /// Makes the changes durable, all or none, and returns how many commits there now are.
    pub(super) fn commit(&mut self, store: &Store, files: &mut ValueFiles, changes: Changes) -> Result<u64> {
        let Self { head, live, segments_start } = self;
        let mut commit = Commit::begin(store, files, head);
        for (instance, change) in changes.instances {
            let mut holdings = live.remove(&instance).unwrap_or_default();
            holdings.apply(&mut commit, &instance, change)?;
            if !holdings.rows.is_empty() {
                live.insert(instance, holdings);
            }
        }
        list_decisions(&mut commit, &changes.decisions, &changes.erased)?;
        for (cursor, position) in changes.cursors {
            commit.put(&store.live, &Table::Cursor.numbered(rows::cursor_number(cursor)), &position);
        }
        if let Some(progress) = changes.log {
            commit.put(&store.live, &Table::Log.prefix(), &LogRow(progress));
        }
        if changes.segments_start > *segments_start {
            let erased = std::mem::replace(segments_start, changes.segments_start)..changes.segments_start;
            for row in store.rows::<SegmentRow>(Table::Segment, erased) {
                commit.remove(&store.index, &Table::Segment.numbered(row?.0));
            }
        }
        for (index, segment) in changes.segments {
            commit.put(&store.index, &Table::Segment.numbered(index), &(segment.member, segment.batch));
        }
        for (batch, index) in changes.placements {
            commit.put_or_remove(&store.index, &Table::Placement.numbered(batch), index);
        }
        for (key, receipt) in changes.receipts {
            let row: Option<ReceiptRow> = receipt.map(|it| (it.position.batch, it.position.offset, it.digest.into()));
            commit.put_or_remove(&store.index, &Table::Receipt.named(key.as_str().as_bytes()), row);
        }
        for (key, value) in changes.memos {
            write_memo(&mut commit, &key, value)?;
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

/// Appends the decisions that are new to the list, and takes out those that are erased. The others have only been pruned
/// or annotated.
fn list_decisions(
    commit: &mut Commit,
    decisions: &BTreeMap<u64, (InstanceId, Verdict)>,
    erased: &BTreeSet<u64>,
) -> Result<()> {
    let (mut next, old) = (0, commit.head.decisions);
    while let Some(&sequence) = erased.range(next..old).next() {
        next = sequence + 1;
        if let Some((first, row)) = commit.store.decisions_row(sequence)? {
            if erased.contains(&first) {
                commit.remove(&commit.store.index, &Table::Decisions.numbered(first));
            }
            put_decisions(commit, first, &row, erased);
            next = first + row.len() as u64;
        }
    }
    let new = decisions.range(old..).map(|(_, (id, verdict))| (id.to_bytes().into(), rows::verdict_number(*verdict)));
    for row in new.collect::<DecisionsRow>().chunks(DECISIONS_PER_ROW) {
        put_decisions(commit, commit.head.decisions, row, erased);
        commit.head.decisions += row.len() as u64;
    }
    Ok(())
}

/// Writes a row for each run of the decisions from `first` on that are not erased.
fn put_decisions(commit: &mut Commit, first: u64, decisions: &[(ByteBuf, u64)], erased: &BTreeSet<u64>) {
    let (mut start, end) = (first, first + decisions.len() as u64);
    for gap in erased.range(first..end).copied().chain([end]) {
        if start < gap {
            let run = &decisions[(start - first) as usize..(gap - first) as usize];
            commit.put(&commit.store.index, &Table::Decisions.numbered(start), &run);
        }
        start = gap + 1;
    }
}

fn write_memo(commit: &mut Commit, key: &[u8], value: Option<Bytes>) -> Result<()> {
    let (old, new) = (commit.store.memo(key)?, value.map(|value| commit.keep(&value)).transpose()?);
    old.iter().for_each(|old| commit.free(old));
    if old.is_some() || new.is_some() {
        commit.put_or_remove(&commit.store.index, &Table::Memo.named(key), new);
    }
    Ok(())
}

impl Holdings {
    fn apply(&mut self, commit: &mut Commit, instance: &InstanceId, change: InstanceChange) -> Result<()> {
        let InstanceChange { retired, commitments, ending, value, erased } = change;
        // The value takes over a payload of the commitments, so it is stored after they come and before they go.
        if retired {
            self.end(commit, instance, ending, value, erased)?;
            self.retire(commit);
            self.add(commit, instance, commitments)
        } else {
            self.add(commit, instance, commitments)?;
            self.end(commit, instance, ending, value, erased)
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
        erased: bool,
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
        commit.put_or_remove(&commit.store.index, &Table::Ending.named(&instance.to_bytes()), (!erased).then_some(row));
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
