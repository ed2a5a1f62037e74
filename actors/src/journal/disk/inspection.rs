//! Reading a store without changing it.
//!
//! fjall repairs as it opens: it cuts write-ahead files, and deletes the tables and keyspaces that it cannot account
//! for. So it first opens a scratch store, made of links to the tables and a copy of the commits that are in none of
//! them. The real one is opened only if that has passed every check.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::fs::{self, File};
use std::io::{BufWriter, Read, Write};
use std::path::{Path, PathBuf};

use lsm_tree::AbstractTree;
use xxhash_rust::xxh3::{Xxh3, xxh3_128};

use super::directory::{self, CURRENT, KEYSPACES, LOCK, SCRATCH, STORE, TABLES, VERSION};
use super::error::{AtPath, Failure, Result};
use super::store::Store;
use super::{strays, write_ahead};

/// So many bytes of tables are checked whole, so that a start takes no longer as the store grows.
const CHECKED_TABLE_BYTES: u64 = 64 << 20;

/// The half-written commit at the end of a write-ahead file.
pub(super) struct Tear {
    path: PathBuf,
    offset: u64,
}

impl Tear {
    pub(super) fn cut_off(self) -> Result<()> {
        let file = File::options().write(true).open(&self.path).at(&self.path)?;
        file.set_len(self.offset).and_then(|()| file.sync_all()).at(&self.path)
    }
}

/// Whether a directory whose watermark is `reported` has no commit beyond the empty one that ends its making.
pub(super) fn is_unused(dir: &Path, reported: u64) -> Result<bool> {
    if reported > 0 || directory::holds_values(dir)? {
        return Ok(false);
    }
    let (store, mut commits) = (dir.join(STORE), 0);
    let numbers = if directory::exists(&store)? { write_ahead::numbers(&store)? } else { Vec::new() };
    if numbers == [0] {
        write_ahead::read(&write_ahead::path(&store, 0), |_| {
            commits += 1;
            Ok(())
        })?;
    }
    Ok(commits <= 1 && numbers.iter().all(|&number| number == 0))
}

/// Checks the store's files, and lets `read` see what it holds, without a torn last commit.
pub(super) fn inspect<T>(dir: &Path, read: impl FnOnce(&Store) -> Result<T>) -> Result<(T, Option<Tear>)> {
    let real = dir.join(STORE);
    if !directory::exists(&real.join(VERSION))? {
        return Err(Failure::corrupt("its store is missing"));
    }
    // Another node can be here if the directory's own lock was deleted.
    let _lock = directory::lock(&real.join(LOCK))?;
    let scratch = Scratch::of(dir)?;
    let flushed = check_tables(&scratch.open(dir)?, dir)?;
    let tear = copy_unflushed(&real, &flushed, &write_ahead::path(&scratch.0, 0))?;
    let found = read(&scratch.open(dir)?)?;
    Ok((found, tear))
}

/// The scratch store's directory, which is deleted with this.
struct Scratch(PathBuf);

impl Scratch {
    fn of(dir: &Path) -> Result<Self> {
        let (real, scratch) = (dir.join(STORE), Self(dir.join(SCRATCH)));
        directory::remove_folder(&scratch.0)?;
        fs::create_dir(&scratch.0).at(&scratch.0)?;
        if !directory::exists(&real.join(KEYSPACES).join("0"))? {
            return Err(Failure::corrupt("its store's list of keyspaces is missing"));
        }
        for keyspace in strays::keyspaces(&real)? {
            check_table_list(dir, &keyspace)?;
            let in_scratch = |path: &Path| scratch.0.join(path.strip_prefix(&real).unwrap_or(path));
            fs::create_dir_all(in_scratch(&keyspace).join(TABLES)).at(&scratch.0)?;
            strays::own_files(&keyspace)?.iter().try_for_each(|file| link(file, &in_scratch(file)))?;
        }
        link(&real.join(VERSION), &scratch.0.join(VERSION))?;
        File::create(scratch.0.join(LOCK))?;
        File::create(write_ahead::path(&scratch.0, 0))?;
        Ok(scratch)
    }

    fn open(&self, dir: &Path) -> Result<Store> {
        let store = Store::open_idle(dir, &self.0)?;
        let kept = strays::keyspaces(&self.0)?;
        let is_listed = |keyspace: &PathBuf| kept.iter().any(|kept| kept.file_name() == keyspace.file_name());
        if let Some(unlisted) = strays::keyspaces(&dir.join(STORE))?.into_iter().find(|it| !is_listed(it)) {
            return Err(damaged(dir, &unlisted, "is not in the store's list of keyspaces"));
        }
        Ok(store)
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        drop(fs::remove_dir_all(&self.0));
    }
}

/// Makes `to` a link to the file `from`.
fn link(from: &Path, to: &Path) -> Result<()> {
    // fjall would not say which file it may not read.
    File::open(from).at(from)?;
    #[cfg(unix)]
    let linked = std::os::unix::fs::symlink(from, to);
    #[cfg(not(unix))]
    let linked = fs::hard_link(from, to);
    linked.or_else(|_| fs::copy(from, to).map(drop)).at(to)
}

/// `current` holds the number and the checksum of the file that lists a keyspace's tables. fjall ignores the checksum.
fn check_table_list(dir: &Path, keyspace: &Path) -> Result<()> {
    let read = |path: &Path| directory::read_if_present(path)?.ok_or_else(|| damaged(dir, path, "is missing"));
    let current = read(&keyspace.join(CURRENT))?;
    let Some((number, checksum)) = current.get(..24).map(|fields| fields.split_at(8)) else {
        return Err(damaged(dir, &keyspace.join(CURRENT), "is cut short"));
    };
    let list = directory::table_list(keyspace, write_ahead::number(number));
    if xxh3_128(&read(&list)?).to_le_bytes() != checksum {
        return Err(damaged(dir, &list, "fails its checksum"));
    }
    Ok(())
}

/// Checks the newest tables, and gives the sequence number of the last commit that each keyspace's tables hold.
fn check_tables(store: &Store, dir: &Path) -> Result<HashMap<u64, Option<u64>>> {
    let versions = store.keyspaces().map(|keyspace| keyspace.tree.current_version());
    let mut tables: Vec<_> = versions.iter().flat_map(|version| version.iter_tables()).collect();
    tables.sort_by_key(|table| Reverse(table.get_highest_seqno()));
    let (mut checked, mut block) = (0, vec![0; 64 << 10]);
    for table in tables {
        let path = dir.join(STORE).join(table.path.strip_prefix(dir.join(SCRATCH)).unwrap_or(&table.path));
        let (mut file, mut hasher) = (File::open(&path).at(&path)?, Xxh3::new());
        while let len @ 1.. = file.read(&mut block).at(&path)? {
            hasher.update(&block[..len]);
            checked += len as u64;
        }
        if hasher.digest128() != table.checksum().into_u128() {
            return Err(damaged(dir, &path, "fails its checksum"));
        }
        if checked >= CHECKED_TABLE_BYTES {
            break;
        }
    }
    Ok(store.keyspaces().map(|keyspace| (keyspace.id(), keyspace.tree.get_highest_persisted_seqno())).into())
}

/// Checks the write-ahead files, and writes to `copy` what they hold beyond the tables.
fn copy_unflushed(store: &Path, flushed: &HashMap<u64, Option<u64>>, copy: &Path) -> Result<Option<Tear>> {
    let numbers = write_ahead::numbers(store)?;
    if numbers.is_empty() {
        return Err(Failure::corrupt("a write-ahead file of its store is missing"));
    }
    if let Some([before, after]) = numbers.array_windows().find(|[before, after]| before + 1 != *after) {
        return Err(Failure::corrupt(format!("its store has {before}.jnl and {after}.jnl, and not the files between")));
    }
    let (mut copy, mut last, mut tear) = (BufWriter::new(File::create(copy)?), None, None);
    for &number in &numbers {
        let path = write_ahead::path(store, number);
        // fjall would not say which file it may not write.
        File::options().write(true).open(&path).at(&path)?;
        let tail = write_ahead::read(&path, |batch| {
            last = Some(batch.sequence);
            batch.write_part(&mut copy, |keyspace| flushed.get(&keyspace).is_some_and(|&flushed| flushed < last))
        })?;
        if tear.is_some() && (tail.offset > 0 || tail.is_torn) {
            return Err(Failure::corrupt("a write-ahead file of its store is damaged before the last write"));
        }
        tear = tear.or(tail.is_torn.then_some(Tear { path, offset: tail.offset }));
    }
    // A commit is synced before any table holds it, and goes only with its whole file.
    if (last.is_some() || numbers[0] == 0) && flushed.values().any(|&flushed| flushed > last) {
        return Err(Failure::corrupt("its write-ahead file lacks writes that were durable"));
    }
    copy.flush()?;
    Ok(tear)
}

fn damaged(dir: &Path, file: &Path, how: &str) -> Failure {
    Failure::corrupt(format!("the file {} {how}", file.strip_prefix(dir).unwrap_or(file).display()))
}
