//! The fjall database and the files beside it: how they are opened, and what can be read from them.

use std::fs::{self, File};
use std::io::{Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::{Path, PathBuf};

use acool_protocol::journal::Segment;
use acool_protocol::{InstanceId, Verdict};
use bytes::Bytes;
use fjall::compaction::Leveled;
use fjall::config::{BloomConstructionPolicy, FilterPolicy, FilterPolicyEntry, PartitioningPolicy, PinningPolicy};
use fjall::{Database, Keyspace, KeyspaceCreateOptions};
use serde::de::DeserializeOwned;

use super::directory::{self, FILES, STORE};
use super::error::{Failure, Result};
use super::rows::{self, DecisionsRow, EndingRow, Payload, SegmentRow, Table};

/// A payload of this length gets a file of its own.
pub(super) const FILE_BYTES: usize = 256 << 10;

const CACHE_BYTES: u64 = 2 << 20;
const OPEN_TABLES: usize = 64;
/// The least that fjall allows. A restart reads all of its write-ahead files.
const WRITE_AHEAD_BYTES: u64 = 64 << 20;

/// The three keyspaces differ in how they change, and so in what compacting them costs.
#[derive(Clone)]
pub(super) struct Store {
    /// What a restart reads. Its rows die young.
    pub(super) live: Keyspace,
    /// Small rows that stay for ever.
    pub(super) index: Keyspace,
    /// Payloads under rising numbers, which compaction seldom has to rewrite.
    pub(super) payloads: Keyspace,
    pub(super) database: Database,
    pub(super) files: PathBuf,
}

impl Store {
    /// Makes an empty store, in place of whatever a crash left of an earlier attempt.
    pub(super) fn create(dir: &Path) -> Result<Self> {
        directory::unless_missing(fs::remove_dir_all(dir.join(STORE)))?;
        directory::create(&dir.join(STORE))?;
        Self::load(dir)
    }

    /// Opens a store, without its last commit if that is torn, and says whether it was.
    pub(super) fn open(dir: &Path) -> Result<(Self, bool)> {
        if !dir.join(STORE).join("version").exists() {
            return Err(Failure::corrupt("its store is missing"));
        }
        let write_ahead = write_ahead_file(&dir.join(STORE))?;
        let written = written_len(&write_ahead)?;
        let store = match Self::load(dir) {
            Err(Failure::Store(fjall::Error::JournalRecovery(_))) => {
                unseal_last_commit(&write_ahead, written)?;
                Self::load(dir)
            }
            other => other,
        }?;
        Ok((store, write_ahead.metadata().is_ok_and(|file| file.len() < written)))
    }

    fn load(dir: &Path) -> Result<Self> {
        let files = dir.join(FILES);
        directory::create(&files)?;
        let database = Database::builder(dir.join(STORE))
            .cache_size(CACHE_BYTES)
            .max_cached_files(Some(OPEN_TABLES))
            .max_journaling_size(WRITE_AHEAD_BYTES)
            .worker_threads(1)
            .open()?;
        let bloom = FilterPolicyEntry::Bloom(BloomConstructionPolicy::BitsPerKey(14.0));
        Ok(Self {
            live: database.keyspace("live", || options(1 << 20, FilterPolicyEntry::None))?,
            index: database.keyspace("index", || options(1 << 20, bloom))?,
            payloads: database.keyspace("payloads", || options(2 << 20, FilterPolicyEntry::None))?,
            database,
            files,
        })
    }

    pub(super) fn file(&self, number: u64) -> PathBuf {
        self.files.join(format!("{number:016x}"))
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

    /// The decisions with these numbers, all of which were committed.
    pub(super) fn decisions(&self, wanted: Range<u64>) -> Result<Vec<(InstanceId, Verdict)>> {
        let mut decisions = Vec::new();
        let mut next = wanted.start;
        while next < wanted.end {
            let (first, row) = self.floor::<DecisionsRow>(Table::Decisions, next)?.unwrap_or_default();
            let before = next;
            for (instance, verdict) in row.iter().skip((next - first) as usize).take((wanted.end - next) as usize) {
                decisions.push((rows::instance(instance)?, rows::verdict(*verdict)));
                next += 1;
            }
            if next == before {
                return Err(Failure::corrupt(format!("decision {next} is missing")));
            }
        }
        Ok(decisions)
    }

    pub(super) fn segment_at(&self, index: u64) -> Result<Option<Segment>> {
        let row = self.floor::<SegmentRow>(Table::Segment, index)?;
        Ok(row.map(|(index, (member, batch))| Segment { index, member, batch }))
    }

    /// The last row of a table whose number is at most `number`.
    fn floor<T: DeserializeOwned>(&self, table: Table, number: u64) -> Result<Option<(u64, T)>> {
        // Readers mostly go on where a row begins, and a point read costs far less than a range.
        if let Some(row) = get(&self.index, &table.numbered(number))? {
            return Ok(Some((number, row)));
        }
        let Some(entry) = self.index.range(table.numbered(0)..=table.numbered(number)).next_back() else {
            return Ok(None);
        };
        let (key, row) = entry.into_inner()?;
        Ok(Some((rows::number(&key)?, rows::decode(&row)?)))
    }
}

pub(super) fn get<T: DeserializeOwned>(keyspace: &Keyspace, key: &[u8]) -> Result<Option<T>> {
    keyspace.get(key)?.map(|row| rows::decode(&row)).transpose()
}

/// The rows of a table with numbered keys, in order.
pub(super) fn scan<T: DeserializeOwned>(keyspace: &Keyspace, table: Table) -> impl Iterator<Item = Result<(u64, T)>> {
    keyspace.prefix(table.prefix()).map(|entry| {
        let (key, row) = entry.into_inner()?;
        Ok((rows::number(&key)?, rows::decode(&row)?))
    })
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

/// The store's newest write-ahead file.
pub(super) fn write_ahead_file(store: &Path) -> Result<PathBuf> {
    let mut newest = None;
    for entry in fs::read_dir(store)? {
        let path = entry?.path();
        let number = path.file_name().and_then(|name| name.to_str()?.strip_suffix(".jnl")?.parse::<u64>().ok());
        newest = newest.max(number.map(|number| (number, path)));
    }
    newest.map(|(_, path)| path).ok_or_else(|| Failure::corrupt("the store's write-ahead file is missing"))
}

/// The length of a write-ahead file without the zeros that pad it.
fn written_len(path: &Path) -> Result<u64> {
    const BLOCK: usize = 64 << 10;
    let (mut file, mut block, zeros) = (File::open(path)?, vec![0; BLOCK], vec![0; BLOCK]);
    let mut end = file.metadata()?.len();
    while end > 0 {
        let len = end.min(BLOCK as u64) as usize;
        end = file.seek(SeekFrom::Start(end - len as u64))?;
        file.read_exact(&mut block[..len])?;
        if block[..len] != zeros[..len] {
            return Ok(end + block[..len].iter().rposition(|&byte| byte != 0).map_or(0, |last| last as u64 + 1));
        }
    }
    Ok(0)
}

/// A power cut can save the end of a commit and lose its middle. fjall refuses that, but drops a commit that has no
/// end, so this cuts off the last byte written. The watermark then says whether the commit could be spared.
fn unseal_last_commit(write_ahead: &Path, written: u64) -> Result<()> {
    let file = File::options().write(true).open(write_ahead)?;
    file.set_len(written.saturating_sub(1))?;
    Ok(file.sync_all()?)
}
