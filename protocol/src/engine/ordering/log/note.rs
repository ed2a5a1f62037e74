//! Notes: what a voter says in the log for the `ledger`, and for no reader.
//!
//! A note is a batch of its own: four bytes of 0xff, which begin no batch of entries, a byte for its kind, and a body.
//!
//! The first release takes such a batch for a fault, so a note waits for the `switch`, where that release stops.

use std::collections::VecDeque;

use bytes::Bytes;

use crate::journal::LogProgress;
use crate::member::MemberId;
use crate::params::Params;
use crate::seat::Seat;

const MARK: [u8; 4] = [0xff; 4];
/// Two processes with one key can spoil each other's batches for ever. So only so many lost notes are sent again.
const MOST_LOST: u32 = 16;

/// The first byte after the mark.
pub(crate) mod kind {
    pub(crate) const RELEASE: u8 = 0;
    pub(crate) const APPROVALS: u8 = 1;
    pub(crate) const SEAL: u8 = 2;
    pub(crate) const KEY: u8 = 16;
    pub(crate) const SNAPSHOT: u8 = 32;
}

/// A note where the log has ordered it.
#[derive(Clone, Copy)]
pub(crate) struct Note<'a> {
    /// Its place in the era.
    pub(crate) author: MemberId,
    pub(crate) kind: u8,
    pub(crate) body: &'a [u8],
    /// The log before the note. Its `epoch` is the one after the note's, and its `sealed` differs between members.
    pub(crate) log: &'a LogProgress,
    pub(crate) params: &'a Params,
    /// In the era that the log has reached.
    pub(crate) seat: &'a Seat,
}

pub(super) fn encode(kind: u8, body: &[u8]) -> Bytes {
    [&MARK[..], &[kind], body].concat().into()
}

/// A batch's kind and body, if it is a note.
pub(crate) fn parse(batch: &[u8]) -> Option<(u8, &[u8])> {
    batch.strip_prefix(&MARK)?.split_first().map(|(&kind, body)| (kind, body))
}

/// This member's notes that wait to be broadcast.
#[derive(Debug, Default)]
pub(crate) struct Notes {
    queue: VecDeque<Bytes>,
    lost: u32,
}

impl Notes {
    /// The note goes last even if the same waits already, since it must replace those that were posted in between.
    pub(super) fn post(&mut self, kind: u8, body: &[u8]) {
        let note = encode(kind, body);
        self.queue.retain(|waiting| *waiting != note);
        self.queue.push_back(note);
    }

    pub(super) fn put_back(&mut self, note: Bytes) {
        if !self.queue.contains(&note) {
            self.queue.push_back(note);
        }
    }

    pub(super) fn on_lost(&mut self, note: Bytes) {
        if self.lost < MOST_LOST {
            self.lost += 1;
            self.put_back(note);
        }
    }

    pub(super) fn first_len(&self) -> Option<usize> {
        self.queue.front().map(Bytes::len)
    }

    pub(super) fn take_first(&mut self) -> Bytes {
        self.queue.pop_front().unwrap_or_default()
    }
}
