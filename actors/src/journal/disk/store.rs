//! The fjall database and the files beside it: how they are opened, and what can be read from them.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use acool_protocol::store::Usage;
use bytes::Bytes;
use fjall::compaction::Leveled;
use fjall::config::{
    BloomConstructionPolicy, CompressionPolicy, FilterPolicy, FilterPolicyEntry, PartitioningPolicy, PinningPolicy,
};
use fjall::{CompressionType, Database, Keyspace, KeyspaceCreateOptions};

use super::directory::{self, FILES, STORE};
use super::error::{AtPath, Failure, Result};
use super::rows::{self, Cursor, HEAD, Head, MARKER, Value};

/// A value of this length gets a file of its own.
pub(super) const FILE_BYTES: usize = 256 << 10;

/// The size of the tables that a compaction writes.
pub(super) const TABLE_BYTES: u64 = 4 << 20;

const CACHE_BYTES: u64 = 2 << 20;
const OPEN_TABLES: usize = 64;
/// A migration has an idle store open beside the one that it writes.
const OPEN_TABLES_WHEN_IDLE: usize = 10;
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
        directory::remove_folder(&path)?;
        directory::create(&path).at(&path)?;
        Self::open(dir)
    }

    /// Opens a store that has passed inspection. fjall would change a damaged one.
    pub(super) fn open(dir: &Path) -> Result<Self> {
        Self::with_keyspaces(dir, database(&dir.join(STORE), 1, OPEN_TABLES)?)
    }

    /// Opens the store at `path` for reading, with the value files of `dir`. Nothing flushes or compacts it.
    pub(super) fn open_idle(dir: &Path, path: &Path) -> Result<Self> {
        let database = database(path, 0, OPEN_TABLES_WHEN_IDLE).map_err(|error| match error {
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
        let bloom = FilterPolicyEntry::Bloom(BloomConstructionPolicy::BitsPerKey(14.0));
        Ok(Self {
            live: keyspace(LIVE, bloom)?,
            index: keyspace(INDEX, bloom)?,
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

    /// The keyspaces in which every commit leaves its marker. A marker among the payloads would make each of their
    /// tables overlap all the others.
    pub(super) fn marked_keyspaces(&self) -> [&Keyspace; 2] {
        [&self.live, &self.index]
    }

    /// Reads the counters and checks the short-lived rows. The store must hold at least `reported` commits.
    pub(super) fn recover(&self, reported: u64) -> Result<Head> {
        let head: Head = self.live.get(HEAD)?.map(|row| rows::decode(&row)).transpose()?.unwrap_or_default();
        self.check_commits(head.commits, reported)?;
        for range in head.cursors[0].stored_ranges(&[], &[u8::MAX]) {
            self.live.range(range).try_for_each(|row| self.fetch(Value::decode(&row.value()?)?).map(drop))?;
        }
        Ok(head)
    }

    /// Fails unless the store holds each of its `commits`, and at least `reported`.
    pub(super) fn check_commits(&self, commits: u64, reported: u64) -> Result<()> {
        if commits < reported {
            return Err(Failure::corrupt(format!("{reported} writes were durable, and only {commits} can be read")));
        }
        for keyspace in self.marked_keyspaces() {
            let markers = keyspace.prefix(MARKER).map(|row| row.key()).collect::<fjall::Result<Vec<_>>>()?;
            if markers != Vec::from_iter((commits > 0).then(|| rows::numbered(MARKER, commits))) {
                return Err(Failure::corrupt("some of the writes that were durable are missing"));
            }
        }
        Ok(())
    }

    pub(super) fn get(&self, cursors: &[Cursor; 3], key: &[u8]) -> Result<Option<Value>> {
        let place = place_of(key);
        self.keyspaces()[place].get(cursors[place].stored_key(key))?.map(|value| Value::decode(&value)).transpose()
    }

    /// The rows in `from..to`, in the order of their keys.
    pub(super) fn range<'a>(
        &'a self,
        cursors: &'a [Cursor; 3],
        from: &'a [u8],
        to: &'a [u8],
    ) -> impl Iterator<Item = Result<(Bytes, Value)>> {
        let (first, last) = (table_of(from), table_of(to));
        let parts = (first..=last).flat_map(move |table| {
            let (start, end, place) = ([table], [table.wrapping_add(1)], place_of(&[table]));
            let (from, to) = (if table == first { from } else { &start }, if table == last { to } else { &end });
            cursors[place].stored_ranges(from, to).map(move |range| self.keyspaces()[place].range(range))
        });
        parts.flatten().map(|row| {
            let (key, value) = row.into_inner()?;
            Ok((Bytes::copy_from_slice(rows::without_lap(&key)), Value::decode(&value)?))
        })
    }

    pub(super) fn fetch(&self, value: Value) -> Result<Bytes> {
        match value {
            Value::Inline(bytes) => Ok(bytes),
            Value::File(number, digest) => match directory::read_if_present(&self.file(number))? {
                Some(bytes) if blake3::hash(&bytes) == digest => Ok(bytes.into()),
                Some(_) => Err(Failure::corrupt(format!("the file {FILES}/{number:016x} fails its checksum"))),
                None => Err(Failure::corrupt(format!("the file {FILES}/{number:016x} is missing"))),
            },
        }
    }
}

/// Which of [`Store::keyspaces`] holds a key.
pub(super) fn place_of(key: &[u8]) -> usize {
    match Usage::of(key) {
        Usage::Passing => 0,
        Usage::Lasting => 1,
        Usage::Payload => 2,
    }
}

fn table_of(key: &[u8]) -> u8 {
    key.first().copied().unwrap_or(0)
}

/// Compression is turned off by name, here and for the tables, since fjall's default depends on the features with which
/// the rest of the program builds it.
fn database(path: &Path, threads: usize, open_tables: usize) -> fjall::Result<Database> {
    Database::builder(path)
        .cache_size(CACHE_BYTES)
        .max_cached_files(Some(open_tables))
        .max_journaling_size(WRITE_AHEAD_BYTES)
        .journal_compression(CompressionType::None)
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
        .data_block_compression_policy(CompressionPolicy::disabled())
        .index_block_compression_policy(CompressionPolicy::disabled())
        .compaction_strategy(Arc::new(Leveled::default().with_table_target_size(TABLE_BYTES)))
}
