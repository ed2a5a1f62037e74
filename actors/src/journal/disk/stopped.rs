//! Reading the directory of a member that does not run, without changing its data.

use std::cell::RefCell;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use acool_protocol::MemberId;
use acool_protocol::store::{self, Journal, StoreError};
use bytes::Bytes;

use super::directory::{self, DRAFT, HEADER, Owner};
use super::error::{FORMAT, Failure, Result};
use super::rows::Cursor;
use super::store::Store;
use super::watermark::Watermark;
use super::{inspection, writer};
use crate::error::{Error, ErrorKind};

/// Lets `read` see the records of whichever member of `committee` has the directory. It is busy if that one runs.
pub(crate) fn read_stopped<T>(
    dir: &Path,
    committee: [u8; 32],
    read: impl FnOnce(&store::Store) -> Result<T, Error>,
) -> Result<T, Error> {
    let refusal = |cause| Ok(Err(Error::storage(format_args!("the data directory {dir:?} {cause}"))));
    let attempt = || {
        let dir = &std::path::absolute(dir)?;
        if !directory::exists(&dir.join(HEADER))? {
            return refusal("holds no member's data; choose a member that has run");
        }
        let (_lock, format) = match directory::claim(dir, Owner { committee, member: MemberId(0) }) {
            Err(Failure::OtherMember(member)) => directory::claim(dir, Owner { committee, member })?,
            claimed => claimed?,
        };
        if format < FORMAT || directory::exists(&dir.join(DRAFT))? {
            return refusal("is of an earlier release; start the member once, which migrates it and needs no quorum");
        }
        let (_, reported) = Watermark::open(dir)?;
        let inspected = inspection::inspect(dir, |store| {
            let journal = Stopped { store: store.clone(), cursors: store.recover(reported)?.cursors, dir: dir.clone() };
            Ok(store::Store::open(Rc::new(RefCell::new(journal))).map_err(Error::from).and_then(|store| read(&store)))
        });
        Ok(inspected?.0)
    };
    writer::guarded(attempt).map_err(|failure| match failure {
        Failure::InUse => Error::new(ErrorKind::Busy, format_args!("the member of {dir:?} is running; stop it first")),
        failure => failure.at(dir),
    })?
}

struct Stopped {
    store: Store,
    cursors: [Cursor; 3],
    dir: PathBuf,
}

impl Stopped {
    fn read<T>(&self, read: impl FnOnce(&Store) -> Result<T>) -> Result<T, StoreError> {
        read(&self.store).map_err(|failure| StoreError::new(failure.at(&self.dir)))
    }
}

impl Journal for Stopped {
    fn get(&self, key: &[u8]) -> Result<Option<Bytes>, StoreError> {
        self.read(|store| store.get(&self.cursors, key)?.map(|value| store.fetch(value)).transpose())
    }

    fn range(&self, from: &[u8], to: &[u8], limit: usize) -> Result<Vec<(Bytes, Bytes)>, StoreError> {
        self.read(|store| {
            let rows = store.range(&self.cursors, from, to).take(limit);
            rows.map(|row| row.and_then(|(key, value)| Ok((key, store.fetch(value)?)))).collect()
        })
    }

    fn write(&mut self, _: &[u8], _: Option<Bytes>) {
        unreachable!("a backup and a comparison only read");
    }
}
