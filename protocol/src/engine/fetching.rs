//! Getting a value that others have decided, and serving those who ask for one.
//!
//! This is an HMDM whose senders are the voters that have decided. The multicast itself is the HMDM stage's.

use std::collections::{BTreeMap, BTreeSet};

use bytes::Bytes;

use super::Engine;
use super::instance::{Fetch, Key, Request};
use super::outbound::Lane;
use crate::id::InstanceId;
use crate::journal::{Ending, Journal};
use crate::member::MemberId;
use crate::outcome::Verdict;
use crate::stage::Stage;
use crate::wire::{Body, Message, SymbolKind};

/// The ticks in which a member may still finish by itself, and one more for so many bytes of the value.
const GRACE: u64 = 2;
const BYTES_PER_TICK: usize = 2 << 20;
/// How many values, and how many bytes of them, are asked for at once.
const AT_ONCE: usize = 256;
const BYTES_AT_ONCE: usize = 32 << 20;
/// With so many values to fetch, or so many bytes in them, the voters' word alone opens no more instances.
const BACKLOG: usize = 8192;
const BACKLOG_BYTES: usize = 256 << 20;
/// Members that are behind may need each other's symbols, each for values that the other has no room for yet. So after
/// this many ticks without a value, one more instance is taken on regardless.
const PATIENCE: u64 = 50;

#[derive(Debug, Default)]
pub(super) struct Fetches {
    /// The values' lengths, by the tick at which they are due.
    planned: BTreeMap<(u64, Key), usize>,
    planned_bytes: usize,
    /// The instances that would be open but for the backlog. The voters' budgets hold them.
    crowded: BTreeSet<Key>,
    asking: usize,
    bytes: usize,
    stalled_for: u64,
}

impl Fetches {
    pub(super) fn is_waiting(&self) -> bool {
        !self.planned.is_empty() || !self.crowded.is_empty()
    }

    /// Says whether an instance may open on the voters' word. If not, it is opened later.
    pub(super) fn make_room_for(&mut self, key: Key) -> bool {
        let room = !self.is_backlogged();
        if !room {
            self.crowded.insert(key);
        }
        room
    }

    pub(super) fn forget_crowded(&mut self, key: Key) {
        self.crowded.remove(&key);
    }

    fn is_backlogged(&self) -> bool {
        self.planned.len() >= BACKLOG || self.planned_bytes >= BACKLOG_BYTES
    }

    fn has_room(&self) -> bool {
        self.asking < AT_ONCE && self.bytes < BYTES_AT_ONCE
    }
}

impl<J: Journal> Engine<J> {
    /// Plans to fetch the value, if t + 1 voters have decided one and this member has not.
    pub(super) fn plan_fetch(&mut self, key: Key) {
        let instance = &mut self.instances[key];
        let is_wanted = instance.is_open() && instance.verdict.is_none() && !instance.has_failed();
        if let Some(Verdict::Value(len)) = instance.verdicts.reaching(self.seat.params.one_honest())
            && is_wanted
            && instance.fetch == Fetch::Unplanned
        {
            let due = self.now + if instance.paged { 0 } else { GRACE + (len / BYTES_PER_TICK) as u64 };
            instance.fetch = Fetch::Due(due);
            self.fetches.planned.insert((due, key), len);
            self.fetches.planned_bytes += len;
        }
    }

    pub(super) fn cancel_fetch(&mut self, key: Key) {
        match std::mem::replace(&mut self.instances[key].fetch, Fetch::Unplanned) {
            Fetch::Unplanned => {}
            Fetch::Due(due) => self.fetches.planned_bytes -= self.fetches.planned.remove(&(due, key)).unwrap_or(0),
            Fetch::Asking(len) => {
                self.fetches.asking -= 1;
                self.fetches.bytes -= len;
                self.fetches.stalled_for = 0;
            }
        }
    }

    /// Takes on as many of the waiting instances as there is room for.
    pub(super) fn start_fetches(&mut self) {
        while (self.fetches.has_room() && self.start_fetch()) || (!self.fetches.is_backlogged() && self.open_crowded())
        {
        }
    }

    pub(super) fn tick_fetches(&mut self) {
        self.fetches.stalled_for = if self.fetches.has_room() { 0 } else { self.fetches.stalled_for + 1 };
        if self.fetches.stalled_for >= PATIENCE {
            self.fetches.stalled_for = 0;
            self.start_fetch();
        }
        self.start_fetches();
    }

    fn open_crowded(&mut self) -> bool {
        self.fetches.crowded.pop_first().map(|key| self.open_and_admit(key)).is_some()
    }

    fn start_fetch(&mut self) -> bool {
        let first = self.fetches.planned.first_key_value();
        let Some((&(_, key), &len)) = first.filter(|&(&(due, _), _)| due <= self.now) else { return false };
        self.cancel_fetch(key);
        let instance = &mut self.instances[key];
        instance.fetch = Fetch::Asking(len);
        instance.trust(self.seat.params.code().symbol_len(len));
        self.fetches.asking += 1;
        self.fetches.bytes += len;
        for voter in instance.verdicts.backers(Verdict::Value(len)).iter() {
            self.request(key, voter, Request::Ask);
        }
        // More than t + 1 voters may have to answer, and the DONE of the others may be far back in their lists.
        if self.instances[key].paged {
            self.doubtful.insert(key);
        }
        self.enter(key, Stage::Hmdm);
        self.admit_all(key);
        true
    }

    pub(super) fn on_ask(&mut self, from: MemberId, id: InstanceId) {
        if self.peers[from.index()].queue_ask(id) {
            self.unserved.insert(from);
        } else {
            self.note_loss(from);
        }
    }

    /// One honest voter that has pruned a value shows that the application has no more use for it.
    pub(super) fn on_gone(&mut self, from: MemberId, id: &InstanceId) {
        let Some(key) = self.instances.key(id) else { return };
        let instance = &mut self.instances[key];
        let Fetch::Asking(len) = instance.fetch else { return };
        instance.gone.insert(from);
        if instance.gone.len() >= self.seat.params.one_honest() {
            self.decide(key, Verdict::Value(len), None);
        }
    }

    /// Sends a member this voter's symbol of a decided value, and a voter its own as well.
    pub(super) fn answer(&mut self, to: MemberId, id: &InstanceId) {
        let Some(Ending::Decided(decision)) = self.journal.ending(id) else { return };
        if decision.pruned {
            return self.outbound.send(to, Lane::Urgent, Body::Gone.encode(id));
        }
        let Some(value) = self.journal.value(id) else { return };
        let offer = self.seat.params.is_voter(to).then_some((SymbolKind::Offer, to));
        for (kind, position) in offer.into_iter().chain([(SymbolKind::Share, self.seat.me)]) {
            let mut symbol = self.seat.params.code().symbol(&value, position);
            // A slice would keep the whole value in memory for as long as the asker does not read.
            if position.index() < self.seat.params.dimension() {
                symbol = Bytes::copy_from_slice(&symbol);
            }
            self.outbound.send(
                to,
                Lane::for_payload(symbol.len()),
                Body::Message(Message::Symbol(kind, symbol)).encode(id),
            );
        }
    }

    /// SHMDM: tells the observers of a decision, with this voter's symbol of the value. One that has no room asks later.
    pub(super) fn tell_observers(&mut self, key: Key, done: &Body, value: Option<&Bytes>) {
        let (instance, params) = (&self.instances[key], &self.seat.params);
        if params.members() == params.voters() {
            return;
        }
        let done = done.encode(&instance.id);
        let share = value.map(|value| instance.own_symbol(&self.seat, value)).map(|symbol| {
            let lane = Lane::for_payload(symbol.len());
            (lane, Body::Message(Message::Symbol(SymbolKind::Share, symbol)).encode(&instance.id))
        });
        for observer in params.member_ids().skip(params.voters()) {
            if !self.outbound.offer(observer, Lane::Urgent, || done.clone()) {
                self.announce_head(observer);
            } else if let Some((lane, frame)) = &share {
                self.outbound.offer(observer, *lane, || frame.clone());
            }
        }
    }
}
