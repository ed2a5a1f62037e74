//! Getting a value that others have decided, and serving those who ask for one.
//!
//! This is an HMDM whose senders are the voters that have decided. The multicast itself is the HMDM stage's.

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
            instance.fetch = self.backlog.plan(key, len, due);
        }
    }

    pub(super) fn cancel_fetch(&mut self, key: Key) {
        self.backlog.cancel(key, std::mem::replace(&mut self.instances[key].fetch, Fetch::Unplanned));
    }

    /// Takes on as many of the waiting instances as there is room for.
    pub(super) fn start_fetches(&mut self) {
        loop {
            if let Some((key, len)) = self.backlog.take_due(self.now) {
                self.start_fetch(key, len);
            } else if let Some(key) = self.backlog.take_crowded() {
                self.open_and_admit(key);
            } else {
                return;
            }
        }
    }

    fn start_fetch(&mut self, key: Key, len: usize) {
        let instance = &mut self.instances[key];
        instance.fetch = Fetch::Asking(len);
        instance.trust(self.seat.params.code().symbol_len(len));
        for voter in instance.verdicts.backers(Verdict::Value(len)).iter() {
            self.request(key, voter, Request::Ask);
        }
        // More than t + 1 voters may have to answer, and the DONE of the others may be far back in their lists.
        if self.instances[key].paged {
            self.doubtful.insert(key);
        }
        self.enter(key, Stage::Hmdm);
        self.admit_all(key);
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
