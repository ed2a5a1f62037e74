//! An instance's side of what this member sends.

use bytes::Bytes;

use super::Instance;
use super::voice::Channel;
use crate::coding::Codeword;
use crate::engine::outbound::{Lane, Outbound};
use crate::id::Protocol;
use crate::member::MemberId;
use crate::outcome::{Verdict, same};
use crate::seat::Seat;
use crate::stage::Jobs;
use crate::wire::{BinaryMessage, Body, Message, Pass, Phase, Slot, SymbolKind};

/// What a member can want of a voter.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::engine) enum Request {
    Recall,
    Query,
    Ask,
}

impl Request {
    pub(super) const ALL: [Self; 3] = [Self::Recall, Self::Query, Self::Ask];

    fn body(self) -> Body {
        match self {
            Self::Recall => Body::Recall,
            Self::Query => Body::Query,
            Self::Ask => Body::Ask,
        }
    }
}

impl Instance {
    /// Adds a message for all voters, and says whether it was new.
    pub(in crate::engine) fn say(&mut self, message: &Message) -> bool {
        match message {
            Message::Symbol(_, symbol) => drop(self.gate.trust(symbol.len())),
            Message::Binary(round, BinaryMessage::Estimate(Phase::One, _)) => {
                self.gate.round = self.gate.round.max(*round)
            }
            _ => {}
        }
        self.voice.say(message)
    }

    pub(in crate::engine) fn say_to_each(&mut self, kind: SymbolKind, codeword: &Codeword) {
        self.voice.say_to_each(kind, codeword);
    }

    pub(in crate::engine) fn say_done(&mut self, sequence: u64, verdict: Verdict, jobs: &mut Jobs) {
        self.verdict = Some(verdict);
        self.voice.say_done(sequence, verdict);
        self.feed_decided_bit(jobs);
    }

    /// Stops holding back the symbols that voters without an input need for HMDM.
    pub(in crate::engine) fn release_symbols(&mut self) {
        self.voice.release(SymbolKind::Yours(self.id.protocol().last_pass()));
    }

    /// After an early decision the others have most often made it too, so the later stages' messages are kept back.
    pub(in crate::engine) fn fall_quiet(&mut self) {
        self.voice.quiet = true;
    }

    pub(in crate::engine) fn is_quiet(&self) -> bool {
        self.voice.quiet
    }

    /// Speaks again once a voter has taken the next step, SI2 or AUX, and has not said DONE. The honest inputs are
    /// equal, so an honest voter that has not decided gets that far with nothing that was kept back.
    pub(in crate::engine) fn speak_up_if_needed(&mut self) {
        if self.voice.quiet {
            let is_binary = self.id.protocol() == Protocol::Binary;
            let next = if is_binary { Slot::Aux(0, Phase::One) } else { Slot::Indicator(Pass::First, Phase::Two) };
            self.voice.quiet = !self.inboxes.iter().flatten().any(|inbox| inbox.sequence.is_none() && inbox.has(next));
        }
    }

    /// The bit of this voter's READY.
    pub(in crate::engine) fn ready(&self) -> Option<bool> {
        self.voice.said(Slot::Ready).map(|message| *message == Message::Ready(true))
    }

    /// This voter's symbol of a value, which it has most often encoded already.
    pub(in crate::engine) fn own_symbol(&self, seat: &Seat, value: &Bytes) -> Bytes {
        let known = self.voice.codewords().find(|codeword| same(codeword.value(), value));
        known.map_or_else(|| seat.params.code().symbol(value, seat.me), |codeword| codeword.symbol(seat.me).clone())
    }

    pub(in crate::engine) fn request(&mut self, voter: MemberId, request: Request) {
        self.requests[request as usize].insert(voter);
    }

    /// Makes all that this voter has said due to `voter` again.
    pub(in crate::engine) fn repeat_to(&mut self, voter: MemberId) {
        self.voice.rewind(voter);
    }

    pub(in crate::engine) fn owes_done(&self, voter: MemberId) -> bool {
        self.voice.owes_done(voter)
    }

    /// Sends a voter what is due, and says for each lane whether something found its window shut.
    pub(in crate::engine) fn send(&mut self, peer: MemberId, outbound: &mut Outbound) -> [bool; 2] {
        let inbox = self.inboxes[peer.index()].as_deref_mut();
        let mut blocked = self.voice.send(&mut Channel { instance: &self.id, peer, inbox, outbound });
        for (request, due) in Request::ALL.into_iter().zip(&mut self.requests).filter(|(_, due)| due.contains(peer)) {
            if outbound.offer(peer, Lane::Urgent, || request.body().encode(&self.id)) {
                due.remove(peer);
            } else {
                blocked[Lane::Urgent as usize] = true;
            }
        }
        blocked
    }
}
