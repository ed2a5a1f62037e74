//! Reads fjall's write-ahead files. fjall's own reader cuts a file at the first thing that it cannot read.
//!
//! A commit is a start marker, its items and an end marker, and zeros may follow the last. Numbers are little-endian.
//!
//! | part | bytes |
//! |---|---|
//! | start | 1, the count of items (4), the sequence number (8) |
//! | item | 2, two flags, the keyspace (8), the lengths of the key (2), the value (4) and its stored form (4), the key, that form |
//! | end | 3, the XXH3 of the items (8), `FJL`, 3 |

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};

use xxhash_rust::xxh3::xxh3_64;

use super::directory;
use super::error::{AtPath, Result};

const START: u8 = 1;
const ITEM: u8 = 2;
const END: u8 = 3;

pub(super) fn path(store: &Path, number: u64) -> PathBuf {
    store.join(format!("{number}.jnl"))
}

/// The numbers of a store's write-ahead files, oldest first.
pub(super) fn numbers(store: &Path) -> Result<Vec<u64>> {
    let mut numbers: Vec<_> = directory::list(store)?.iter().filter_map(|file| number_of(file)).collect();
    numbers.sort_unstable();
    Ok(numbers)
}

fn number_of(file: &Path) -> Option<u64> {
    directory::number(file.file_name()?.as_encoded_bytes().strip_suffix(b".jnl")?)
}

/// Whether a file is no write-ahead file, and fjall would still stumble over its name.
pub(super) fn is_mistaken_for_one(file: &Path) -> bool {
    let has_extension = file.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("jnl"));
    has_extension && number_of(file).is_none() || file.file_name().is_some_and(|name| name.to_str().is_none())
}

/// One whole commit.
#[derive(Default)]
pub(super) struct Batch {
    pub(super) sequence: u64,
    bytes: Vec<u8>,
    /// Each item's keyspace, and its place in `bytes`.
    items: Vec<(u64, Range<usize>)>,
}

impl Batch {
    /// Writes the commit with only the items of the keyspaces that are `wanted`, unless there are none.
    pub(super) fn write_part(&self, out: &mut impl Write, wanted: impl Fn(u64) -> bool) -> io::Result<()> {
        let items = self.items.iter().filter(|(keyspace, _)| wanted(*keyspace));
        let items: Vec<_> = items.map(|(_, place)| &self.bytes[place.clone()]).collect();
        if items.is_empty() {
            return Ok(());
        }
        let (count, items) = (items.len() as u32, items.concat());
        [&[START][..], &count.to_le_bytes(), &self.sequence.to_le_bytes(), &items, &end_marker(&items)]
            .into_iter()
            .try_for_each(|part| out.write_all(part))
    }

    /// Becomes the next commit of `file`, and says whether that is whole.
    fn read(&mut self, file: &mut impl Read) -> io::Result<bool> {
        self.bytes.clear();
        self.items.clear();
        let start @ [START, ..] = read_array::<13>(file)? else { return Ok(false) };
        self.sequence = number(&start[5..]);
        for _ in 0..number(&start[1..5]) {
            let head @ [ITEM, ..] = read_array::<21>(file)? else { return Ok(false) };
            let first = self.bytes.len();
            self.bytes.extend(head);
            // A damaged length must not be what is allocated.
            file.take(number(&head[11..13]) + number(&head[17..])).read_to_end(&mut self.bytes)?;
            self.items.push((number(&head[3..11]), first..self.bytes.len()));
        }
        Ok(read_array::<13>(file)?[..] == end_marker(&self.bytes))
    }
}

/// What follows the last whole commit of a file.
pub(super) struct Tail {
    pub(super) offset: u64,
    /// Whether it is more than zeros.
    pub(super) is_torn: bool,
}

/// Passes each commit to `visit`, up to the first that is not whole.
pub(super) fn read(path: &Path, mut visit: impl FnMut(&Batch) -> io::Result<()>) -> Result<Tail> {
    const ZEROS: &[u8] = &[0; 64 << 10];
    let mut file = BufReader::with_capacity(ZEROS.len(), File::open(path).at(path)?);
    let (mut batch, mut offset) = (Batch::default(), 0);
    while batch.read(&mut file).at(path)? {
        visit(&batch)?;
        offset = file.stream_position()?;
    }
    file.seek(SeekFrom::Start(offset))?;
    loop {
        let block = file.fill_buf().at(path)?;
        let len = block.len();
        if len == 0 || block != &ZEROS[..len] {
            return Ok(Tail { offset, is_torn: len > 0 });
        }
        file.consume(len);
    }
}

fn end_marker(items: &[u8]) -> Vec<u8> {
    [&[END][..], &xxh3_64(items).to_le_bytes(), b"FJL\x03"].concat()
}

/// Gives zeros, which are no marker, if the file ends first.
fn read_array<const N: usize>(file: &mut impl Read) -> io::Result<[u8; N]> {
    let mut bytes = [0; N];
    match file.read_exact(&mut bytes) {
        Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => Ok([0; N]),
        result => result.map(|()| bytes),
    }
}

pub(super) fn number(little_endian: &[u8]) -> u64 {
    little_endian.iter().rfold(0, |number, &byte| number << 8 | u64::from(byte))
}
