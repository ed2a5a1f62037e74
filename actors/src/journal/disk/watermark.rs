//! How many commits have been reported as durable, kept outside the store.
//!
//! Damage in the store's write-ahead file looks like a torn last write, which is cut off. The watermark tells the two
//! apart. It is written after the commit's sync and before the report, so it never runs ahead of the store, and it is
//! synced only now and then, so a commit costs one sync.

use std::fs::File;
use std::io::{self, Seek, Write};
use std::path::Path;

use super::directory::{self, WATERMARK};
use super::error::{AtPath, Failure, Result};

pub(super) struct Watermark {
    file: File,
    unsynced: bool,
}

impl Watermark {
    /// Opens the file and reads it. Zero means that the store was never finished.
    pub(super) fn open(dir: &Path) -> Result<(Self, u64)> {
        let path = dir.join(WATERMARK);
        let commits = match directory::read_if_present(&path)? {
            Some(bytes) => decode(&bytes).ok_or_else(|| Failure::corrupt("its watermark is damaged"))?,
            None if directory::holds_data(dir)? => return Err(Failure::corrupt("its watermark is missing")),
            None => {
                directory::replace(dir, WATERMARK, &encode(0))?;
                0
            }
        };
        Ok((Self { file: File::options().write(true).open(&path).at(&path)?, unsynced: false }, commits))
    }

    pub(super) fn raise(&mut self, commits: u64) -> io::Result<()> {
        self.unsynced = true;
        self.file.rewind()?;
        self.file.write_all(&encode(commits))
    }

    pub(super) fn sync(&mut self) -> io::Result<()> {
        if std::mem::take(&mut self.unsynced) { self.file.sync_data() } else { Ok(()) }
    }
}

/// Sixteen bytes lie in one sector, which a disk writes whole or not at all.
fn encode(commits: u64) -> Vec<u8> {
    let number = commits.to_be_bytes();
    [&number, &blake3::hash(&number).as_bytes()[..8]].concat()
}

fn decode(bytes: &[u8]) -> Option<u64> {
    let commits = u64::from_be_bytes(*bytes.first_chunk()?);
    (encode(commits) == bytes).then_some(commits)
}
