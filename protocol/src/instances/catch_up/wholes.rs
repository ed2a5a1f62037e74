//! Asking for a decided value itself, when too few of its symbols come.
//!
//! Symbols need k + t senders, and whole values only t + 1 that are alike. No timer alone ends the asking, so a slow link
//! loses nothing: a value counts as unavailable only some time after n − t voters have answered.

use std::collections::{BTreeMap, VecDeque};

use bytes::Bytes;

use crate::id::InstanceId;
use crate::instances::grace;
use crate::member::{Claims, Position, VoterSet};
use crate::outcome::same;
use crate::seat::Seat;

/// How many values, and how many bytes of them, are asked for at once. Each liar can make this member hold as much again.
const AT_ONCE: usize = 256;
const BYTES_AT_ONCE: usize = 32 << 20;
/// The ticks that the last t voters have to answer, beside the grace.
const PATIENCE: u64 = 8;
/// While symbols do come, the link is only slow, and whole values would slow it further. They wait for so many ticks at most.
const LONGEST_WAIT: u64 = 100;

#[derive(Debug)]
pub(crate) struct Wholes {
    seat: Seat,
    /// Each with its length, and the tick from which it goes ahead whatever else arrives.
    waiting: BTreeMap<InstanceId, (usize, u64)>,
    asked: BTreeMap<InstanceId, Asked>,
    bytes: usize,
    /// Those that count as unavailable, but that a slow voter's answer may yet complete. They have a room of their own.
    overdue: VecDeque<(InstanceId, Asked)>,
    /// The tick at which symbols last gave a value.
    last_fetched: u64,
}

#[derive(Debug)]
struct Asked {
    len: usize,
    answered: VoterSet,
    copies: Claims<Bytes>,
    deadline: Option<u64>,
}

impl Wholes {
    pub(super) fn new(seat: &Seat) -> Self {
        let (waiting, asked, overdue) = Default::default();
        Self { seat: seat.clone(), waiting, asked, bytes: 0, overdue, last_fetched: 0 }
    }

    /// `is_sure` says that symbols will not do.
    pub(super) fn want(&mut self, id: &InstanceId, len: usize, is_sure: bool, now: u64) {
        if !self.asked.contains_key(id) {
            self.waiting.insert(id.clone(), (len, if is_sure { now } else { now + LONGEST_WAIT }));
        }
    }

    pub(super) fn forget(&mut self, id: &InstanceId) {
        self.waiting.remove(id);
        self.bytes -= self.asked.remove(id).map_or(0, |asked| asked.len);
    }

    pub(super) fn on_fetched(&mut self, now: u64) {
        self.last_fetched = now;
    }

    pub(super) fn has_waiting(&self) -> bool {
        !self.waiting.is_empty()
    }

    pub(super) fn needs_tick(&self) -> bool {
        (self.has_waiting() && self.has_room()) || self.asked.values().any(|asked| asked.deadline.is_some())
    }

    /// The next value to ask the voters for.
    pub(super) fn start(&mut self, now: u64) -> Option<InstanceId> {
        let (has_room, is_quiet) = (self.has_room(), now >= self.last_fetched + PATIENCE);
        let (id, (len, _)) =
            has_room.then(|| self.waiting.extract_if(.., |_, it| is_quiet || it.1 <= now).next())??;
        let mut asked = Asked { len, answered: VoterSet::default(), copies: Claims::default(), deadline: None };
        if self.seat.is_voter() {
            asked.note_answer(self.seat.me, &self.seat, now);
        }
        self.bytes += len;
        self.overdue.retain(|(other, _)| *other != id);
        self.asked.insert(id.clone(), asked);
        Some(id)
    }

    /// What a voter has yet to answer.
    pub(super) fn unanswered_by(&self, voter: Position) -> impl Iterator<Item = &InstanceId> {
        self.asked.iter().filter(move |(_, asked)| !asked.answered.contains(voter)).map(|(id, _)| id)
    }

    /// Takes a voter's first answer. Returns the value once t + 1 have sent it.
    pub(super) fn on_answer(
        &mut self,
        id: &InstanceId,
        from: Position,
        value: Option<Bytes>,
        now: u64,
    ) -> Option<Bytes> {
        let overdue = self.overdue.iter_mut().find(|(other, _)| other == id).map(|(_, asked)| asked);
        let asked = self.asked.get_mut(id).or(overdue).filter(|asked| !asked.answered.contains(from))?;
        asked.note_answer(from, &self.seat, now);
        asked.copies.count(from, &value.filter(|value| value.len() == asked.len)?, same);
        asked.copies.reaching(self.seat.params.one_honest())
    }

    /// Stops asking for a value that this member has got, and returns the voters that have sent another.
    pub(crate) fn settle(&mut self, id: &InstanceId, value: &Bytes) -> Vec<Position> {
        let overdue = self.overdue.iter().find(|(other, _)| other == id).map(|(_, asked)| asked);
        let liars = self.asked.get(id).or(overdue).map(|asked| asked.copies.opponents(value).collect());
        self.forget(id);
        self.overdue.retain(|(other, _)| other != id);
        liars.unwrap_or_default()
    }

    /// The values that too few voters have.
    pub(super) fn take_unavailable(&mut self, now: u64) -> Vec<InstanceId> {
        let ended = self.asked.extract_if(.., |_, asked| asked.deadline.is_some_and(|deadline| deadline <= now));
        let mut ids = Vec::new();
        for (id, asked) in ended {
            self.bytes -= asked.len;
            if asked.answered.len() < self.seat.params.voters() {
                self.overdue.push_back((id.clone(), asked));
            }
            ids.push(id);
        }
        let mut kept: usize = self.overdue.iter().map(|(_, asked)| asked.len).sum();
        while self.overdue.len() > AT_ONCE || (self.overdue.len() > 1 && kept > BYTES_AT_ONCE) {
            kept -= self.overdue.pop_front().map_or(0, |(_, asked)| asked.len);
        }
        ids
    }

    fn has_room(&self) -> bool {
        self.asked.len() < AT_ONCE && self.bytes < BYTES_AT_ONCE
    }
}

impl Asked {
    fn note_answer(&mut self, from: Position, seat: &Seat, now: u64) {
        self.answered.insert(from);
        if self.answered.len() == seat.params.voters() {
            self.deadline = Some(now);
        } else if self.answered.len() == seat.params.quorum() {
            self.deadline = Some(now + PATIENCE + grace::ticks(self.len));
        }
    }
}
