//! The sending half of a lane: frames laid end to end, and kept until they are acknowledged.

use std::{collections::VecDeque, mem, ops::Range};

use crate::{
    Outgoing, Route,
    wire::{self, GOSSIP_CHUNK, PREFIX, Report, STREAM_CHUNK, Violation},
};

/// Gossip has no back-pressure, so a lane keeps at most this many bytes in it.
const GOSSIP_FLIGHT: u64 = 256 << 10;
/// It also stops after this many packets without progress.
const GOSSIP_PACKETS: u32 = 32;
/// The ticks without progress before the first resend, and between two at most.
const PATIENCE: Range<u32> = 20..160;
/// An empty queue keeps room for this many frames.
const SPARE_FRAMES: usize = 1024;

#[derive(Debug)]
struct Queued {
    /// The offset just behind the frame.
    end: u64,
    frame: Outgoing,
}

/// Among its offsets, `acknowledged <= next <= furthest <= end`.
#[derive(Debug, Default)]
pub(super) struct Outbox {
    frames: VecDeque<Queued>,
    acknowledged: u64,
    next: u64,
    furthest: u64,
    end: u64,
    limit: u64,
    /// Up to here, an acknowledgement that stops short marks a hole.
    suspect: u64,
    resend_due: bool,
    unanswered: u32,
    waited: u32,
    patience: u32,
}

impl Outbox {
    pub(super) fn new(window: u64) -> Self {
        Self { limit: window, patience: PATIENCE.start, ..Self::default() }
    }

    pub(super) fn push(&mut self, frame: Outgoing) {
        self.end += (PREFIX + frame.size()) as u64;
        self.frames.push_back(Queued { end: self.end, frame });
    }

    pub(super) fn is_empty(&self) -> bool {
        self.frames.is_empty()
    }

    /// The size of the frames that it holds.
    pub(super) fn held(&self) -> usize {
        self.frames.iter().map(|queued| queued.frame.size()).sum()
    }

    /// The chunk to send next.
    pub(super) fn due(&self, route: Route) -> Option<Range<u64>> {
        let chunk = match route {
            Route::Down => return None,
            Route::Direct => self.next..self.next + STREAM_CHUNK as u64,
            Route::Gossip if self.resend_due => {
                self.acknowledged..self.next.min(self.acknowledged + GOSSIP_CHUNK as u64)
            }
            Route::Gossip if self.unanswered >= GOSSIP_PACKETS => return None,
            Route::Gossip => self.next..(self.next + GOSSIP_CHUNK as u64).min(self.acknowledged + GOSSIP_FLIGHT),
        };
        Some(chunk.start..chunk.end.min(self.end).min(self.limit)).filter(|chunk| !chunk.is_empty())
    }

    /// Appends the chunk that [`Outbox::due`] named, and counts it as sent.
    pub(super) fn write(&mut self, chunk: Range<u64>, out: &mut Vec<u8>) {
        let first = self.frames.partition_point(|queued| queued.end <= chunk.start);
        let mut left = (chunk.end - chunk.start) as usize;
        out.reserve(left);
        for Queued { end, frame } in self.frames.range(first..) {
            let start = end - (PREFIX + frame.size()) as u64;
            let mut skip = chunk.start.saturating_sub(start) as usize;
            for part in [&wire::prefix(frame.size())[..], &frame.head, &frame.tail] {
                let rest = &part[skip.min(part.len())..];
                let taken = rest.len().min(left);
                out.extend_from_slice(&rest[..taken]);
                (skip, left) = (skip.saturating_sub(part.len()), left - taken);
            }
            if left == 0 {
                break;
            }
        }
        self.next = self.next.max(chunk.end);
        self.furthest = self.furthest.max(chunk.end);
        self.unanswered = self.unanswered.saturating_add(1);
        self.resend_due = false;
    }

    /// Takes in the receiver's report, and returns the size of the frames that it lets go.
    pub(super) fn on_report(&mut self, report: Report) -> Result<usize, Violation> {
        if report.received > self.furthest {
            return Err(Violation::FalseAcknowledgement);
        }
        self.limit = self.limit.max(report.limit);
        if report.received <= self.acknowledged {
            return Ok(0);
        }
        self.acknowledged = report.received;
        self.next = self.next.max(self.acknowledged);
        self.resend_due = self.acknowledged < self.suspect;
        (self.unanswered, self.waited, self.patience) = (0, 0, PATIENCE.start);

        let whole = self.frames.partition_point(|queued| queued.end <= report.received);
        let released = self.frames.drain(..whole).map(|queued| queued.frame.size()).sum();
        if self.frames.is_empty() {
            self.frames.shrink_to(SPARE_FRAMES);
        }
        Ok(released)
    }

    /// What was sent on the old route may never arrive, so it is all sent again.
    pub(super) fn on_new_route(&mut self) {
        (self.next, self.suspect, self.resend_due) = (self.acknowledged, 0, false);
        (self.unanswered, self.waited, self.patience) = (0, 0, PATIENCE.start);
    }

    /// Counts time on a route that can lose packets.
    pub(super) fn tick(&mut self) {
        if self.acknowledged == self.next {
            return;
        }
        self.waited += 1;
        if self.waited >= self.patience {
            (self.resend_due, self.suspect) = (true, self.next);
            self.patience = (mem::take(&mut self.waited) * 2).min(PATIENCE.end);
        }
    }
}
