//! An instance's side of what the voters send.

use bytes::Bytes;

use super::gate::Need;
use super::inbox::Inbox;
use super::{Cost, Instance, Request};
use crate::id::Protocol;
use crate::instances::output::Output;
use crate::member::Position;
use crate::outcome::Verdict;
use crate::params::Params;
use crate::stage::{Inbound, Stage};
use crate::wire::{Body, Message, Source, SymbolKind};

/// What the engine's table and a name take for one instance, at most.
const TABLE_ENTRY: usize = 512;

impl Instance {
    /// How many voters have sent something.
    pub(crate) fn mentions(&self) -> usize {
        self.mentions
    }

    /// Parks a message, and says whether it made this member trust longer symbols.
    pub(crate) fn receive(&mut self, params: &Params, from: Position, mut message: Body) -> bool {
        // A symbol that this voter has already need not be held, or compared, a second time.
        if let Body::Message(Message::Symbol(SymbolKind::Own(_) | SymbolKind::Initial, symbol)) = &mut message
            && let Some(own) = self.outbox.codewords().next().filter(|own| own.has(from, symbol))
        {
            symbol.clone_from(own.symbol(from));
        }
        let is_long = matches!(Need::of(&message, params), Need::Length(len) if len > self.gate.length);
        self.inbox(from);
        if let Some(inbox) = &mut self.inboxes[from.index()] {
            inbox.receive(message, &self.gate, params);
        }
        is_long && self.trust_voters(params)
    }

    pub(crate) fn receive_reference(&mut self, from: Position, kind: SymbolKind, source: Source) {
        // A voter writes before it speaks. So this refers to a symbol that it has forgotten, and not to one that it may yet say.
        let is_to_forgotten = matches!(source, Source::Receiver(_)) && !self.journaled;
        let inbox = self.inbox(from);
        if !is_to_forgotten {
            inbox.receive_reference(kind, source);
        }
    }

    /// Notes that the voter has restarted, and may have forgotten what it has sent.
    pub(crate) fn on_restart(&mut self, voter: Position) {
        self.inboxes[voter.index()].iter_mut().for_each(|inbox| inbox.predates_restart = true);
    }

    pub(crate) fn receive_done(&mut self, from: Position, sequence: u64, verdict: Verdict) {
        let stands = *self.verdicts.count(from, &verdict, Verdict::eq) == verdict;
        let inbox = self.inbox(from);
        inbox.conflict |= !stands || *inbox.sequence.get_or_insert(sequence) != sequence;
    }

    /// The number that `voter` gave its decision, if it has said DONE.
    pub(crate) fn sequence_at(&self, voter: Position) -> Option<u64> {
        self.inboxes[voter.index()].as_ref()?.sequence
    }

    /// The other voters' Votes, parked ones too.
    pub(crate) fn votes(&self) -> Vec<(Position, Bytes)> {
        let vote =
            |(voter, inbox): (u16, &Option<Box<Inbox>>)| Some((Position(voter), inbox.as_ref()?.vote()?.clone()));
        (0..).zip(&self.inboxes).filter_map(vote).collect()
    }

    /// The symbol length that the leader's quota has yet to be charged with.
    pub(crate) fn ungranted(&self) -> Option<usize> {
        let leader = self.subject.filter(|_| self.gate.granted.is_none())?;
        self.inboxes[leader.index()].as_ref()?.lead
    }

    /// Hands the stages what the gate lets in of a voter's messages. Says whether anything is now due to that voter.
    pub(crate) fn admit(&mut self, params: &Params, from: Position, out: &mut Output) -> bool {
        let ticket = self.ticket();
        let Some(inbox) = &mut self.inboxes[from.index()] else { return false };
        let said = |kind| self.outbox.symbol(kind, from);
        let has_news = inbox.admit(&self.gate, params, said, |inbound| match &inbound {
            Inbound::Message(Message::Quick(message)) => {
                self.quick.iter_mut().for_each(|quick| quick.hear(from, message));
                out.quick.insert(self.key);
            }
            Inbound::Message(Message::Symbol(kind, _)) if kind.is_catch_up() => out.jobs.deliver(ticket, from, inbound),
            _ if self.muted => {}
            _ => out.jobs.deliver(ticket, from, inbound),
        });
        let is_asking = has_news && inbox.wants_symbols() && self.outbox.exchange_symbols_with(from);
        let recall = inbox.take_recall(&self.gate);
        if recall {
            self.request(from, Request::Recall);
        }
        recall || is_asking || (has_news && self.outbox.owes(from) && !self.is_withholding())
    }

    /// Whether the voter has contradicted itself. It says so once.
    pub(crate) fn take_conflict(&mut self, from: Position) -> bool {
        self.inboxes[from.index()].as_ref().is_some_and(|inbox| inbox.conflict) && self.blamed.insert(from)
    }

    /// What a DONE costs its sender's budget while the instance is not open.
    pub(crate) fn mention_cost(voters: usize) -> usize {
        Self::fixed_cost(voters) + Inbox::default().footprint()
    }

    /// Works out anew what the voter's messages cost. Until the instance opens, each voter pays for all of it.
    pub(crate) fn recharge(&mut self, from: Position) -> Option<Cost> {
        let fixed = Self::fixed_cost(self.inboxes.len());
        let inbox = self.inboxes[from.index()].as_mut()?;
        let now = inbox.parked_bytes() + if self.gate.open { 0 } else { fixed + inbox.footprint() };
        let before = std::mem::replace(&mut inbox.charged, now);
        (before != now).then(|| Cost { before, now, heavy: inbox.is_heavy() })
    }

    /// Drops the voter's long parked payloads. They are recalled when the gate would let them in.
    pub(crate) fn strip(&mut self, params: &Params, from: Position) {
        if let Some(inbox) = &mut self.inboxes[from.index()] {
            inbox.strip(params);
        }
    }

    /// Forgets all that the voter has sent, and returns what that cost.
    pub(crate) fn forget(&mut self, from: Position) -> usize {
        let Some(inbox) = self.inboxes[from.index()].take() else { return 0 };
        self.mentions -= 1;
        self.verdicts.forget(from);
        inbox.charged
    }

    /// What the voter's budget is charged with.
    pub(crate) fn charged(&self, from: Position) -> usize {
        self.inboxes[from.index()].as_ref().map_or(0, |inbox| inbox.charged)
    }

    /// The bytes in the long symbols and values that the gate has let in.
    #[cfg(feature = "sim")]
    pub(crate) fn admitted_bytes(&self) -> usize {
        self.inboxes.iter().flatten().map(|inbox| inbox.admitted_bytes()).sum()
    }

    fn fixed_cost(voters: usize) -> usize {
        size_of::<Self>() + voters * size_of::<Option<Box<Inbox>>>() + TABLE_ENTRY
    }

    fn inbox(&mut self, from: Position) -> &mut Inbox {
        let inbox = &mut self.inboxes[from.index()];
        self.mentions += usize::from(inbox.is_none());
        inbox.get_or_insert_default()
    }

    /// Lets in the length that the symbols of t + 1 voters reach, and says whether that is new. Every rule that needs a
    /// symbol of another length than this voter's own needs t + 1 of them.
    ///
    /// Honest voters echo a faulty leader, who can give each of them other broadcasts. So until a broadcast is sure to
    /// end, only symbols of a decided value count, and the leader's quota alone lets in the rest.
    pub(crate) fn trust_voters(&mut self, params: &Params) -> bool {
        let may_not_end = matches!(self.id.protocol(), Protocol::Broadcast { .. }) && self.stage < Stage::Hmdm;
        let counts = |kind: SymbolKind| kind.is_catch_up() || !may_not_end;
        let lengths = self.inboxes.iter().flatten().map(|inbox| inbox.longest(counts));
        params.backed(lengths).is_some_and(|length| self.gate.trust(length))
    }
}
