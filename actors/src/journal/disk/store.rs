//! The fjall database and the files beside it: how they are opened, and what can be read from them.

use std::fs;
use std::io::ErrorKind;
use std::ops::{Bound, Range};
use std::path::{Path, PathBuf};

use acool_protocol::journal::{Position, Receipt, Segment};
use acool_protocol::{InstanceId, Name, Verdict};
use bytes::Bytes;
use fjall::compaction::Leveled;
use fjall::config::{BloomConstructionPolicy, FilterPolicy, FilterPolicyEntry, PartitioningPolicy, PinningPolicy};
use fjall::{Database, Keyspace, KeyspaceCreateOptions};
use serde::de::DeserializeOwned;

use super::directory::{self, FILES, STORE};
use super::error::{AtPath, Failure, Result};
use super::rows::{self, DECISIONS_PER_ROW, DecisionsRow, EndingRow, Payload, ReceiptRow, SegmentRow, Table};

/// A payload of this length gets a file of its own.
pub(super) const FILE_BYTES: usize = 256 << 10;

const CACHE_BYTES: u64 = 2 << 20;
const OPEN_TABLES: usize = 64;
/// The least that fjall allows. A restart reads all of its write-ahead files.
const WRITE_AHEAD_BYTES: u64 = 64 << 20;

/// The names of the keyspaces, and the sizes above which their memtables are flushed.
const LIVE: (&str, u64) = ("live", 1 << 20);
const INDEX: (&str, u64) = ("index", 1 << 20);
const PAYLOADS: (&str, u64) = ("payloads", 2 << 20);

/// The three keyspaces differ in how they change, and so in what compacting them costs.
#[derive(Clone)]
pub(super) struct Store {
    /// What a restart reads. Its rows die young.
    pub(super) live: Keyspace,
    /// Small rows that stay until the log is trimmed, or for ever.
    pub(super) index: Keyspace,
    /// Payloads under rising numbers, which compaction seldom has to rewrite.
    pub(super) payloads: Keyspace,
    pub(super) database: Database,
    pub(super) files: PathBuf,
}

impl Store {
    /// Makes an empty store, in place of whatever a crash left of an earlier attempt.
    pub(super) fn create(dir: &Path) -> Result<Self> {
        let path = dir.join(STORE);
        directory::unless_missing(fs::remove_dir_all(&path)).and_then(|_| directory::create(&path)).at(&path)?;
        Self::with_keyspaces(dir, database(&path, 1)?)
    }

    /// Opens a store that has passed inspection. fjall would change a damaged one.
    pub(super) fn open(dir: &Path) -> Result<Self> {
        Self::with_keyspaces(dir, database(&dir.join(STORE), 1)?)
    }

    /// Opens the store at `path` for reading, with the value files of `dir`. Nothing flushes or compacts it.
    pub(super) fn open_idle(dir: &Path, path: &Path) -> Result<Self> {
        let database = database(path, 0).map_err(|error| match error {
            // fjall seeks to before the start of a table that is shorter than its trailer.
            fjall::Error::Storage(fjall::LsmError::Io(error)) if error.kind() == ErrorKind::InvalidInput => {
                Failure::corrupt("a table of its store is cut short")
            }
            other => other.into(),
        })?;
        match [LIVE, INDEX, PAYLOADS].into_iter().find(|(name, _)| !database.keyspace_exists(name)) {
            Some((name, _)) => Err(Failure::corrupt(format!("the keyspace {name:?} of its store is missing"))),
            None => Self::with_keyspaces(dir, database),
        }
    }

    fn with_keyspaces(dir: &Path, database: Database) -> Result<Self> {
        let keyspace = |(name, memtable_bytes), filter| database.keyspace(name, || options(memtable_bytes, filter));
        Ok(Self {
            live: keyspace(LIVE, FilterPolicyEntry::None)?,
            index: keyspace(INDEX, FilterPolicyEntry::Bloom(BloomConstructionPolicy::BitsPerKey(14.0)))?,
            payloads: keyspace(PAYLOADS, FilterPolicyEntry::None)?,
            database,
            files: dir.join(FILES),
        })
    }

    pub(super) fn keyspaces(&self) -> [&Keyspace; 3] {
        self.memtable_limits().map(|(keyspace, _)| keyspace)
    }

    pub(super) fn memtable_limits(&self) -> [(&Keyspace, u64); 3] {
        [(&self.live, LIVE.1), (&self.index, INDEX.1), (&self.payloads, PAYLOADS.1)]
    }

    pub(super) fn file(&self, number: u64) -> PathBuf {
        directory::value_file(&self.files, number)
    }

    pub(super) fn ending(&self, instance: &InstanceId) -> Result<EndingRow> {
        Ok(get(&self.index, &Table::Ending.named(&instance.to_bytes()))?.unwrap_or_default())
    }

    pub(super) fn fetch(&self, payload: &Payload) -> Result<Bytes> {
        match payload {
            Payload::Inline(bytes) => Ok(bytes.clone()),
            Payload::Row(number) => match self.payloads.get(Table::Payload.numbered(*number))? {
                Some(bytes) => Ok(Bytes::copy_from_slice(&bytes)),
                None => Err(Failure::corrupt("a stored value is missing")),
            },
            Payload::File(number, digest) => match directory::read_if_present(&self.file(*number))? {
                Some(bytes) if blake3::hash(&bytes) == **digest => Ok(bytes.into()),
                Some(_) => Err(Failure::corrupt(format!("the file {FILES}/{number:016x} fails its checksum"))),
                None => Err(Failure::corrupt(format!("the file {FILES}/{number:016x} is missing"))),
            },
        }
    }

    /// The row of the list that has this decision, if any does, and the number of its first.
    pub(super) fn decisions_row(&self, sequence: u64) -> Result<Option<(u64, DecisionsRow)>> {
        let least = sequence.saturating_sub(DECISIONS_PER_ROW as u64);
        let row = self.floor::<DecisionsRow>(Table::Decisions, least, sequence)?;
        Ok(row.filter(|(first, row)| sequence - first < row.len() as u64))
    }

    /// The first `limit` decisions within `range` that `is_kept` picks.
    pub(super) fn decisions(
        &self,
        range: Range<u64>,
        limit: usize,
        is_kept: impl Fn(u64) -> bool,
    ) -> Result<Vec<(u64, InstanceId, Verdict)>> {
        let (mut decisions, mut next) = (Vec::new(), range.start);
        while next < range.end && decisions.len() < limit {
            let row = match self.decisions_row(next)? {
                None => self.rows(Table::Decisions, next..range.end).next().transpose()?,
                row => row,
            };
            let Some((first, row)) = row else { break };
            let rows = (first..range.end).zip(&row).filter(|&(sequence, _)| sequence >= next && is_kept(sequence));
            for (sequence, (instance, verdict)) in rows.take(limit - decisions.len()) {
                decisions.push((sequence, rows::instance(instance)?, rows::verdict(*verdict)));
            }
            next = first + row.len().max(1) as u64;
        }
        Ok(decisions)
    }

    /// The rows of a table of the index whose numbers are in `range`.
    pub(super) fn rows<T: DeserializeOwned>(
        &self,
        table: Table,
        range: Range<u64>,
    ) -> impl Iterator<Item = Result<(u64, T)>> {
        self.index.range(table.numbered(range.start)..table.numbered(range.end)).map(numbered)
    }

    pub(super) fn memo(&self, key: &[u8]) -> Result<Option<Payload>> {
        get(&self.index, &Table::Memo.named(key))
    }

    pub(super) fn receipt_keys(&self, after: Option<&Name>, limit: usize) -> Result<Vec<Name>> {
        let after = Table::Receipt.named(after.map_or("", Name::as_str).as_bytes());
        let rows = self.index.range((Bound::Excluded(after), Bound::Excluded(vec![Table::Receipt as u8 + 1])));
        let name = |key: &[u8]| Name::new(str::from_utf8(&key[1..]).ok()?).ok();
        rows.take(limit).map(|row| name(&row.key()?).ok_or_else(rows::malformed)).collect()
    }

    pub(super) fn segment_at(&self, index: u64) -> Result<Option<Segment>> {
        let row = self.floor::<SegmentRow>(Table::Segment, 0, index)?;
        Ok(row.map(|(index, (member, batch))| Segment { index, member, batch }))
    }

    pub(super) fn receipt(&self, key: &Name) -> Result<Option<Receipt>> {
        let row = get::<ReceiptRow>(&self.index, &Table::Receipt.named(key.as_str().as_bytes()))?;
        Ok(row.map(|(batch, offset, digest)| Receipt { position: Position { batch, offset }, digest: *digest }))
    }

    /// The last row of a table whose number is from `least` to `number`.
    fn floor<T: DeserializeOwned>(&self, table: Table, least: u64, number: u64) -> Result<Option<(u64, T)>> {
        // Readers mostly go on where a row begins, and a point read costs far less than a range.
        if let Some(row) = get(&self.index, &table.numbered(number))? {
            return Ok(Some((number, row)));
        }
        self.index.range(table.numbered(least)..=table.numbered(number)).next_back().map(numbered).transpose()
    }
}

pub(super) fn get<T: DeserializeOwned>(keyspace: &Keyspace, key: &[u8]) -> Result<Option<T>> {
    keyspace.get(key)?.map(|row| rows::decode(&row)).transpose()
}

/// The rows of a table with numbered keys, in order.
pub(super) fn scan<T: DeserializeOwned>(keyspace: &Keyspace, table: Table) -> impl Iterator<Item = Result<(u64, T)>> {
    keyspace.prefix(table.prefix()).map(numbered)
}

fn numbered<T: DeserializeOwned>(entry: fjall::Guard) -> Result<(u64, T)> {
    let (key, row) = entry.into_inner()?;
    Ok((rows::number(&key)?, rows::decode(&row)?))
}

fn database(path: &Path, threads: usize) -> fjall::Result<Database> {
    Database::builder(path)
        .cache_size(CACHE_BYTES)
        .max_cached_files(Some(OPEN_TABLES))
        .max_journaling_size(WRITE_AHEAD_BYTES)
        .worker_threads_unchecked(threads)
        .open()
}

/// Filters and indices go through the cache in pieces, so that memory does not grow with the store.
fn options(memtable_bytes: u64, filter: FilterPolicyEntry) -> KeyspaceCreateOptions {
    KeyspaceCreateOptions::default()
        .max_memtable_size(memtable_bytes)
        .filter_policy(FilterPolicy::all(filter))
        .filter_block_pinning_policy(PinningPolicy::all(false))
        .index_block_pinning_policy(PinningPolicy::all(false))
        .filter_block_partitioning_policy(PartitioningPolicy::all(true))
        .index_block_partitioning_policy(PartitioningPolicy::all(true))
        .compaction_strategy(std::sync::Arc::new(Leveled::default().with_table_target_size(8 << 20)))
}
