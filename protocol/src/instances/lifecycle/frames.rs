//! What comes from the links.

use std::ops::Range;

use super::Lifecycle;
use crate::event::Event;
use crate::fault::FaultKind;
use crate::id::{InstanceId, Protocol};
use crate::instances::instance::{GivenUp, Key, Request};
use crate::member::Position;
use crate::outcome::Verdict;
use crate::seat::Seat;
use crate::store::ValueState;
use crate::wire::{Body, Message, Packet, Probe, QuickMessage, Source, SymbolKind};

impl Lifecycle {
    /// Takes a neighbour's packet of this era. Gives it back if it is not this layer's, or not one for the sender's role.
    pub(crate) fn receive(&mut self, from: Position, packet: Packet) -> Option<Packet> {
        let from_voter = self.seat.params.is_voter(from);
        self.sending.links.meet(from);
        match packet {
            Packet::Instance(id, body) => match check(&self.seat, from, &id, &body) {
                Ok(()) => self.on_body(from, id, body),
                Err(kind) => self.out.blame(from, id, kind),
            },
            Packet::Resync => self.catch_up.on_resync(from),
            Packet::Follow(start) if self.seat.is_voter() => self.sending.on_follow(from, start),
            Packet::Count(count) if from_voter => {
                self.catch_up.on_count(from, count);
                self.catch_up.follow(from, &mut self.sending);
            }
            Packet::Page { numbers, count, decisions } if from_voter => self.on_page(from, numbers, count, decisions),
            packet => return Some(packet),
        }
        None
    }

    pub(crate) fn link_afresh(&mut self, peer: Position) {
        self.catch_up.link_afresh(peer, &mut self.table, &mut self.sending);
    }

    fn on_page(&mut self, from: Position, numbers: Range<u64>, count: u64, rows: Vec<(u64, InstanceId, Verdict)>) {
        if let Some(first) = self.catch_up.follower(from).take_page(numbers.start, count, numbers.is_empty()) {
            let mut next = first;
            for (sequence, id, verdict) in rows.into_iter().filter(|row| row.0 >= first) {
                if let Err(kind) = check(&self.seat, from, &id, &Body::Done { sequence, verdict }) {
                    return self.out.blame(from, id, kind);
                }
                self.catch_up.follower(from).pass(next..sequence);
                self.on_done(from, &id, sequence, verdict, true);
                next = sequence + 1;
            }
            self.catch_up.follower(from).pass(next..numbers.end);
        }
        self.catch_up.follow(from, &mut self.sending);
    }

    fn on_body(&mut self, from: Position, id: InstanceId, body: Body) {
        match body {
            Body::Done { sequence, verdict } => self.on_done(from, &id, sequence, verdict, false),
            Body::Query => self.sending.on_query(from, &id),
            Body::Message(_) | Body::Probe(_) => {
                if matches!(body, Body::Probe(Probe::Symbol(..) | Probe::Whole(..))) {
                    self.grace.on_probe(from);
                }
                let is_fetched = matches!(&body, Body::Message(Message::Symbol(kind, _)) if kind.is_catch_up());
                let fetching = self.table.key(&id).filter(|&key| is_fetched && self.table[key].fetch.is_some());
                let Some(key) = fetching.or_else(|| self.mention_running(&id)) else { return };
                if !matches!(body, Body::Message(Message::Quick(_))) {
                    self.rouse(key);
                }
                let wider = self.table[key].receive(&self.seat.params, from, body);
                self.take_in(key, from, wider);
            }
            Body::Reference(kind, source) => {
                let Some(key) = self.mention_running(&id) else { return };
                self.rouse(key);
                self.table[key].receive_reference(from, kind, source);
                self.take_in(key, from, false);
            }
            Body::Ask | Body::AskWhole => {
                if !self.sending.on_ask(from, id, body == Body::AskWhole) {
                    self.catch_up.note_loss(from);
                }
            }
            Body::Whole(_) | Body::Lacks => self.on_whole(&id, from, body.payload().cloned()),
            Body::Gone => self.on_gone(from, &id),
            Body::Recall => match self.table.key(&id).filter(|_| self.seat.params.is_voter(from)) {
                Some(key) => self.sending.repeat(&mut self.table[key], from),
                None => self.sending.on_query(from, &id),
            },
        }
    }

    /// Follows up on something that a voter has sent. `wider` says that it has widened the gate for all.
    fn take_in(&mut self, key: Key, from: Position, wider: bool) {
        let (instance, one_honest) = (&mut self.table[key], self.seat.params.one_honest());
        let granted = instance.subject == Some(from) && self.admission.try_grant(instance);
        let is_wanted = instance.given_up.is_none() || instance.verdicts.reaching(one_honest).is_some();
        let backed = !instance.is_open() && instance.mentions() >= one_honest && is_wanted;
        // An honest voter speaks of a broadcast only after its leader has.
        if backed && instance.is_numbered_broadcast_of(&self.seat) {
            self.out.emit(Event::Forgotten);
        }
        if granted || (backed && self.catch_up.backlog.make_room_for(instance)) {
            self.open_and_admit(key);
        } else if wider {
            self.admit_all(key);
        } else {
            self.admission.admit(instance, from, &mut self.sending, &mut self.out);
        }
        if self.table[key].held {
            self.apply_speech(key);
        }
        if self.table[key].is_withholding() && !self.table[key].awaits_grace {
            self.sending.mark_dirty(&mut self.table[key]);
        }
        while let Some(evicted) = self.admission.evict(&mut self.table, from, key) {
            match self.table[evicted].mentions() {
                0 => self.remove(evicted),
                mentions if mentions < one_honest => self.catch_up.backlog.forget_deferred(evicted),
                _ => {}
            }
            self.catch_up.note_loss(from);
        }
    }

    /// Takes a voter's DONE. `paged` says that it came in a page of decisions.
    fn on_done(&mut self, from: Position, id: &InstanceId, sequence: u64, verdict: Verdict, paged: bool) {
        let key = self.mention(id);
        self.catch_up.on_done(from, sequence, key.map(|key| &mut self.table[key]), paged);
        if !paged {
            self.catch_up.follow(from, &mut self.sending);
        }
        let Some(key) = key else { return };
        let instance = &mut self.table[key];
        let is_first = instance.sequence_at(from).is_none();
        instance.receive_done(from, sequence, verdict);
        let (decided, is_fetching) = (instance.verdict, instance.is_fetching());
        let backed = instance.verdicts.reaching(self.seat.params.one_honest());
        self.take_in(key, from, false);
        match (decided, backed) {
            (Some(own), _) if is_first && own != verdict => self.out.blame(from, id.clone(), FaultKind::FalseDecision),
            (Some(_), _) => self.retire_if_safe(key),
            (None, None) => {}
            (None, Some(verdict @ Verdict::Value(_))) if self.table[key].given_up == Some(GivenUp::Abandoned) => {
                self.open_and_admit(key);
                self.decide(key, verdict, Err(ValueState::Pruned));
            }
            (None, Some(Verdict::Value(_))) => {
                if is_first && is_fetching {
                    self.catch_up.want_if_stuck(&self.table[key]);
                    self.sending.request(&mut self.table[key], from, Request::Ask);
                }
                self.catch_up.plan_fetch(&mut self.table[key]);
                self.start_fetches();
            }
            (None, Some(verdict)) => {
                self.open_and_admit(key);
                self.decide(key, verdict, verdict.outcome().ok_or(ValueState::Lacking));
            }
        }
    }

    fn on_gone(&mut self, from: Position, id: &InstanceId) {
        let Some(key) = self.table.key(id) else { return };
        match self.catch_up.on_gone(&mut self.table[key], from) {
            Some(verdict) => self.decide(key, verdict, Err(ValueState::Pruned)),
            None => self.start_fetches(),
        }
    }
}

/// Whether an honest member in the role of `from` could send this to one in the role of `seat`.
fn check(seat: &Seat, from: Position, id: &InstanceId, body: &Body) -> Result<(), FaultKind> {
    let (params, protocol) = (&seat.params, seat.protocol(id));
    let (from_voter, to_voter) = (params.is_voter(from), seat.is_voter());
    let is_expected = match body {
        Body::Message(Message::Quick(QuickMessage::Back(earlier, _)))
            if usize::from(*earlier) >= params.voters() / params.one_honest() =>
        {
            false
        }
        Body::Message(Message::Quick(_)) => from_voter && to_voter && id.is_quick(),
        Body::Message(message) => {
            from_voter
                && protocol.has(from, message)
                && (to_voter || matches!(message, Message::Symbol(SymbolKind::Share, _)))
        }
        Body::Probe(probe) => from_voter && to_voter && protocol.has_probe(from, probe),
        Body::Reference(kind, source) => {
            let has_source = match *source {
                Source::Sender(kind) => protocol.has_symbol(from, kind),
                Source::Receiver(kind) => protocol.has_symbol(seat.me, kind),
            };
            from_voter && to_voter && *kind != SymbolKind::Leader && protocol.has_symbol(from, *kind) && has_source
        }
        Body::Done { verdict, .. } => {
            from_voter && matches!(verdict, Verdict::Bit(_)) == (protocol == Protocol::Binary)
        }
        Body::Gone => from_voter && protocol != Protocol::Binary && !id.is_numbered(),
        Body::Whole(_) | Body::Lacks => from_voter && protocol != Protocol::Binary,
        Body::Ask | Body::AskWhole | Body::Query | Body::Recall => to_voter,
    };
    if !is_expected || id.member().is_some_and(|member| !seat.may_have_voted(member)) {
        return Err(FaultKind::UnexpectedMessage);
    }
    let fits = match body {
        Body::Message(Message::Value(value)) | Body::Whole(value) => value.len() <= params.value_limit(id),
        Body::Message(Message::Quick(_)) => body.payload_len() <= params.value_limit(id),
        Body::Message(Message::Symbol(_, symbol)) => symbol.len() <= params.symbol_limit(id),
        Body::Probe(Probe::Whole(_, value)) => params.sends_whole(value.len()) && value.len() <= params.value_limit(id),
        Body::Probe(Probe::Symbol(level, symbol) | Probe::Leader(level, symbol)) => {
            symbol.len() <= params.probe_code(*level).symbol_len(params.value_limit(id))
        }
        Body::Probe(Probe::Matches(_, bitmap)) => bitmap.len() <= params.voters().div_ceil(8),
        Body::Done { verdict: Verdict::Value(len), .. } => *len <= params.value_limit(id),
        _ => true,
    };
    if fits { Ok(()) } else { Err(FaultKind::Oversized) }
}
