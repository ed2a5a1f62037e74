//! Where a node keeps what it must remember: on a disk, or in memory.

mod disk;

use std::path::Path;
use std::pin::Pin;

use acool_protocol::journal::{Ending, Erasure, Journal, MemoryJournal, Receipt, Record, Recovered, Segment};
use acool_protocol::{InstanceId, MemberId, Name, Verdict};
use bytes::Bytes;
use futures::FutureExt;

use self::disk::DiskJournal;
pub use self::disk::locate_data_dir;
use crate::error::{Error, ErrorKind};

/// Ends when the records before it are durable, or never will be.
pub type Durable = Pin<Box<dyn Future<Output = Result<(), Error>>>>;

/// A node's journal. Dropping it blocks until its directory is free for another node.
pub(crate) type AnyJournal = Box<dyn SyncedJournal>;

/// A [`Journal`] that says when its records are durable. Give yours to [`NodeBuilder::journal`](crate::NodeBuilder::journal).
///
/// The node calls it on its own thread, so do slow work elsewhere. It drops it before it answers
/// [`Shutdown`](crate::Shutdown).
pub trait SyncedJournal: Journal {
    /// Seals the records written so far. None means that there is nothing to wait for.
    ///
    /// The node goes on writing meanwhile. An error, such as [`Error::storage`], stops it.
    fn sync(&mut self) -> Option<Durable>;
}

impl SyncedJournal for MemoryJournal {
    fn sync(&mut self) -> Option<Durable> {
        None
    }
}

impl SyncedJournal for DiskJournal {
    fn sync(&mut self) -> Option<Durable> {
        let ended = |_| Err(Error::new(ErrorKind::Storage, "the thread that writes the journal has ended"));
        Some(DiskJournal::sync(self)?.map(move |synced| synced.unwrap_or_else(ended)).boxed_local())
    }
}

/// Blocks while it reads the directory.
pub(crate) fn open(dir: Option<&Path>, committee: [u8; 32], member: MemberId) -> Result<AnyJournal, Error> {
    let Some(dir) = dir else {
        tracing::info!("starting a new journal in memory; if this member has run before, it has forgotten that");
        return Ok(Box::<MemoryJournal>::default());
    };
    let dir = locate_data_dir(Path::new(""), dir)?;
    Ok(Box::new(DiskJournal::open(&dir, committee, member)?))
}

impl Journal for AnyJournal {
    fn recover(&mut self) -> Recovered {
        (**self).recover()
    }

    fn write(&mut self, record: Record) {
        (**self).write(record);
    }

    fn ending(&self, instance: &InstanceId) -> Option<Ending> {
        (**self).ending(instance)
    }

    fn value(&self, instance: &InstanceId) -> Option<Bytes> {
        (**self).value(instance)
    }

    fn decisions(&self, start: u64, limit: usize) -> Vec<(InstanceId, Verdict)> {
        (**self).decisions(start, limit)
    }

    fn segment_at(&self, index: u64) -> Option<Segment> {
        (**self).segment_at(index)
    }

    fn placement(&self, batch: u64) -> Option<u64> {
        (**self).placement(batch)
    }

    fn receipt(&self, key: &Name) -> Option<Receipt> {
        (**self).receipt(key)
    }

    fn keeps_memos(&self) -> bool {
        (**self).keeps_memos()
    }

    fn memo(&self, key: &[u8]) -> Option<Bytes> {
        (**self).memo(key)
    }

    fn write_memo(&mut self, key: &[u8], value: Option<Bytes>) {
        (**self).write_memo(key, value);
    }

    fn erase(&mut self, erasure: Erasure) {
        (**self).erase(erasure);
    }

    fn numbered_decisions(&self, start: u64, limit: usize) -> Vec<(u64, InstanceId, Verdict)> {
        (**self).numbered_decisions(start, limit)
    }

    fn receipt_keys(&self, after: Option<&Name>, limit: usize) -> Vec<Name> {
        (**self).receipt_keys(after, limit)
    }
}
