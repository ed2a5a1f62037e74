//! Remembering the commands with ids, so that each takes effect once.
//!
//! A repeat has the same id and the same command, in whatever bytes. So what a faulty voter appends under somebody else's id is
//! another command: it neither keeps the true one out nor changes its answer.
//!
//! An id names its *issuer*, and expires when that member's *horizon* passes it. A voter has one shelf for its own ids, which
//! moves only its own horizon, and one for other members'. That one gives up nothing before [`GRACE`] has passed, and takes no
//! more while it is full. Members that differ in these numbers differ in their states.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use bytes::{Buf, BufMut, Bytes};

use super::answers::{KEPT, OVERHEAD, Reply, put_answer, take_answer};
use super::applier::Application;
use super::call::CommandId;
use crate::member::MemberId;

/// The milliseconds of the log's time for which no other voter can make an id expire.
const GRACE: u64 = 60_000;
/// A longer answer or command counts apart, and goes before the memory that the command was applied.
const SHORT: usize = 256;
/// The most commands of one voter under one id. Each makes a repeat slower to recognise.
const MOST_PER_ID: usize = 4;

#[derive(Clone, Debug)]
struct Memory {
    id: CommandId,
    time: u64,
    /// Of the command's first bytes.
    digest: u128,
    command: Option<Bytes>,
    answer: Option<Bytes>,
    /// The digest of the command as this version writes it, once that was needed. It is no part of the state.
    own_digest: Option<u128>,
}

#[derive(Clone, Debug, Default)]
struct Shelf {
    /// Oldest first, after so many that are gone.
    memories: VecDeque<Memory>,
    gone: u64,
    /// What stays as long as its memory, and what may go sooner.
    weight: usize,
    bulk: usize,
    /// The memories before this number have nothing that may go sooner.
    shed: u64,
}

/// The voter that appended the commands, and whether it issued their ids.
type Owner = (MemberId, bool);

#[derive(Clone, Debug, Default)]
pub(super) struct Ids {
    shelves: BTreeMap<Owner, Shelf>,
    /// By issuer. An id that was made at a shorter log may have been forgotten.
    horizons: BTreeMap<MemberId, u64>,
    /// Each memory's id, voter and number on its shelf.
    index: BTreeSet<(CommandId, MemberId, u64)>,
}

fn digest(command: &[u8]) -> u128 {
    blake3::hash(command).as_slice().get_u128()
}

fn owner(id: CommandId, voter: MemberId) -> Owner {
    (voter, id.issuer() == voter)
}

impl Memory {
    /// Under another member's id the command stays. Without it, no other command could be told from a repeat.
    fn parts(&mut self, is_issuer: bool) -> [(&mut Option<Bytes>, bool); 2] {
        let is_long = |part: &Option<Bytes>| part.as_ref().is_some_and(|bytes| bytes.len() > SHORT);
        let may_go = [is_issuer && is_long(&self.command), is_long(&self.answer)];
        [(&mut self.command, may_go[0]), (&mut self.answer, may_go[1])]
    }

    /// What it adds to its shelf's `weight` and `bulk`.
    fn weights(&mut self, is_issuer: bool) -> (usize, usize) {
        self.parts(is_issuer).into_iter().fold((OVERHEAD, 0), |(weight, bulk), (part, may_go)| {
            let len = part.as_ref().map_or(0, Bytes::len);
            if may_go { (weight, bulk + len) } else { (weight + len, bulk) }
        })
    }
}

impl Ids {
    /// The reply to a command that is not to take effect now. Otherwise there is room to [`remember`](Self::remember) it.
    pub(super) fn screen<A: Application>(
        &mut self,
        (id, voter, now): (CommandId, MemberId, u64),
        (bytes, command): (&[u8], &A::Command),
        app: &A,
    ) -> Option<Reply> {
        let (mut digests, mut is_unknown, mut own) = ((None, None), false, 0);
        for &(_, first, number) in self.index.range((id, MemberId(0), 0)..=(id, MemberId(u16::MAX), u64::MAX)) {
            let shelf = self.shelves.get_mut(&owner(id, first))?;
            let memory = &mut shelf.memories[(number - shelf.gone) as usize];
            let is_repeat = memory.digest == *digests.0.get_or_insert_with(|| digest(bytes))
                || memory.command.as_ref().is_some_and(|first| {
                    let rewritten = || app.decode(first).map_or(memory.digest, |it| digest(&app.encode(&it)));
                    *memory.own_digest.get_or_insert_with(rewritten)
                        == *digests.1.get_or_insert_with(|| digest(&app.encode(command)))
                });
            if is_repeat {
                return Some(memory.answer.clone().map_or(Reply::AnswerDropped, Reply::Answer));
            }
            is_unknown |= memory.command.is_none();
            own += usize::from(first == voter);
        }
        if is_unknown || own >= MOST_PER_ID || self.has_expired(id) {
            return Some(Reply::Expired);
        }
        (!self.make_room(owner(id, voter), now)).then_some(Reply::Crowded)
    }

    pub(super) fn remember(&mut self, (id, voter, time): (CommandId, MemberId, u64), command: &[u8], answer: Bytes) {
        let (digest, command) = (digest(command), Some(Bytes::copy_from_slice(command)));
        let shelf = self.shelve(voter, Memory { id, time, digest, command, answer: Some(answer), own_digest: None });
        while shelf.bulk > KEPT {
            let memory = &mut shelf.memories[(shelf.shed - shelf.gone) as usize];
            for (part, _) in memory.parts(id.issuer() == voter).into_iter().filter(|(_, may_go)| *may_go) {
                shelf.bulk -= part.take().map_or(0, |bytes| bytes.len());
            }
            shelf.shed += 1;
        }
    }

    /// Whether it has had to forget anything.
    pub(super) fn has_overflowed(&self) -> bool {
        !self.horizons.is_empty()
    }

    fn has_expired(&self, id: CommandId) -> bool {
        self.horizons.get(&id.issuer()).is_some_and(|&horizon| id.since() < horizon)
    }

    fn make_room(&mut self, owner @ (voter, is_issuer): Owner, now: u64) -> bool {
        while let Some(oldest) = self.shelves.get(&owner).filter(|it| it.weight >= KEPT).map(|it| &it.memories[0]) {
            let id = oldest.id;
            if !is_issuer && !self.has_expired(id) && now < oldest.time.saturating_add(GRACE) {
                return false;
            }
            let shelf = self.shelves.entry(owner).or_default();
            let (weight, bulk) = shelf.memories.pop_front().map_or((0, 0), |mut it| it.weights(is_issuer));
            self.index.remove(&(id, voter, shelf.gone));
            (shelf.weight, shelf.bulk, shelf.gone) = (shelf.weight - weight, shelf.bulk - bulk, shelf.gone + 1);
            shelf.shed = shelf.shed.max(shelf.gone);
            let horizon = self.horizons.entry(id.issuer()).or_default();
            *horizon = (id.since() + 1).max(*horizon);
        }
        true
    }

    fn shelve(&mut self, voter: MemberId, mut memory: Memory) -> &mut Shelf {
        let owner = owner(memory.id, voter);
        let (shelf, (weight, bulk)) = (self.shelves.entry(owner).or_default(), memory.weights(owner.1));
        self.index.insert((memory.id, voter, shelf.gone + shelf.memories.len() as u64));
        (shelf.weight, shelf.bulk) = (shelf.weight + weight, shelf.bulk + bulk);
        shelf.memories.push_back(memory);
        shelf
    }

    pub(super) fn encode(&self, bytes: &mut Vec<u8>) {
        bytes.put_u32(self.horizons.len() as u32);
        for (issuer, horizon) in &self.horizons {
            bytes.put_u16(issuer.0);
            bytes.put_u64(*horizon);
        }
        bytes.put_u64(self.index.len() as u64);
        for ((voter, _), shelf) in &self.shelves {
            for Memory { id, time, digest, command, answer, .. } in &shelf.memories {
                bytes.put_u16(voter.0);
                id.put(bytes);
                bytes.put_u64(*time);
                bytes.put_u128(*digest);
                for part in [command, answer] {
                    bytes.put_u8(part.is_some().into());
                    part.iter().for_each(|part| put_answer(bytes, part));
                }
            }
        }
    }

    pub(super) fn decode(rest: &mut &[u8]) -> Option<Self> {
        let mut ids = Self::default();
        for _ in 0..rest.try_get_u32().ok()? {
            ids.horizons.insert(MemberId(rest.try_get_u16().ok()?), rest.try_get_u64().ok()?);
        }
        for _ in 0..rest.try_get_u64().ok()? {
            let (voter, id) = (MemberId(rest.try_get_u16().ok()?), CommandId::take(rest)?);
            let (time, digest) = (rest.try_get_u64().ok()?, rest.try_get_u128().ok()?);
            let mut part = || if rest.try_get_u8().ok()? == 0 { Some(None) } else { take_answer(rest).map(Some) };
            ids.shelve(voter, Memory { id, time, digest, command: part()?, answer: part()?, own_digest: None });
        }
        Some(ids)
    }
}
