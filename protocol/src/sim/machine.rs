//! A state machine at a simulated member, and its host.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::time::SystemTime;

use bytes::{Buf, BufMut, Bytes};

use super::program::{Counter, Program};
use crate::replication::{Answers, Applier, Call, Feed, Piece, Reply, Span, Step, most_pending_before};
use crate::{Engine, Entry, Error, MemberId, Replication};

/// Set beside the length of an entry in a snapshot, if it was skipped.
const SKIPPED: u32 = 1 << 31;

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
    /// So many of the last founding voters run the old version at first.
    pub(super) old: usize,
}

/// A state machine whose state is every entry that it has applied, each as a command. A restart leaves nothing of it.
#[derive(Debug)]
pub struct Machine {
    hosting: Hosting,
    feed: Feed,
    pub(super) entries: Vec<(MemberId, Bytes)>,
    skipped: BTreeSet<u64>,
    counter: Counter,
    applier: Applier,
    /// What each entry came to, until that is confirmed, and from then on. The member's earlier machines add to the second.
    held: BTreeMap<u64, Reply>,
    pub(super) told: Vec<(u64, Reply)>,
    confirmed: u64,
    steps: VecDeque<Step>,
    frozen: Vec<u8>,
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
        let voters = engine.founding().voters().len();
        let program = if (voters - hosting.old..voters).contains(&number) { Program::Old } else { Program::New };
        let (mut feed, mut applier) = (Feed::new(hosting.snapshot_every), Applier::new(0, Answers::default()));
        engine.replication().attach();
        engine.replication().report(&mut feed, applier.report());
        let (skipped, held, told, confirmed, steps, frozen) = Default::default();
        let (entries, writing, reading, restored, agreed, error, is_paused) = Default::default();
        let is_diverging = number < hosting.diverging;
        Self {
            hosting,
            feed,
            entries,
            skipped,
            counter: Counter { program, count: 0 },
            applier,
            held,
            told,
            confirmed,
            steps,
            frozen,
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

    /// Makes a machine that has just started the successor of another.
    pub(super) fn succeed(&mut self, earlier: Self, program: Option<Program>) {
        (self.counter.program, self.told) = (program.unwrap_or(earlier.counter.program), earlier.told);
    }

    /// The version that it runs.
    pub fn program(&self) -> Program {
        self.counter.program
    }

    /// How many entries' answers it has let out.
    pub fn confirmed(&self) -> u64 {
        self.confirmed
    }

    /// What this member last told the caller of the command at an index.
    pub fn reply(&self, index: u64) -> Option<&Reply> {
        self.told.iter().rfind(|(told, _)| *told == index).map(|(_, reply)| reply)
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
                None => self.feed.discard(),
                Some(last) if last.is_empty() => {
                    self.restore(bytes.into(), engine);
                    self.restored.push(point);
                }
                Some(more) => {
                    bytes.put(more);
                    self.reading = Some((point, piece + 1, bytes));
                }
            }
            return Ok(true);
        }
        if self.steps.is_empty() {
            self.steps = engine.next_steps(&mut self.feed, 256)?.into();
        }
        match self.steps.pop_front() {
            None => return Ok(moved),
            Some(Step::Apply(entries, skipped)) => {
                entries.into_iter().for_each(|entry| self.apply(entry, &skipped));
                engine.report(&mut self.feed, self.applier.report());
            }
            Some(Step::Confirmed(length)) => {
                self.told.extend(self.held.extract_if(..length, |_, _| true));
                self.confirmed = length;
            }
            Some(Step::Discard) => self.clear(),
            Some(Step::Restore(0)) => self.restore(Bytes::new(), engine),
            Some(Step::Restore(point)) => self.reading = Some((point, 0, Vec::new())),
            Some(Step::Freeze(_)) => self.frozen = self.encode(me),
            Some(Step::Write(point)) => {
                let pieces = self.frozen.chunks(self.hosting.piece_len).chain([&[][..]]).map(Bytes::copy_from_slice);
                self.writing.push(Writing { point, pieces: (0..).zip(pieces).collect(), proposed: 0 });
            }
        }
        Ok(true)
    }

    fn apply(&mut self, entry: Entry, skipped: &[Span]) {
        let is_call = Call::decode(&entry.bytes).is_some_and(|call| call.id.is_none());
        let call = Entry { bytes: if is_call { entry.bytes.clone() } else { Program::command(&entry.bytes) }, ..entry };
        if let Some(applied) = self.applier.take(&call, skipped, &mut self.counter) {
            self.skipped.extend((applied.reply == Reply::Skipped).then_some(entry.index));
            self.held.insert(entry.index, applied.reply);
            self.entries.push((entry.member, entry.bytes));
        }
    }

    fn clear(&mut self) {
        (self.entries, self.skipped, self.held, self.confirmed, self.counter.count) = Default::default();
        self.applier = Applier::new(0, Answers::default());
    }

    fn encode(&self, me: MemberId) -> Vec<u8> {
        let mut bytes = Vec::new();
        for (index, (member, entry)) in
            (0..).zip(self.entries.iter().chain(self.is_diverging.then_some(&(me, Bytes::new()))))
        {
            bytes.put_u16(member.0);
            bytes.put_u32(entry.len() as u32 | if self.skipped.contains(&index) { SKIPPED } else { 0 });
            bytes.put_slice(entry);
        }
        bytes
    }

    /// Builds the answers anew, as the version that wrote the snapshot gave them.
    fn restore(&mut self, mut bytes: Bytes, engine: &mut Replication) {
        self.clear();
        let program = std::mem::replace(&mut self.counter.program, Program::New);
        while let Ok(member) = bytes.try_get_u16().map(MemberId) {
            let (header, index) = (bytes.get_u32(), self.applied());
            let skipped = (header & SKIPPED != 0).then_some(Span { author: member, from: index, to: index + 1 });
            let entry = Entry::new(index, member, bytes.split_to((header & !SKIPPED) as usize));
            self.apply(Entry { time: Some(SystemTime::UNIX_EPOCH), ..entry }, skipped.as_slice());
        }
        (self.counter.program, self.applier) = (program, Applier::new(self.applied(), self.applier.answers().clone()));
        self.held.clear();
        engine.report(&mut self.feed, self.applier.report());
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
