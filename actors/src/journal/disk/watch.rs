//! Noticing that a file was taken from under the store.
//!
//! A file that is open can be written and synced long after it was deleted or replaced, and the next start would not
//! find those commits. So each commit is reported only if the paths still lead to the files that they led to.
//!
//! A new time of modification alone proves nothing, since `touch` gives one. It is a reason to read a file again.

use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};

use fjall::Keyspace;
use lsm_tree::AbstractTree;

use super::directory::{self, CURRENT, HEADER, KEYSPACES, LOCK, STORE, TABLES, VERSION, WATERMARK};
use super::error::{Failure, Result};
use super::stamp::{Schedule, Stamp, stamped};
use super::store::Store;
use super::{strays, worker, write_ahead};

pub(super) struct Watch {
    fixed: FixedFiles,
    write_ahead: WriteAheadFiles,
    keyspaces: Vec<KeyspaceFiles>,
}

impl Watch {
    pub(super) fn new(dir: &Path, store: &Store) -> Result<Self> {
        let keyspaces = store.keyspaces().into_iter().map(KeyspaceFiles::new).collect::<Result<_>>()?;
        let mut watch =
            Self { fixed: FixedFiles::new(dir)?, write_ahead: WriteAheadFiles::new(dir, store)?, keyspaces };
        watch.check(store)?;
        Ok(watch)
    }

    /// Fails if somebody has written into a write-ahead file since the last [`check`](Self::check). A commit would
    /// hide that.
    pub(super) fn check_unwritten(&self, store: &Store) -> Result<()> {
        for (&number, stamp) in &self.write_ahead.stamps {
            let path = write_ahead::path(&self.write_ahead.folder, number);
            if let Some(now) = Stamp::if_present(&path)?.filter(|now| now != stamp) {
                stamp.expect(now, &path)?;
                if !self.write_ahead.are_whole(store)? {
                    return Err(Failure::Taken(path));
                }
            }
        }
        Ok(())
    }

    /// Fails if a file was taken.
    pub(super) fn check(&mut self, store: &Store) -> Result<()> {
        self.fixed.check()?;
        // The first try may meet fjall as it begins a file. It begins no second one without a commit.
        self.write_ahead.check(store).or_else(|_| self.write_ahead.check(store))?;
        self.keyspaces.iter_mut().zip(store.keyspaces()).try_for_each(|(files, keyspace)| files.check(store, keyspace))
    }
}

/// The files that stay while the store is open.
struct FixedFiles {
    schedule: Schedule,
    stamps: Vec<(PathBuf, Stamp)>,
    /// The only one that is written.
    watermark: (PathBuf, Stamp),
    /// With its contents, since another member's is just as long.
    header: (PathBuf, Stamp, Option<Vec<u8>>),
}

impl FixedFiles {
    fn new(dir: &Path) -> Result<Self> {
        let (store, watermark, header) = (dir.join(STORE), dir.join(WATERMARK), dir.join(HEADER));
        // fjall's list of the keyspaces is itself a keyspace.
        let list = store.join(KEYSPACES).join("0");
        let mut files = vec![dir.join(LOCK), dir.join(HEADER), store.join(LOCK), store.join(VERSION)];
        files.extend(strays::own_files(&list)?);
        let schedule = Schedule::new([dir.into(), dir.join(HEADER), store, list.clone(), list.join(TABLES)])?;
        let header = (header.clone(), Stamp::of(&header)?, directory::read_if_present(&header)?);
        Ok(Self { schedule, stamps: stamped(files)?, watermark: (watermark.clone(), Stamp::of(&watermark)?), header })
    }

    fn check(&mut self) -> Result<()> {
        if self.schedule.is_due()? {
            self.stamps.iter().try_for_each(|(path, stamp)| stamp.expect(Stamp::of(path)?, path))?;
            let (path, stamp) = &mut self.watermark;
            stamp.update(Stamp::of(path)?, path)?;
            let (path, stamp, contents) = &mut self.header;
            if stamp.update(Stamp::of(path)?, path)? && directory::read_if_present(path)? != *contents {
                return Err(Failure::Taken(path.clone()));
            }
            self.schedule.note_audit(self.stamps.len());
        }
        Ok(())
    }
}

/// fjall numbers these in turn, and deletes the oldest once the tables hold all of it.
struct WriteAheadFiles {
    folder: PathBuf,
    stamps: BTreeMap<u64, Stamp>,
    /// The first number that has not been seen.
    next: u64,
}

impl WriteAheadFiles {
    fn new(dir: &Path, store: &Store) -> Result<Self> {
        let folder = dir.join(STORE);
        let numbers = write_ahead::numbers(&folder)?;
        let mut files = Self { folder, stamps: BTreeMap::new(), next: 0 };
        numbers.into_iter().try_for_each(|number| files.add(store, number))?;
        Ok(files)
    }

    fn add(&mut self, store: &Store, number: u64) -> Result<()> {
        // This waits until fjall has finished making the file.
        let _ = store.database.journal_count();
        self.stamps.extend(Stamp::if_present(&write_ahead::path(&self.folder, number))?.map(|stamp| (number, stamp)));
        self.next = number + 1;
        Ok(())
    }

    /// Whether they hold only whole commits, up to the last that was made.
    fn are_whole(&self, store: &Store) -> Result<bool> {
        let mut last = None;
        for path in self.stamps.keys().map(|&number| write_ahead::path(&self.folder, number)) {
            let tail = write_ahead::read(&path, |batch| {
                last = Some(batch.sequence);
                Ok(())
            });
            match tail {
                Ok(tail) if tail.is_torn => return Ok(false),
                // Otherwise fjall has just deleted it.
                Err(failure) if directory::exists(&path)? => return Err(failure),
                _ => {}
            }
        }
        let tree = &store.live.tree;
        Ok(if last.is_some() { last >= tree.get_highest_seqno() } else { tree.get_highest_memtable_seqno().is_none() })
    }

    fn check(&mut self, store: &Store) -> Result<()> {
        if directory::exists(&write_ahead::path(&self.folder, self.next))? {
            self.add(store, self.next)?;
        }
        let mut gone = Vec::new();
        for (&number, stamp) in &mut self.stamps {
            let path = write_ahead::path(&self.folder, number);
            match Stamp::if_present(&path)? {
                Some(now) => drop(stamp.update(now, &path)?),
                None => gone.push(number),
            }
        }
        self.stamps.retain(|number, _| !gone.contains(number));
        if self.stamps.len() < store.database.journal_count() {
            return Err(Failure::Taken(self.folder.join("*.jnl")));
        }
        Ok(())
    }
}

/// A keyspace's tables, the file that lists them, and `current`, which names that file.
struct KeyspaceFiles {
    schedule: Schedule,
    /// The number of the list that `stamps` was made from.
    version: u64,
    stamps: HashMap<PathBuf, Stamp>,
}

impl KeyspaceFiles {
    fn new(keyspace: &Keyspace) -> Result<Self> {
        let schedule = Schedule::new([keyspace.path().into(), keyspace.path().join(TABLES)])?;
        Ok(Self { schedule, version: 0, stamps: HashMap::new() })
    }

    fn check(&mut self, store: &Store, keyspace: &Keyspace) -> Result<()> {
        if !self.schedule.is_due()? {
            return Ok(());
        }
        let current = keyspace.path().join(CURRENT);
        loop {
            let version = keyspace.tree.current_version();
            // A thread that failed may have got as far as replacing `current`.
            if version.id() != self.version || worker::check(store).is_err() {
                self.stamps.remove(&current);
            }
            self.version = version.id();
            let lists = [current.clone(), directory::table_list(keyspace.path(), version.id())];
            let audited = self.audit(version.iter_tables().map(|table| table.path.to_path_buf()).chain(lists));
            // Otherwise it was fjall that replaced the files.
            if audited.is_ok() || keyspace.tree.current_version().id() == version.id() {
                return audited;
            }
        }
    }

    fn audit(&mut self, files: impl Iterator<Item = PathBuf>) -> Result<()> {
        let stamps = stamped(files)?;
        for (path, now) in &stamps {
            self.stamps.get(path).map_or(Ok(()), |stamp| stamp.expect(*now, path))?;
        }
        self.schedule.note_audit(stamps.len());
        self.stamps = stamps.into_iter().collect();
        Ok(())
    }
}
