//! What comes from the links.

use std::ops::Range;

use bytes::Bytes;

use super::Lifecycle;
use crate::engine::event::Event;
use crate::engine::instances::instance::{Instance, Key, Request};
use crate::engine::instances::marks::JournalCheck;
use crate::engine::instances::windows::Lane;
use crate::fault::{Fault, FaultKind};
use crate::id::{InstanceId, Protocol};
use crate::journal::Journal;
use crate::member::MemberId;
use crate::outcome::Verdict;
use crate::params::{FRAME_SLACK, MAX_BATCH};
use crate::seat::Seat;
use crate::wire::{Body, Message, Packet, Probe, Source, SymbolKind};

impl<J: Journal> Lifecycle<J> {
    /// Takes a neighbour's frame, and calls `then` after each thing in it that may have ended an instance. Returns a
    /// packet that is for the log.
    pub(crate) fn receive(&mut self, from: MemberId, frame: &Bytes, mut then: impl FnMut(&mut Self)) -> Option<Packet> {
        let from_voter = self.seat.params.is_voter(from);
        let packet = Packet::decode(frame);
        self.sending.on_frame(from, packet.as_ref().is_ok_and(shows_current), &self.table, &self.archive);
        match packet {
            Err(error) => self.out.events.push(Event::Fault(Fault::malformed_frame(self.seat.number_of(from), error))),
            Ok(Packet::Instance(id, body)) => {
                match check(&self.seat, from, &id, &body) {
                    Ok(()) => self.on_body(from, id, body),
                    Err(kind) => self.out.blame(from, id, kind),
                }
                then(self);
            }
            Ok(Packet::Hello { wants_answer, .. }) => {
                if wants_answer {
                    self.sending.answer_greeting(from);
                }
                self.marks.on_hello(from, &mut self.sending);
            }
            Ok(Packet::Mark { mark, wants_answer }) if from_voter && self.seat.is_voter() => {
                self.marks.on_mark(from, mark, wants_answer, &mut self.sending);
            }
            Ok(Packet::Remembered(mark)) if from_voter => self.on_remembered(from, Some(mark)),
            Ok(Packet::Resync) => {
                if !self.seat.is_voter() {
                    self.sending.answer_greeting(from);
                }
                self.catch_up.on_resync(from);
            }
            Ok(Packet::Follow(start)) if self.seat.is_voter() => self.sending.on_follow(from, start),
            Ok(Packet::Head(head)) if from_voter => {
                self.catch_up.on_head(from, head);
                self.follow(from);
            }
            Ok(Packet::Page { start, head, decisions }) if from_voter => {
                // A newer voter's Hello comes before its pages, in the same lane.
                if !self.sending.is_current(from) {
                    self.sending.confirm_first_release(from);
                    self.on_remembered(from, None);
                }
                let numbers = start..start + decisions.len() as u64;
                let rows = numbers.clone().zip(decisions).map(|(sequence, (id, verdict))| (sequence, id, verdict));
                self.on_page(from, numbers, (head, 0), rows, then);
            }
            Ok(Packet::SparsePage { numbers, head, floor, decisions }) if from_voter => {
                self.on_page(from, numbers, (head, floor), decisions, then);
            }
            Ok(packet) if is_for_log(&self.seat, from, &packet) => return Some(packet),
            Ok(_) => {
                let fault =
                    Fault { member: self.seat.number_of(from), instance: None, kind: FaultKind::UnexpectedMessage };
                self.out.events.push(Event::Fault(fault));
            }
        }
        None
    }

    pub(crate) fn released(&mut self, peer: MemberId, lane: Lane, bytes: usize) {
        self.sending.on_released(peer, lane, bytes);
    }

    pub(crate) fn link_afresh(&mut self, peer: MemberId) {
        self.sending.greet(peer);
        // After era 0, no Hello comes this far.
        if self.seat.era() > 0 {
            self.marks.on_hello(peer, &mut self.sending);
        }
        self.catch_up.link_afresh(peer, &mut self.table, &mut self.sending, &mut self.archive);
    }

    fn on_remembered(&mut self, from: MemberId, mark: Option<u64>) {
        let (before, was_silent) = (self.marks.check(), self.marks.is_silent());
        self.marks.on_answer(from, mark);
        if was_silent && !self.marks.is_silent() {
            self.sending.speak_up(&self.table, &self.archive);
        }
        if before != JournalCheck::Failed && self.marks.check() == JournalCheck::Failed {
            self.sending.hold_back(self.marks.is_silent());
            self.out.events.push(Event::JournalOutdated);
            let Err(error) = self.check_journal() else { return };
            for key in self.table.select(Instance::has_caller) {
                self.out.events.push(Event::Ended { instance: self.table[key].id.clone(), error: error.clone() });
            }
        }
    }

    /// `floor` is the epoch before which the page lacks the log.
    fn on_page(
        &mut self,
        from: MemberId,
        numbers: Range<u64>,
        (head, floor): (u64, u64),
        rows: impl IntoIterator<Item = (u64, InstanceId, Verdict)>,
        mut then: impl FnMut(&mut Self),
    ) {
        if let Some(first) = self.catch_up.on_page(from, numbers.start, head, numbers.is_empty()) {
            let mut next = first;
            for (sequence, id, verdict) in rows.into_iter().filter(|row| row.0 >= first) {
                if let Err(kind) = check(&self.seat, from, &id, &Body::Done { sequence, verdict }) {
                    return self.out.blame(from, id, kind);
                }
                self.catch_up.on_erased(from, next..sequence, floor);
                self.on_done(from, &id, sequence, verdict, true);
                next = sequence + 1;
                then(self);
            }
            self.catch_up.on_erased(from, next..numbers.end, floor);
        }
        self.follow(from);
    }

    /// Notes that a neighbour is in this era, which is not the first, so that frames can go to it.
    pub(crate) fn meet(&mut self, peer: MemberId) {
        self.sending.on_frame(peer, true, &self.table, &self.archive);
    }

    /// Has a voter's first `count` decisions read now, or passed over if they are not `needed`.
    pub(crate) fn read_list(&mut self, voter: MemberId, count: u64, needed: bool) {
        self.catch_up.read_to(voter, (count, needed), &mut self.sending, &mut self.archive);
    }

    /// All of a voter's decisions before this one have ended here.
    pub(crate) fn cursor(&self, voter: MemberId) -> u64 {
        self.catch_up.cursor(voter)
    }

    /// How many decisions this member lacks, by the word of t + 1 voters.
    pub(crate) fn behind(&self) -> u64 {
        self.catch_up.behind().0
    }

    fn on_body(&mut self, from: MemberId, id: InstanceId, body: Body) {
        match body {
            Body::Done { sequence, verdict } => self.on_done(from, &id, sequence, verdict, false),
            Body::Query => self.sending.on_query(from, &id, &self.archive),
            _ if self.stood_for(&id).is_some() => {}
            Body::Message(_) | Body::Probe(_) => {
                if matches!(body, Body::Probe(Probe::Symbol(..) | Probe::Whole(..))) {
                    self.grace.on_probe(from);
                }
                let Some(key) = self.mention(&id) else { return };
                let wider = self.table[key].receive(&self.seat.params, from, body);
                self.take_in(key, from, wider);
            }
            Body::Reference(kind, source) => {
                let Some(key) = self.mention(&id) else { return };
                self.table[key].receive_reference(from, kind, source);
                self.take_in(key, from, false);
            }
            Body::Ask if self.sending.on_ask(from, id.clone()) => {}
            Body::Ask => self.catch_up.note_loss(from),
            Body::Gone => self.on_gone(from, &id),
            Body::Recall => match self.table.key(&id).filter(|_| self.seat.params.is_voter(from)) {
                Some(key) => self.sending.repeat(&mut self.table[key], from),
                None => self.sending.on_query(from, &id, &self.archive),
            },
        }
    }

    /// Follows up on something that a voter has sent. `wider` says that it has widened the gate for all.
    fn take_in(&mut self, key: Key, from: MemberId, wider: bool) {
        let (instance, one_honest) = (&mut self.table[key], self.seat.params.one_honest());
        let granted = instance.subject == Some(from) && self.admission.try_grant(instance);
        let backed = !instance.is_open() && instance.mentions() >= one_honest;
        // An honest voter speaks of a broadcast only after its leader has. What it led in an earlier era binds it no more.
        let is_of_this_era = self.is_caught_up || instance.id.belongs_to_log();
        if backed
            && is_of_this_era
            && self.seat.protocol(&instance.id) == (Protocol::Broadcast { leader: self.seat.me })
        {
            self.out.events.push(Event::Forgotten { instance: instance.id.clone() });
        }
        if granted || (backed && self.catch_up.make_room_for(instance)) {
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
        while let Some((evicted, was_done)) = self.admission.evict(&mut self.table, from, key) {
            if was_done {
                self.catch_up.on_done_dropped(from, &self.table[evicted]);
            }
            match self.table[evicted].mentions() {
                0 => self.remove(evicted),
                mentions if mentions < one_honest => self.catch_up.forget_deferred(evicted),
                _ => {}
            }
            self.catch_up.note_loss(from);
        }
    }

    /// Takes a voter's DONE. `paged` says that it came in a page of decisions.
    fn on_done(&mut self, from: MemberId, id: &InstanceId, sequence: u64, verdict: Verdict, paged: bool) {
        let stood_for = self.stood_for(id);
        let key = self.mention(stood_for.as_ref().unwrap_or(id));
        self.catch_up.on_done(from, sequence, key.map(|key| &mut self.table[key]), paged);
        if !paged {
            self.follow(from);
        }
        let Some(key) = key else { return };
        let instance = &mut self.table[key];
        // A stand-in says that the epoch has been decided. It does not say how, or that its sender has the value.
        if stood_for.is_some() {
            instance.receive_stand_in(from, sequence);
            return self.take_in(key, from, false);
        }
        let is_first = instance.sequence_at(from).is_none();
        instance.receive_done(from, sequence, verdict);
        let (decided, is_fetching) = (instance.verdict, instance.is_fetching());
        let backed = instance.verdicts.reaching(self.seat.params.one_honest());
        self.take_in(key, from, false);
        match (decided, backed) {
            (Some(own), _) if is_first && own != verdict => self.out.blame(from, id.clone(), FaultKind::FalseDecision),
            (Some(_), _) => self.retire_if_safe(key),
            (None, None) => {}
            (None, Some(Verdict::Value(_))) => {
                if is_first && is_fetching {
                    self.sending.request(&mut self.table[key], from, Request::Ask);
                }
                self.catch_up.plan_fetch(&mut self.table[key]);
                self.start_fetches();
            }
            (None, Some(verdict)) => {
                self.open_and_admit(key);
                self.decide(key, verdict, verdict.outcome());
            }
        }
    }

    fn on_gone(&mut self, from: MemberId, id: &InstanceId) {
        let Some(key) = self.table.key(id) else { return };
        match self.catch_up.on_gone(&mut self.table[key], from) {
            Some(verdict) => self.decide(key, verdict, None),
            None => self.start_fetches(),
        }
    }

    fn follow(&mut self, voter: MemberId) {
        self.catch_up.follow(voter, &mut self.sending, &mut self.archive);
    }
}

/// Whether the packet shows that its sender is newer than the first release, and can be answered in kind.
fn shows_current(packet: &Packet) -> bool {
    match packet {
        Packet::Instance(id, _) => !id.is_of_first_release(),
        Packet::Head(_) | Packet::Follow(_) | Packet::Page { .. } | Packet::Resync => false,
        _ => true,
    }
}

/// Whether the packet is the log's, and one that an honest member in the role of `from` could send.
fn is_for_log(seat: &Seat, from: MemberId, packet: &Packet) -> bool {
    let from_voter = seat.params.is_voter(from);
    match packet {
        Packet::Hint { counts, .. } => from_voter && seat.is_voter() && counts.len() == seat.params.voters(),
        Packet::AskJoined(_) => seat.is_voter(),
        Packet::Joined { .. } => from_voter,
        Packet::Checkpoint { state, .. } => from_voter && state.len() <= MAX_BATCH + FRAME_SLACK,
        _ => false,
    }
}

/// Whether an honest member in the role of `from` could send this to one in the role of `seat`.
fn check(seat: &Seat, from: MemberId, id: &InstanceId, body: &Body) -> Result<(), FaultKind> {
    let (params, protocol) = (&seat.params, seat.protocol(id));
    let (from_voter, to_voter) = (params.is_voter(from), seat.is_voter());
    let is_expected = match body {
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
        Body::Gone => from_voter && protocol != Protocol::Binary && !id.belongs_to_log(),
        Body::Ask | Body::Query | Body::Recall => to_voter,
    };
    if !is_expected || id.member().is_some_and(|member| !seat.may_have_voted(member)) {
        return Err(FaultKind::UnexpectedMessage);
    }
    let is_present_epoch = matches!(id, InstanceId::Epoch(_)) && id.log_era() == Some(seat.era());
    let fits = match body {
        Body::Message(Message::Value(value)) => value.len() <= params.value_limit(id),
        Body::Message(Message::Symbol(_, symbol)) => symbol.len() <= params.symbol_limit(id),
        Body::Probe(Probe::Whole(_, value)) => params.sends_whole(value.len()) && value.len() <= params.value_limit(id),
        Body::Probe(Probe::Symbol(level, symbol) | Probe::Leader(level, symbol)) => {
            symbol.len() <= params.probe_code(*level).symbol_len(params.value_limit(id))
        }
        Body::Probe(Probe::Matches(_, bitmap)) => bitmap.len() <= params.voters().div_ceil(8),
        Body::Done { verdict: Verdict::Value(len), .. } if is_present_epoch => {
            *len <= params.voters() * size_of::<u64>()
        }
        Body::Done { verdict: Verdict::Value(len), .. } => *len <= params.value_limit(id),
        _ => true,
    };
    if fits { Ok(()) } else { Err(FaultKind::Oversized) }
}
