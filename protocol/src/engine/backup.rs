//! Taking a backup of a member that runs.

use bytes::Bytes;

use super::Engine;
use crate::backup::{BackupError, Page, Taking};

impl Engine {
    /// Begins a backup of this member as it is now, which must be right after a [`flush`](Self::flush). `committee` is for
    /// its [`Head`](crate::backup::Head).
    ///
    /// No trimmed entry is erased until the result is dropped, or has not been read from for five minutes.
    pub fn begin_backup(&mut self, committee: Bytes) -> Result<Taking, BackupError> {
        let lease = self.log.lessor().grant().ok_or(BackupError::Busy)?;
        let mut taking = Taking::new(&self.store, committee, self.founding(), self.membership())?;
        taking.lease = lease;
        Ok(taking)
    }

    /// The next page of that backup.
    pub fn read_backup(&mut self, taking: &mut Taking) -> Result<Page, BackupError> {
        if self.log.lessor().renew(&taking.lease) { taking.read(&self.store) } else { Err(BackupError::Lapsed) }
    }
}
