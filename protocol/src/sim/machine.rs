//! A state machine at a simulated member, and its host.

use std::collections::VecDeque;

use bytes::{Buf, BufMut, Bytes};

use crate::replication::{Feed, Piece, Replication, Step, most_pending_before};
use crate::{Engine, Error, MemberId};

/// How a simulation's state machines take snapshots.
#[derive(Clone, Copy, Debug)]
pub(super) struct Hosting {
    pub(super) snapshot_every: u64,
    pub(super) piece_len: usize,
    /// Whether those of the odd members do only one thing at a time, and so fall behind.
    pub(super) lag: bool,
    /// So many of the first members never ask for a snapshot, and so many diverge.
    pub(super) shy: usize,
    pub(super) diverging: usize,
}

/// A state machine whose state is every entry that it has applied. A restart leaves nothing of it.
#[derive(Debug)]
pub struct Machine {
    hosting: Hosting,
    feed: Feed,
    pub(super) entries: Vec<(MemberId, Bytes)>,
    writing: Vec<Writing>,
    /// The point, the next piece, and the bytes so far.
    reading: Option<(u64, u32, Vec<u8>)>,
    restored: Vec<u64>,
    /// The point, number and bytes of each piece of its own that it was told is agreed.
    pub(super) agreed: Vec<(u64, u32, Bytes)>,
    error: Option<Error>,
    pub(super) is_paused: bool,
    pub(super) is_diverging: bool,
    /// Whether its last move may not have been all that there was to do.
    pub(super) is_busy: bool,
}

#[derive(Debug)]
struct Writing {
    point: u64,
    /// Those that are not yet agreed, each after its number.
    pieces: VecDeque<(u32, Bytes)>,
    /// How many of them have been proposed.
    proposed: usize,
}

impl Machine {
    pub(super) fn start(mut hosting: Hosting, engine: &mut Engine) -> Self {
        let number = engine.seat().number.index();
        if number < hosting.shy {
            hosting.snapshot_every = u64::MAX;
        }
        engine.replication().attach();
        let feed = Feed::new(hosting.snapshot_every);
        let (entries, writing, reading, restored, agreed, error, is_paused) = Default::default();
        let is_diverging = number < hosting.diverging;
        Self {
            hosting,
            feed,
            entries,
            writing,
            reading,
            restored,
            agreed,
            error,
            is_paused,
            is_diverging,
            is_busy: true,
        }
    }

    /// How many entries its state holds.
    pub fn applied(&self) -> u64 {
        self.entries.len() as u64
    }

    /// The points of the snapshots that it has loaded.
    pub fn restored(&self) -> &[u64] {
        &self.restored
    }

    /// Why it has stopped.
    pub fn error(&self) -> Option<&Error> {
        self.error.as_ref()
    }

    /// Has it do nothing while its member goes on, or go on too.
    pub fn pause(&mut self, is_paused: bool) {
        self.is_paused = is_paused;
    }

    /// Has it write its member's number into its snapshots.
    pub fn diverge(&mut self) {
        self.is_diverging = true;
    }

    /// Does one thing, if it can. Says whether it does the next before its member flushes.
    pub(super) fn work(&mut self, engine: &mut Engine) -> bool {
        let (me, is_running) = (engine.seat().number, self.error.is_none() && !self.is_paused);
        let moved = if is_running { self.make_move(me, &mut engine.replication()) } else { Ok(false) };
        self.is_busy = moved.map_err(|error| self.error = Some(error)) == Ok(true);
        self.is_busy && !(self.hosting.lag && me.0 % 2 == 1)
    }

    fn make_move(&mut self, me: MemberId, engine: &mut Replication) -> Result<bool, Error> {
        let mut moved = false;
        for writing in &mut self.writing {
            moved |= writing.make_move(engine, &mut self.agreed)?;
        }
        self.writing.retain(|writing| !writing.pieces.is_empty());
        if let Some((point, piece, mut bytes)) = self.reading.take() {
            match engine.read_piece(point, piece) {
                None if engine.last_snapshot().is_some_and(|(last, _)| last == point) => return Err(Error::Pruned),
                None => (self.feed, self.entries) = (Feed::new(self.hosting.snapshot_every), Vec::new()),
                Some(last) if last.is_empty() => {
                    self.entries = decode(bytes.into());
                    self.restored.push(point);
                }
                Some(more) => {
                    bytes.put(more);
                    self.reading = Some((point, piece + 1, bytes));
                }
            }
            return Ok(true);
        }
        match engine.next_step(&mut self.feed, 256)? {
            None => return Ok(moved),
            Some(Step::Apply(entries)) => self.entries.extend(entries.into_iter().map(|it| (it.member, it.bytes))),
            Some(Step::Restore(point)) => self.reading = Some((point, 0, Vec::new())),
            Some(Step::Snapshot(point)) => {
                let bytes = encode(self.entries.iter().chain(self.is_diverging.then_some(&(me, Bytes::new()))));
                let pieces = bytes.chunks(self.hosting.piece_len).chain([&[][..]]).map(Bytes::copy_from_slice);
                self.writing.push(Writing { point, pieces: (0..).zip(pieces).collect(), proposed: 0 });
            }
        }
        Ok(true)
    }
}

impl Writing {
    fn make_move(&mut self, engine: &mut Replication, agreed: &mut Vec<(u64, u32, Bytes)>) -> Result<bool, Error> {
        if let Some((piece, bytes)) =
            self.pieces.get(self.proposed).filter(|it| self.proposed <= most_pending_before(&it.1))
        {
            engine.propose_piece(self.point, *piece, bytes.clone());
            self.proposed += 1;
            return Ok(true);
        }
        let (piece, bytes) = &self.pieces[0];
        match engine.check_piece(self.point, *piece, bytes)? {
            Piece::Pending => return Ok(false),
            Piece::Agreed => agreed.extend(self.pieces.pop_front().map(|(piece, bytes)| (self.point, piece, bytes))),
            Piece::Obsolete => self.pieces.clear(),
        }
        self.proposed -= 1;
        Ok(true)
    }
}

fn encode<'a>(entries: impl Iterator<Item = &'a (MemberId, Bytes)>) -> Vec<u8> {
    let mut bytes = Vec::new();
    for (member, entry) in entries {
        bytes.put_u16(member.0);
        bytes.put_u32(entry.len() as u32);
        bytes.put_slice(entry);
    }
    bytes
}

fn decode(mut bytes: Bytes) -> Vec<(MemberId, Bytes)> {
    let entry = || {
        let (member, len) = (MemberId(bytes.try_get_u16().ok()?), bytes.get_u32() as usize);
        Some((member, bytes.split_to(len)))
    };
    std::iter::from_fn(entry).collect()
}
