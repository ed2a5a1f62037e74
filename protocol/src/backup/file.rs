//! The bytes of a backup. Later releases must read them, so any change here is a new version.
//!
//! After [`MAGIC`] and the version come records: the head, the decisions in order, the log's rows, and the end. The last 32
//! bytes are the BLAKE3 digest of all before them. A record is the length of its item, that of its value, a check on the
//! two, the item in MessagePack, and the value. The rows are those of the store's format 2.

use std::io::{ErrorKind, Read};

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use super::{BackupError, Contents, Head};
use crate::id::InstanceId;
use crate::outcome::Verdict;

const MAGIC: &[u8] = b"acool backup\n";
const VERSION: u8 = 1;

/// More than the head of the largest committee takes, and than the largest value of any.
const MAX_ITEM: u32 = 16 << 20;
const MAX_VALUE: u32 = (1 << 30) + (2 << 20);
/// A longer value gets its memory only as its bytes come.
const RESERVED: u32 = 2 << 20;
/// A shorter value is copied, so that it needs no write of its own.
const LONG: usize = 64 << 10;

/// What tells one backup from every other.
pub type Digest = [u8; 32];

#[derive(Debug, Serialize, Deserialize)]
pub(super) enum Item {
    #[serde(rename = "h")]
    Head(Head),
    /// With its number at the member, and whether its value was pruned there.
    #[serde(rename = "d")]
    Decision(u64, #[serde(with = "crate::id::compact")] InstanceId, Verdict, bool),
    /// Its table, and its number if the table has several rows.
    #[serde(rename = "r")]
    Row(u8, Option<u64>),
    #[serde(rename = "e")]
    End,
}

/// Some records in a row, each an item and its value.
#[derive(Debug, Default)]
pub struct Page {
    records: Vec<(Item, Bytes)>,
    size: usize,
}

impl Page {
    pub(super) fn push(&mut self, item: Item, value: Bytes) {
        self.size += weight(&value);
        self.records.push((item, value));
    }

    /// About how much memory it takes.
    pub fn size(&self) -> usize {
        self.size
    }
}

/// What a record with this value counts for. One with none takes time and memory too.
pub(super) fn weight(value: &[u8]) -> usize {
    value.len() + 1024
}

/// A damaged length must not be believed until the digest comes.
fn lengths(item: u32, value: u32) -> [[u8; 4]; 3] {
    [item, value, !item.rotate_left(16) ^ value].map(u32::to_be_bytes)
}

impl Contents {
    fn new(head: Head, bytes: u64) -> Self {
        Self { head, outcomes: 0, pruned: 0, bytes, digest: None, seen: None }
    }

    fn count(&mut self, item: &Item) {
        if let Item::Decision(sequence, ref id, _, is_pruned) = *item {
            self.seen = Some((self.seen.map_or(sequence, |(first, _)| first), sequence + 1));
            self.outcomes += u64::from(!id.is_part());
            self.pruned += u64::from(!id.is_part() && is_pruned);
        }
    }
}

/// Turns the pages of a [`Taking`](super::Taking) into bytes.
#[derive(Debug)]
pub struct Writer {
    hasher: blake3::Hasher,
    contents: Contents,
}

impl Writer {
    pub(super) fn new(head: Head) -> Self {
        Self { hasher: blake3::Hasher::new(), contents: Contents::new(head, 0) }
    }

    /// What has been written so far.
    pub fn contents(&self) -> &Contents {
        &self.contents
    }

    /// The next bytes of the file.
    pub fn write(&mut self, page: Page) -> Vec<Bytes> {
        let (mut chunks, mut short) = (Vec::<Bytes>::new(), Vec::new());
        if self.contents.bytes == 0 {
            short.extend(MAGIC.iter().chain(&[VERSION]));
        }
        let has_ended = matches!(page.records.last(), Some((Item::End, _)));
        for (item, value) in page.records {
            self.contents.count(&item);
            let item = rmp_serde::to_vec(&item).expect("a vector takes any write");
            short.extend_from_slice(lengths(item.len() as u32, value.len() as u32).as_flattened());
            short.extend_from_slice(&item);
            if value.len() < LONG {
                short.extend_from_slice(&value);
            } else {
                chunks.extend([std::mem::take(&mut short).into(), value]);
            }
        }
        chunks.extend((!short.is_empty()).then(|| short.into()));
        chunks.iter().for_each(|chunk| _ = self.hasher.update(chunk));
        self.contents.digest = has_ended.then(|| self.hasher.finalize().into());
        chunks.extend(self.contents.digest.map(|digest| Bytes::copy_from_slice(&digest)));
        self.contents.bytes += chunks.iter().map(|chunk| chunk.len() as u64).sum::<u64>();
        chunks
    }
}

/// Reads a backup. Only its end shows that what came before is undamaged.
#[derive(Debug)]
pub struct Reader<R> {
    source: Source<R>,
    contents: Contents,
}

#[derive(Debug)]
struct Source<R> {
    input: R,
    hasher: blake3::Hasher,
}

impl<R: Read> Source<R> {
    /// The next bytes, or as many as there are.
    fn at_most(&mut self, len: u32) -> Result<Vec<u8>, BackupError> {
        let mut bytes = Vec::with_capacity(len.min(RESERVED) as usize);
        self.input.by_ref().take(len.into()).read_to_end(&mut bytes).map_err(|error| match error.kind() {
            ErrorKind::UnexpectedEof => BackupError::Truncated,
            _ => BackupError::Io(error),
        })?;
        self.hasher.update(&bytes);
        Ok(bytes)
    }

    fn exactly(&mut self, len: u32) -> Result<Vec<u8>, BackupError> {
        Some(self.at_most(len)?).filter(|bytes| bytes.len() == len as usize).ok_or(BackupError::Truncated)
    }

    fn record(&mut self) -> Result<(Item, Bytes), BackupError> {
        let header = self.exactly(12)?;
        let (fields, _) = header.as_chunks();
        let [item, value] = [fields[0], fields[1]].map(u32::from_be_bytes);
        if fields != lengths(item, value) || item > MAX_ITEM || value > MAX_VALUE {
            return Err(BackupError::Damaged("a record has a wrong length"));
        }
        let item = rmp_serde::from_slice(&self.exactly(item)?).map_err(|_| malformed())?;
        Ok((item, self.exactly(value)?.into()))
    }
}

pub(super) fn malformed() -> BackupError {
    BackupError::Damaged("a record is malformed")
}

impl<R: Read> Reader<R> {
    /// Reads the head. `input` should be buffered.
    pub fn new(input: R) -> Result<Self, BackupError> {
        let mut source = Source { input, hasher: blake3::Hasher::new() };
        let magic = source.at_most(MAGIC.len() as u32)?;
        if !MAGIC.starts_with(&magic) {
            return Err(BackupError::Foreign);
        }
        match (source.exactly(1)?[0], source.record()) {
            (VERSION, Ok((Item::Head(head), _))) if head.is_sound() => {
                Ok(Self { contents: Contents::new(head, source.hasher.count()), source })
            }
            (VERSION, record) => Err(record.err().unwrap_or_else(malformed)),
            (version, _) => Err(BackupError::Version(version)),
        }
    }

    /// What has been read so far.
    pub fn contents(&self) -> &Contents {
        &self.contents
    }

    /// Reads to the end, and calls `progress` after each record.
    pub fn finish(mut self, mut progress: impl FnMut(&Contents)) -> Result<Contents, BackupError> {
        while self.next()?.is_some() {
            progress(&self.contents);
        }
        Ok(self.contents)
    }

    /// The next decision or row. There is none once the file has ended as it should.
    pub(super) fn next(&mut self) -> Result<Option<(Item, Bytes)>, BackupError> {
        let (item, value) = self.source.record()?;
        let is_sound = match item {
            Item::Decision(sequence, _, verdict, is_pruned) => {
                let len = if let (Verdict::Value(len), false) = (verdict, is_pruned) { len } else { 0 };
                let unseen = self.contents.seen.map_or(0, |(_, end)| end)..self.contents.head.decisions;
                value.len() == len && unseen.contains(&sequence)
            }
            Item::Row(..) => true,
            Item::Head(_) => false,
            Item::End => return self.end().map(|()| None),
        };
        is_sound.then(|| self.contents.count(&item)).ok_or_else(malformed)?;
        self.contents.bytes = self.source.hasher.count();
        Ok(Some((item, value)))
    }

    fn end(&mut self) -> Result<(), BackupError> {
        let digest: Digest = self.source.hasher.finalize().into();
        if self.source.exactly(digest.len() as u32)? != digest {
            return Err(BackupError::Damaged("it fails its checksum"));
        } else if !self.source.at_most(1)?.is_empty() {
            return Err(BackupError::Damaged("there are bytes after its end"));
        }
        (self.contents.digest, self.contents.bytes) = (Some(digest), self.source.hasher.count());
        Ok(())
    }
}
