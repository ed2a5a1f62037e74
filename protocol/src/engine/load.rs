//! This member's inputs to instances that have not retired, against its limits.

use super::limits::Limits;
use crate::error::Error;

#[derive(Debug, Default)]
pub(super) struct Load {
    count: usize,
    bytes: usize,
}

impl Load {
    pub(super) fn check_room(&self, limits: &Limits, len: usize) -> Result<(), Error> {
        if self.count >= limits.open_proposals {
            Err(Error::Busy("open proposals"))
        } else if self.bytes > 0 && self.bytes + len > limits.proposal_bytes {
            Err(Error::Busy("bytes in open proposals"))
        } else {
            Ok(())
        }
    }

    /// Adds an input of `len` bytes to an instance's `share`.
    pub(super) fn take(&mut self, share: &mut Option<usize>, len: usize) {
        self.count += usize::from(share.is_none());
        self.bytes += len;
        *share.get_or_insert(0) += len;
    }

    pub(super) fn give_back(&mut self, share: Option<usize>) {
        self.count -= usize::from(share.is_some());
        self.bytes -= share.unwrap_or(0);
    }
}
