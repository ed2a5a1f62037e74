//! Getting what the instances have for each peer, within its windows.
//!
//! Nothing queues here. What does not fit a window stays in its instance, and lapses when that retires: the peer is then
//! told how many decisions there are, and catches up.
//!
//! A faulty peer can pose as restarted, and so have what it asks for coded anew, but only twice a second. Each of its frames
//! can also cost one small write.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use bytes::Bytes;
use rustc_hash::FxHashSet;

use super::instance::{Instance, Key, Request};
use super::muting::MOST_NAMES;
use super::table::Table;
use crate::id::InstanceId;
use crate::link::{Dispatch, Due, Lane, Links};
use crate::member::Position;
use crate::seat::Seat;
use crate::store::{Store, ValueState};
use crate::wire::{Body, Frame, Message, PAGE_LEN, Packet, SymbolKind};

/// The most unanswered requests for values. An honest member has fewer under way.
const ASKS: usize = 2048;
/// A restart frees a peer's window without its having read anything. So one that had been sent large values gets no
/// more for this many ticks.
const PAUSE: u8 = 5;

#[derive(Debug)]
pub(super) struct Sending {
    seat: Seat,
    store: Store,
    pub(super) links: Links,
    /// By member. An observer has only the voters.
    owed: Vec<Owed>,
    /// The instances that have something new for all voters.
    dirty: Vec<Key>,
    /// Whether the first step beyond the probes is held back.
    lingers: bool,
    /// Those that may have held something back while the member lingered.
    lingering: FxHashSet<Key>,
    /// The peers that get no values, and for how many more ticks.
    paused: BTreeMap<Position, u8>,
}

/// What this member can ask for without having the instance in memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Question {
    Done,
    Whole,
}

/// What waits to be sent to one peer.
#[derive(Debug, Default)]
struct Owed {
    /// For each lane, the instances that may have something.
    instances: [BTreeSet<Key>; 2],
    /// The values that it has asked for, and whether it wants each whole.
    asks: VecDeque<(InstanceId, bool)>,
    questions: BTreeSet<(InstanceId, Question)>,
    /// Whether it has been sent a large one since it last restarted.
    was_served: bool,
    /// The number from which it has asked for a page of decisions.
    page: Option<u64>,
}

impl Sending {
    pub(super) fn new(seat: &Seat, store: &Store, links: Links) -> Self {
        let (seat, store, owed) = (seat.clone(), store.clone(), (0..seat.reach()).map(|_| Owed::default()).collect());
        let (dirty, lingers, lingering, paused) = Default::default();
        Self { seat, store, links, owed, dirty, lingers, lingering, paused }
    }

    /// Notes that an instance has something new for all voters.
    pub(super) fn mark_dirty(&mut self, instance: &mut Instance) {
        if !std::mem::replace(&mut instance.dirty, true) {
            self.dirty.push(instance.key);
        }
    }

    /// Notes that an instance may have something for one voter.
    pub(super) fn owe(&mut self, key: Key, voter: Position) {
        self.owed_to(voter).instances[Lane::Urgent as usize].insert(key);
    }

    /// Makes all that this voter has said in an instance due to `voter` again.
    pub(super) fn repeat(&mut self, instance: &mut Instance, voter: Position) {
        instance.repeat_to(voter);
        self.owe(instance.key, voter);
    }

    pub(super) fn request(&mut self, instance: &mut Instance, voter: Position, request: Request) {
        instance.request(voter, request);
        self.owe(instance.key, voter);
    }

    /// Asks the voters about an instance that may not be in memory.
    pub(super) fn ask_all(&mut self, id: &InstanceId, question: Question) {
        self.seat.peers().for_each(|voter| self.ask(id, question, voter));
    }

    /// A voter that does not read is asked about no more than a seal can list.
    pub(super) fn ask(&mut self, id: &InstanceId, question: Question, voter: Position) {
        let questions = &mut self.owed_to(voter).questions;
        if questions.len() < MOST_NAMES {
            questions.insert((id.clone(), question));
        }
    }

    /// Makes due all that was held back, once this voter may vote.
    pub(super) fn set_may_vote(&mut self, may_vote: bool, table: &Table) {
        if self.links.set_may_vote(may_vote) {
            for voter in self.seat.peers() {
                table.select(Instance::is_open).into_iter().for_each(|key| self.owe(key, voter));
                self.announce_count(voter);
            }
        }
    }

    /// Tells `peer` that it may have missed a DONE.
    pub(super) fn announce_count(&mut self, peer: Position) {
        if self.seat.is_voter() && self.store.decision_count() > 0 {
            self.links.post(peer, Due::Count, Packet::Count(self.store.decision_count()).encode());
        }
    }

    pub(super) fn on_follow(&mut self, from: Position, start: u64) {
        self.owed_to(from).page = Some(start);
    }

    /// Queues a request for a value, and says whether there was room.
    pub(super) fn on_ask(&mut self, from: Position, id: InstanceId, is_whole: bool) -> bool {
        let has_room = self.owed[from.index()].asks.len() < ASKS;
        if has_room {
            self.owed_to(from).asks.push_back((id, is_whole));
        }
        has_room
    }

    pub(super) fn on_query(&mut self, from: Position, id: &InstanceId) {
        if let Some(decision) = self.store.decision(id) {
            let done = Body::Done { sequence: decision.sequence, verdict: decision.verdict };
            if !self.links.windows.offer(from, Lane::Urgent, || done.encode(id)) {
                self.links.post(from, Due::Done, done.encode(id));
                self.announce_count(from);
            }
        }
    }

    /// Drops what a peer asked for before it restarted, and says whether there was anything.
    pub(super) fn on_restart(&mut self, peer: Position) -> bool {
        if std::mem::take(&mut self.owed[peer.index()].was_served) {
            self.paused.insert(peer, PAUSE);
        }
        !std::mem::take(&mut self.owed[peer.index()].asks).is_empty()
    }

    pub(super) fn needs_tick(&self) -> bool {
        !self.paused.is_empty()
    }

    pub(super) fn tick(&mut self) {
        self.paused.values_mut().for_each(|ticks| *ticks -= 1);
        self.links.unserved.extend(self.paused.extract_if(.., |_, ticks| *ticks == 0).map(|(peer, _)| peer));
    }

    /// SHMDM: tells the observers of a decision, with this voter's symbol of the value. One that has no room asks later.
    pub(super) fn tell_observers(&mut self, instance: &Instance, done: &Body, value: Option<&Bytes>) {
        let params = &self.seat.params;
        if params.members() == params.voters() {
            return;
        }
        let done = done.encode(&instance.id);
        let share = value.map(|value| instance.own_symbol(&self.seat, value)).map(|symbol| {
            let lane = Lane::for_payload(symbol.len());
            (lane, Body::Message(Message::Symbol(SymbolKind::Share, symbol)).encode(&instance.id))
        });
        for observer in params.member_ids().skip(params.voters()) {
            if !self.links.windows.offer(observer, Lane::Urgent, || done.clone()) {
                self.announce_count(observer);
            } else if let Some((lane, frame)) = &share {
                self.links.windows.offer(observer, *lane, || frame.clone());
            }
        }
    }

    /// Sends the last messages of an instance that retires. A slower voter finishes sooner so than by catching up.
    pub(super) fn finish(&mut self, instance: &mut Instance) {
        self.send_to_voters(instance);
        for voter in self.seat.peers() {
            if instance.owes_done(voter) {
                self.announce_count(voter);
            }
        }
    }

    pub(super) fn forget(&mut self, key: Key) {
        self.lingering.remove(&key);
        for due in &mut self.owed[..self.seat.params.voters()] {
            due.instances.iter_mut().for_each(|instances| _ = instances.remove(&key));
        }
    }

    /// Begins or stops holding back the first step beyond the probes.
    pub(super) fn linger(&mut self, lingers: bool, table: &mut Table) {
        if std::mem::replace(&mut self.lingers, lingers) && !lingers {
            let mut keys = Vec::from_iter(self.lingering.drain());
            keys.sort_unstable();
            keys.into_iter().for_each(|key| self.mark_dirty(&mut table[key]));
        }
    }

    /// Sends all that there is room for, and returns what [`Windows::take`](crate::link::Windows::take) does.
    pub(super) fn flush(&mut self, table: &mut Table) -> (Vec<Dispatch>, bool) {
        while let Some(peer) = self.links.serve_next() {
            self.serve(peer, table);
        }
        let mut dirty = std::mem::take(&mut self.dirty);
        dirty.drain(..).for_each(|key| table.get_mut(key).into_iter().for_each(|it| self.send_to_voters(it)));
        self.dirty = dirty;
        self.links.windows.take()
    }

    fn owed_to(&mut self, peer: Position) -> &mut Owed {
        self.links.unserved.insert(peer);
        &mut self.owed[peer.index()]
    }

    fn send_to_voters(&mut self, instance: &mut Instance) {
        instance.dirty = false;
        instance.stop_withholding_if_needed();
        self.seat.peers().for_each(|voter| self.send_to(instance, voter));
    }

    fn send_to(&mut self, instance: &mut Instance, voter: Position) {
        let blocked = instance.send(voter, &mut self.links, self.lingers);
        if self.lingers && instance.may_linger() && instance.owes(voter) {
            self.lingering.insert(instance.key);
        }
        for (due, _) in self.owed[voter.index()].instances.iter_mut().zip(blocked).filter(|&(_, blocked)| blocked) {
            due.insert(instance.key);
        }
    }

    /// Live instances and requests for values take turns, so that neither starves the other.
    fn serve(&mut self, peer: Position, table: &mut Table) {
        while self.links.windows.has_room(peer, Lane::Urgent)
            && let Some(frame) = self.next_link_frame(peer)
        {
            self.links.windows.send(peer, Lane::Urgent, frame);
        }
        let mut served = true;
        while std::mem::take(&mut served) {
            if Lane::ALL.into_iter().all(|lane| self.links.windows.has_room(peer, lane))
                && !self.paused.contains_key(&peer)
                && let Some((id, is_whole)) = self.owed[peer.index()].asks.pop_front()
            {
                if is_whole {
                    self.send_answer(peer, &id, &self.store.value(&id).map_or(Body::Lacks, Body::Whole))
                } else {
                    self.send_symbols(peer, &id)
                }
                served = true;
            }
            for lane in Lane::ALL {
                if self.links.windows.has_room(peer, lane)
                    && let Some(key) = self.owed[peer.index()].instances[lane as usize].pop_first()
                {
                    self.send_to(&mut table[key], peer);
                    served = true;
                }
            }
        }
    }

    /// Sends a member this voter's symbol of a decided value, and a voter its own as well.
    fn send_symbols(&mut self, to: Position, id: &InstanceId) {
        if self.store.decision(id).is_some_and(|decision| decision.value == ValueState::Pruned) {
            return self.links.windows.send(to, Lane::Urgent, Body::Gone.encode(id));
        }
        let Some(value) = self.store.value(id) else { return };
        let offer = self.seat.params.is_voter(to).then_some((SymbolKind::Offer, to));
        for (kind, position) in offer.into_iter().chain([(SymbolKind::Share, self.seat.me)]) {
            let mut symbol = self.seat.params.code().symbol(&value, position);
            // A slice would keep the whole value in memory for as long as the asker does not read.
            if position.index() < self.seat.params.dimension() {
                symbol = Bytes::copy_from_slice(&symbol);
            }
            self.send_answer(to, id, &Body::Message(Message::Symbol(kind, symbol)));
        }
    }

    fn send_answer(&mut self, to: Position, id: &InstanceId, body: &Body) {
        let lane = Lane::for_payload(body.payload_len());
        self.owed[to.index()].was_served |= lane == Lane::Bulk;
        crate::work::add(body.payload_len());
        self.links.windows.send(to, lane, body.encode(id));
    }

    /// The next frame that no live instance keeps.
    fn next_link_frame(&mut self, peer: Position) -> Option<Frame> {
        let (count, owed) = (self.store.decision_count(), &mut self.owed[peer.index()]);
        if let Some(start) = owed.page.take().map(|start| start.min(count)) {
            let (decisions, end) = self.store.decisions(start..count, PAGE_LEN);
            return Some(Packet::Page { numbers: start..end, count, decisions }.encode());
        }
        let (id, question) = owed.questions.pop_first()?;
        Some(if question == Question::Whole { Body::AskWhole } else { Body::Query }.encode(&id))
    }
}
