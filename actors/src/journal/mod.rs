//! Where a node keeps what it must remember: on a disk, or in memory.

mod disk;

use std::cell::RefCell;
use std::path::Path;
use std::pin::Pin;
use std::rc::Rc;

use acool_protocol::MemberId;
use acool_protocol::store::{Journal, MemoryJournal};
use futures::FutureExt;

use self::disk::DiskJournal;
pub use self::disk::locate_data_dir;
pub(crate) use self::disk::{read_stopped, sync_names};
use crate::error::{Error, ErrorKind};

/// Ends when the writes before it are durable, or never will be.
pub type Durable = Pin<Box<dyn Future<Output = Result<(), Error>>>>;

/// A node's journal. Dropping the last handle blocks until its directory is free for another node.
pub(crate) type AnyJournal = Rc<RefCell<dyn SyncedJournal>>;

/// A [`Journal`] that says when its writes are durable. Give yours to [`NodeBuilder::journal`](crate::NodeBuilder::journal).
///
/// The node calls it on its own thread, so do slow work elsewhere. It drops it before it answers
/// [`Shutdown`](crate::Shutdown).
pub trait SyncedJournal: Journal {
    /// Seals the writes so far, which become durable all together or not at all, and never without earlier ones. None means that there is nothing to wait for.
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
        return Ok(Rc::<RefCell<MemoryJournal>>::default());
    };
    let dir = locate_data_dir(Path::new(""), dir)?;
    Ok(Rc::new(RefCell::new(DiskJournal::open(&dir, committee, member)?)))
}
