//! An instance's side of what this member sends.

use bytes::Bytes;

use super::outbox::Link;
use super::{Instance, Request};
use crate::coding::Codeword;
use crate::id::Protocol;
use crate::link::{Lane, Links};
use crate::member::{Position, VoterSet};
use crate::outcome::{Verdict, same};
use crate::seat::Seat;
use crate::stage::Jobs;
use crate::wire::{BinaryMessage, Body, Level, Message, Pass, Phase, Probe, Slot, SymbolKind};

/// By [`Request`].
static REQUESTS: [Body; 3] = [Body::Recall, Body::Query, Body::Ask];

impl Instance {
    /// Adds a message for all voters, and says whether it was new.
    pub(crate) fn say(&mut self, message: &Message) -> bool {
        match message {
            Message::Symbol(_, symbol) => drop(self.gate.trust(symbol.len())),
            Message::Binary(round, BinaryMessage::Estimate(Phase::One, _)) => {
                self.gate.round = self.gate.round.max(*round)
            }
            _ => {}
        }
        self.outbox.say(message)
    }

    pub(crate) fn say_to_each(&mut self, kind: SymbolKind, codeword: &Codeword) {
        self.outbox.say_to_each(kind, codeword);
    }

    /// Adds a probe for all voters, and says whether it was new.
    pub(crate) fn say_probe(&mut self, probe: Probe) -> bool {
        self.outbox.say_probe(probe)
    }

    pub(crate) fn disperse_probes(&mut self, level: Level, codeword: Codeword) {
        self.outbox.disperse_probes(level, codeword);
    }

    /// Lets real symbols cross these voters' links, and so asks them for theirs.
    pub(crate) fn exchange_symbols_with(&mut self, voters: VoterSet) {
        voters.iter().for_each(|voter| _ = self.outbox.exchange_symbols_with(voter));
    }

    pub(crate) fn say_done(&mut self, sequence: u64, verdict: Verdict, jobs: &mut Jobs) {
        self.verdict = Some(verdict);
        self.outbox.say_done(sequence, verdict);
        self.feed_decided_bit(jobs);
    }

    /// Stops holding back the symbols that voters without an input need for HMDM.
    pub(crate) fn urge_symbols(&mut self) {
        self.outbox.urge(SymbolKind::Yours(self.id.protocol().last_pass()));
    }

    /// After an early decision the others have most often made it too, so the messages from this phase of UA1 on
    /// are kept back. In a binary agreement those are the ones after the input.
    pub(crate) fn withhold(&mut self, from: Phase) {
        self.outbox.withheld = Some(from);
    }

    pub(crate) fn is_withholding(&self) -> bool {
        self.outbox.withheld.is_some()
    }

    /// Sends the rest once a voter has taken the first step that was kept back, or AUX, and has not said DONE. The honest inputs are
    /// equal, so an honest voter that has not decided gets that far with nothing that was kept back.
    pub(crate) fn stop_withholding_if_needed(&mut self) {
        let is_binary = self.id.protocol() == Protocol::Binary;
        self.outbox.withheld.take_if(|&mut phase| {
            let next = if is_binary { Slot::Aux(0, Phase::One) } else { Slot::Indicator(Pass::First, phase) };
            !self.awaits_grace && self.inboxes.iter().flatten().any(|inbox| inbox.sequence.is_none() && inbox.has(next))
        });
    }

    /// The bit of this voter's READY.
    pub(crate) fn ready(&self) -> Option<bool> {
        self.outbox.said(Slot::Ready).map(|message| *message == Message::Ready(true))
    }

    /// This voter's symbol of a value, which it has most often encoded already.
    pub(crate) fn own_symbol(&self, seat: &Seat, value: &Bytes) -> Bytes {
        let known = self.outbox.codewords().find(|codeword| same(codeword.value(), value));
        known.map_or_else(|| seat.params.code().symbol(value, seat.me), |codeword| codeword.symbol(seat.me).clone())
    }

    pub(crate) fn request(&mut self, voter: Position, request: Request) {
        self.requests[request as usize].insert(voter);
    }

    /// Makes all that this voter has said due to `voter` again.
    pub(crate) fn repeat_to(&mut self, voter: Position) {
        self.outbox.rewind(voter);
    }

    pub(crate) fn owes(&self, voter: Position) -> bool {
        self.outbox.owes(voter)
    }

    pub(crate) fn owes_done(&self, voter: Position) -> bool {
        self.outbox.owes_done(voter)
    }

    /// Whether it waits a moment for the last probes. It does not once real symbols have made those needless.
    pub(crate) fn may_linger(&self) -> bool {
        self.verdict.is_none() && !self.outbox.has_asked()
    }

    /// Sends a voter what is due, and says for each lane whether something found its window shut.
    pub(crate) fn send(&mut self, peer: Position, links: &mut Links, lingers: bool) -> [bool; 2] {
        let (may_vote, windows) = (links.may_vote(), &mut links.windows);
        let (lingers, inbox) = (lingers && self.may_linger(), self.inboxes[peer.index()].as_deref_mut());
        let is_unanimous = self.quick.as_ref().is_some_and(|quick| quick.is_unanimous());
        let mut blocked = [false; 2];
        if may_vote {
            blocked = self.outbox.send(&mut Link { instance: &self.id, peer, inbox, windows, lingers, is_unanimous });
        }
        for (body, due) in REQUESTS.iter().zip(&mut self.requests).filter(|(_, due)| due.contains(peer)) {
            if windows.offer(peer, Lane::Urgent, || body.encode(&self.id)) {
                due.remove(peer);
            } else {
                blocked[Lane::Urgent as usize] = true;
            }
        }
        blocked
    }
}
