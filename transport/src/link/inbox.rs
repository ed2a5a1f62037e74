//! The receiving half of a lane: chunks put in order, and credit for more.

use std::collections::BTreeMap;

use bytes::Bytes;

use super::frames::Frames;
use crate::{
    Route,
    wire::{Report, Violation},
};

/// A report goes out at once after this many bytes or packets. Otherwise it rides on a packet or waits for a tick.
const REPORT_BYTES: u64 = 64 << 10;
const REPORT_PACKETS: u32 = 16;
/// The most chunks kept ahead of a hole. Others are dropped, and the sender resends them.
const EARLY_CHUNKS: usize = 64;

#[derive(Debug)]
pub(super) struct Inbox {
    frames: Frames,
    window: u64,
    now: Report,
    /// What the sender was last told.
    reported: Report,
    unreported_packets: u32,
    report_due: bool,
    early: BTreeMap<u64, Vec<u8>>,
}

impl Inbox {
    pub(super) fn new(window: u64, max_frame: usize) -> Self {
        let now = Report { received: 0, limit: window };
        let (frames, early) = (Frames::new(max_frame), BTreeMap::new());
        Self { frames, window, now, reported: now, unreported_packets: 0, report_due: false, early }
    }

    pub(super) fn on_chunk(&mut self, offset: u64, chunk: &[u8], via: Route) -> Result<(), Violation> {
        if offset.saturating_add(chunk.len() as u64) > self.reported.limit {
            return Err(Violation::OverCredit);
        }
        self.unreported_packets = self.unreported_packets.saturating_add(1);
        // A repeat, or a chunk next to a hole, means that the sender is waiting to hear.
        self.report_due |= offset < self.now.received || !self.early.is_empty();
        if offset > self.now.received {
            let kept: usize = self.early.values().map(Vec::len).sum();
            if self.early.len() < EARLY_CHUNKS && (kept + chunk.len()) as u64 <= self.window {
                self.early.entry(offset).or_insert_with(|| chunk.to_vec());
            }
            return Ok(());
        }
        self.append(offset, chunk)?;
        while let Some(entry) = self.early.first_entry().filter(|entry| *entry.key() <= self.now.received) {
            let (offset, chunk) = entry.remove_entry();
            self.append(offset, &chunk)?;
        }
        self.grant();
        // On a stream, the sender has no use for a report on part of a large frame.
        let useful = via == Route::Gossip || !self.frames.is_amid_large_frame();
        self.report_due |= useful && self.now.received - self.reported.received >= REPORT_BYTES;
        Ok(())
    }

    fn append(&mut self, offset: u64, chunk: &[u8]) -> Result<(), Violation> {
        let seen = (self.now.received - offset).min(chunk.len() as u64);
        let new = &chunk[seen as usize..];
        self.now.received += new.len() as u64;
        // The sender can free a large frame as soon as it hears.
        self.report_due |= self.frames.extend(new)?;
        Ok(())
    }

    /// Only whole frames use up credit, so that a frame larger than the window gets through.
    fn grant(&mut self) {
        self.now.limit = self.now.limit.max(self.now.received + self.window - self.frames.waiting());
    }

    pub(super) fn has_frames(&self) -> bool {
        self.frames.waiting() > 0
    }

    pub(super) fn pop(&mut self) -> Option<Bytes> {
        let frame = self.frames.pop()?;
        self.grant();
        Some(frame)
    }

    pub(super) fn tick(&mut self) {
        self.report_due |= self.now != self.reported;
    }

    pub(super) fn report_due(&self) -> bool {
        self.report_due
            || self.unreported_packets >= REPORT_PACKETS
            || self.now.limit - self.reported.limit >= self.window / 4
    }

    pub(super) fn take_report(&mut self) -> Report {
        (self.reported, self.unreported_packets, self.report_due) = (self.now, 0, false);
        self.now
    }
}
