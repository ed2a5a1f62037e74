//! The digests that this member's state machine has passed through.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

/// So many are kept, which take 16 MiB. A voter that lags by more is heard when it has caught up.
const KEPT: usize = 1 << 20;

/// The running digest after so many entries.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(super) struct Digest {
    pub(super) length: u64,
    pub(super) value: u128,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Chain {
    last: Digest,
    /// The values just before the last.
    earlier: VecDeque<u128>,
}

impl Chain {
    pub(super) fn new(first: Digest) -> Self {
        Self { last: first, earlier: VecDeque::new() }
    }

    pub(super) fn last(&self) -> Digest {
        self.last
    }

    pub(super) fn push(&mut self, value: u128) -> Digest {
        if self.earlier.len() == KEPT {
            self.earlier.pop_front();
        }
        self.earlier.push_back(self.last.value);
        self.last = Digest { length: self.last.length + 1, value };
        self.last
    }

    pub(super) fn at(&self, length: u64) -> Option<Digest> {
        let value = match usize::try_from(self.last.length.checked_sub(length)?).ok()? {
            0 => self.last.value,
            back => self.earlier[self.earlier.len().checked_sub(back)?],
        };
        Some(Digest { length, value })
    }

    pub(super) fn forget_before(&mut self, length: u64) {
        let kept = self.last.length.saturating_sub(length).min(self.earlier.len() as u64);
        self.earlier.drain(..self.earlier.len() - kept as usize);
    }
}
