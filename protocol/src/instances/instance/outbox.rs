//! What this voter has to say in one instance, and how much of it each peer has been sent.
//!
//! The symbols that probes can stand in for cross a link only once one of its ends has asked.
//!
//! No symbol crosses a link twice. One that equals a symbol which the link has carried, in either direction, goes as a
//! reference to that. So that it usually can, the receiver's half of a large SYMBOL waits for the receiver's own.

use bytes::Bytes;

use super::gate::SHORT;
use super::inbox::Inbox;
use crate::coding::Codeword;
use crate::id::{InstanceId, Protocol};
use crate::link::{Lane, Windows};
use crate::member::{Position, VoterSet};
use crate::outcome::{Verdict, same};
use crate::params::{LARGE, Params};
use crate::wire::{Body, Frame, Level, Message, Pass, Phase, Probe, Slot, Source, SymbolKind};

#[derive(Debug)]
enum Item {
    /// The same for all, with its frame once that has been needed.
    All(Body, Option<Frame>),
    /// To each voter its symbol.
    Each(SymbolKind, Codeword),
    /// The same in a probe code.
    Probes(Level, Codeword),
}

/// How far one peer has been served since the link last started afresh.
#[derive(Clone, Debug, Default)]
struct Delivery {
    /// The first item that has not been looked at.
    next: usize,
    /// Earlier items that had to wait.
    waiting: Vec<usize>,
    /// One bit for each kind of symbol that waits for one end to ask.
    unasked: u16,
    /// One bit for each kind of symbol that went as itself.
    literals: u16,
    comparisons: Comparisons,
}

/// Whether a large symbol of this voter's equals another on the link. Each pair is read once, however often the peer
/// has everything repeated.
#[derive(Clone, Debug, Default)]
struct Comparisons(Vec<(SymbolKind, Source, bool)>);

impl Comparisons {
    fn equal(&mut self, kind: SymbolKind, other: Source, len: usize, compare: impl FnOnce() -> bool) -> bool {
        let known = self.0.iter().find(|known| (known.0, known.1) == (kind, other)).map(|known| known.2);
        known.unwrap_or_else(|| {
            let equal = compare();
            self.0.extend((len > SHORT).then_some((kind, other, equal)));
            equal
        })
    }
}

/// The link that items are sent on.
pub(super) struct Link<'a> {
    pub(super) instance: &'a InstanceId,
    pub(super) peer: Position,
    pub(super) inbox: Option<&'a mut Inbox>,
    pub(super) windows: &'a mut Windows,
    /// Whether the instance is likely to be decided on probes in a moment.
    pub(super) lingers: bool,
    /// Whether all have voted alike in its quick agreement, so that the peer is likely to need no Lock.
    pub(super) is_unanimous: bool,
}

enum Form {
    Literal,
    Reference(SymbolKind, Source),
    NotYet,
    Unasked(SymbolKind),
    Needless,
}

#[derive(Debug, Default)]
pub(super) struct Outbox {
    items: Vec<Item>,
    /// Where each kind of symbol is among the items.
    symbols: [Option<u32>; SymbolKind::ALL.len()],
    deliveries: Vec<Delivery>,
    saves_bytes: bool,
    /// The voters that get real symbols.
    asked: VoterSet,
    /// The half of SYMBOL that HMDM needs, once that has begun. A voter with no input never sends its own half.
    urged: Option<SymbolKind>,
    /// From which phase of UA1 on it keeps back what only a voter that does not decide early needs.
    pub(super) withheld: Option<Phase>,
}

impl Outbox {
    pub(super) fn new(params: &Params, probes: bool) -> Self {
        let (deliveries, asked) =
            (vec![Delivery::default(); params.voters()], VoterSet::all(if probes { 0 } else { params.voters() }));
        Self { deliveries, saves_bytes: params.takes_shortcuts(), asked, ..Self::default() }
    }

    /// Adds a message for all, and says whether it was new. A rebuilt stage says again what it has said.
    pub(super) fn say(&mut self, message: &Message) -> bool {
        if let Some(earlier) = self.said(message.slot()) {
            debug_assert!(earlier.is(message), "a stage contradicted itself in {:?}", message.slot());
            return false;
        }
        if let Message::Symbol(kind, _) = message {
            self.symbols[kind.index()] = Some(self.items.len() as u32);
        }
        self.items.push(Item::All(Body::Message(message.clone()), None));
        true
    }

    pub(super) fn say_to_each(&mut self, kind: SymbolKind, codeword: &Codeword) {
        if self.symbols[kind.index()].is_none() {
            self.symbols[kind.index()] = Some(self.items.len() as u32);
            self.items.push(Item::Each(kind, codeword.clone()));
        }
    }

    pub(super) fn say_probe(&mut self, probe: Probe) -> bool {
        let body = Body::Probe(probe);
        let slot = body.slot();
        let is_new =
            slot.is_none() || !self.items.iter().any(|item| matches!(item, Item::All(said, _) if said.slot() == slot));
        if is_new {
            self.items.push(Item::All(body, None));
        }
        is_new
    }

    pub(super) fn disperse_probes(&mut self, level: Level, codeword: Codeword) {
        if !self.items.iter().any(|item| matches!(*item, Item::Probes(said, _) if said == level)) {
            self.items.push(Item::Probes(level, codeword));
        }
    }

    /// Says whether that is new.
    pub(super) fn exchange_symbols_with(&mut self, voter: Position) -> bool {
        self.asked.insert(voter)
    }

    pub(super) fn has_asked(&self) -> bool {
        self.asked.len() > 0
    }

    pub(super) fn say_done(&mut self, sequence: u64, verdict: Verdict) {
        self.items.push(Item::All(Body::Done { sequence, verdict }, None));
    }

    pub(super) fn urge(&mut self, kind: SymbolKind) {
        self.urged = Some(kind);
    }

    /// The messages that went to all.
    pub(super) fn messages(&self) -> impl Iterator<Item = &Message> {
        self.items.iter().filter_map(|item| match item {
            Item::All(Body::Message(message), _) => Some(message),
            _ => None,
        })
    }

    pub(super) fn said(&self, slot: Slot) -> Option<&Message> {
        self.messages().find(|message| message.slot() == slot)
    }

    /// The codewords that this voter has sent symbols of.
    pub(super) fn codewords(&self) -> impl Iterator<Item = &Codeword> {
        self.items.iter().filter_map(|item| match item {
            Item::Each(_, codeword) => Some(codeword),
            Item::All(..) | Item::Probes(..) => None,
        })
    }

    /// The symbol of this kind that `peer` gets.
    pub(super) fn symbol(&self, kind: SymbolKind, peer: Position) -> Option<&Bytes> {
        self.items[self.symbols[kind.index()]? as usize].symbol(peer).map(|(_, symbol)| symbol)
    }

    /// Whether something waits to be sent to `peer`.
    pub(super) fn owes(&self, peer: Position) -> bool {
        self.deliveries.get(peer.index()).is_some_and(|delivery| !delivery.waiting.is_empty())
    }

    pub(super) fn owes_done(&self, peer: Position) -> bool {
        let is_done = |&index: &usize| matches!(self.items[index], Item::All(Body::Done { .. }, _));
        self.deliveries.get(peer.index()).is_some_and(|delivery| delivery.waiting.iter().any(is_done))
    }

    /// Makes everything due to `peer` again.
    pub(super) fn rewind(&mut self, peer: Position) {
        if let Some(delivery) = self.deliveries.get_mut(peer.index()) {
            *delivery = Delivery { comparisons: std::mem::take(&mut delivery.comparisons), ..Delivery::default() };
        }
    }

    /// Sends what is due, and says for each lane whether something found its window shut.
    pub(super) fn send(&mut self, link: &mut Link) -> [bool; 2] {
        let mut blocked = [false; 2];
        let Some(delivery) = self.deliveries.get_mut(link.peer.index()) else { return blocked };
        let mut delivery = std::mem::take(delivery);
        let (next, waiting) =
            (std::mem::replace(&mut delivery.next, self.items.len()), std::mem::take(&mut delivery.waiting));
        let unasked = if self.asked.contains(link.peer) { std::mem::take(&mut delivery.unasked) } else { 0 };
        let symbols = self.symbols;
        let asked =
            (0..symbols.len()).filter(|kind| unasked >> kind & 1 == 1).filter_map(|kind| Some(symbols[kind]? as usize));
        for index in asked.chain(waiting).chain(next..self.items.len()) {
            let (lane, sent) = match self.form(index, &mut delivery, link) {
                Form::Needless => continue,
                Form::Unasked(kind) => {
                    delivery.unasked |= 1 << kind.index();
                    continue;
                }
                Form::NotYet => {
                    delivery.waiting.push(index);
                    continue;
                }
                Form::Reference(kind, source) => {
                    let frame = || Body::Reference(kind, source).encode(link.instance);
                    (Lane::Urgent, link.windows.offer(link.peer, Lane::Urgent, frame))
                }
                Form::Literal => {
                    let item = &mut self.items[index];
                    let lane = item.lane();
                    let sent = link.windows.offer(link.peer, lane, || item.frame(link.instance, link.peer));
                    if let Some((kind, _)) = item.symbol(link.peer).filter(|(kind, _)| sent && !kind.is_catch_up()) {
                        delivery.literals |= 1 << kind.index();
                    }
                    let is_lock = matches!(item, Item::All(body, _) if body.slot() == Some(Slot::Lock));
                    if sent && (matches!(item, Item::All(Body::Done { .. }, _)) || (is_lock && link.is_unanimous)) {
                        link.windows.mark_spare();
                    }
                    (lane, sent)
                }
            };
            if !sent {
                blocked[lane as usize] = true;
                delivery.waiting.push(index);
            }
        }
        self.deliveries[link.peer.index()] = delivery;
        blocked
    }

    /// Whether an item is a symbol that probes can stand in for.
    fn optional_kind(&self, item: &Item) -> Option<SymbolKind> {
        let (Item::All(Body::Message(Message::Symbol(kind, _)), _) | Item::Each(kind, _)) = *item else { return None };
        let leads = || self.symbols[SymbolKind::Leader.index()].is_some();
        match kind {
            SymbolKind::Own(_) | SymbolKind::Yours(_) | SymbolKind::Leader => Some(kind),
            SymbolKind::Initial => leads().then_some(kind),
            _ => None,
        }
    }

    fn form(&self, index: usize, delivery: &mut Delivery, link: &mut Link) -> Form {
        let Delivery { literals, comparisons, .. } = delivery;
        let item = &self.items[index];
        if let Some(kind) = self.optional_kind(item).filter(|_| !self.asked.contains(link.peer)) {
            return Form::Unasked(kind);
        }
        if self.withheld.is_some_and(|from| !item.leads_to_early_decision(link.instance.protocol(), from)) {
            return Form::NotYet;
        }
        if link.lingers && item.is_fallback() {
            return Form::NotYet;
        }
        if matches!(item, Item::All(Body::Probe(_), _) | Item::Probes(..)) {
            let is_outdated = self.items[index + 1..]
                .iter()
                .any(|later| item.matches().is_some() && later.matches() == item.matches());
            return if is_outdated { Form::Needless } else { Form::Literal };
        }
        let mut otherwise = Form::Literal;
        if let Item::Each(kind @ SymbolKind::Yours(pass), codeword) = item {
            let inbox = link.inbox.as_deref();
            let is_shown = inbox.is_some_and(|inbox| inbox.has_shown_own(*pass) || inbox.has(Slot::Want));
            if self.saves_bytes && codeword.symbol_len() > LARGE && self.urged != Some(*kind) && !is_shown {
                otherwise = Form::NotYet;
            }
            // The receiver's own copy spares making the symbol, and while there is none it need not be made.
            let mut fits = |of| {
                let copy = inbox.and_then(|inbox| inbox.symbol(of));
                copy.is_some_and(|copy| {
                    comparisons.equal(*kind, Source::Receiver(of), copy.len(), || codeword.has(link.peer, copy))
                })
            };
            let is_at_hand =
                codeword.is_at_hand(link.peer) || fits(SymbolKind::Own(*pass)) || fits(SymbolKind::Initial);
            if !is_at_hand && matches!(otherwise, Form::NotYet) {
                return otherwise;
            }
        }
        let Some((kind, symbol)) = item.symbol(link.peer) else { return Form::Literal };
        if kind.is_catch_up() && link.inbox.as_ref().is_some_and(|inbox| inbox.sequence.is_some()) {
            return Form::Needless;
        }
        // LEADER is what the receiver charges to the leader's quota, so it has to show its length.
        if !self.saves_bytes || kind.is_catch_up() || kind == SymbolKind::Leader {
            return Form::Literal;
        }
        let mut equals = |source, other: &Bytes| comparisons.equal(kind, source, symbol.len(), || same(other, symbol));
        let mut sent = SymbolKind::ALL.into_iter().filter(|earlier| *literals >> earlier.index() & 1 == 1);
        let sent_before =
            sent.find(|&it| self.symbol(it, link.peer).is_some_and(|sent| equals(Source::Sender(it), sent)));
        let source = sent_before.map(Source::Sender).or_else(|| {
            let inbox = link.inbox.as_mut().filter(|inbox| !inbox.predates_restart)?;
            inbox.find_equal(symbol, |of, other| equals(Source::Receiver(of), other)).map(Source::Receiver)
        });
        source.map_or(otherwise, |source| Form::Reference(kind, source))
    }
}

impl Item {
    /// The level, if it is a set of matches. A later one replaces it.
    fn matches(&self) -> Option<Level> {
        if let Self::All(Body::Probe(Probe::Matches(level, _)), _) = self { Some(*level) } else { None }
    }

    fn leads_to_early_decision(&self, protocol: Protocol, withheld: Phase) -> bool {
        use SymbolKind::{Initial, Leader, Own, Yours};
        match self {
            Self::All(Body::Message(Message::Symbol(kind, _)), _) | Self::Each(kind, _) => {
                matches!(kind, Leader | Initial | Own(Pass::First) | Yours(Pass::First))
            }
            Self::All(Body::Message(message), _) => match message.slot() {
                Slot::Value | Slot::Vote | Slot::Lock | Slot::Back(_) | Slot::Split => true,
                Slot::Indicator(Pass::First, phase) => phase < withheld,
                Slot::Estimate(0, Phase::One) => protocol == Protocol::Binary,
                _ => false,
            },
            Self::All(Body::Probe(Probe::Whole(Pass::Second, _) | Probe::Kept | Probe::Want), _) => false,
            Self::All(..) | Self::Probes(..) => true,
        }
    }

    /// Whether it is the first step beyond the probes, which voters that all decide on those do without.
    fn is_fallback(&self) -> bool {
        let Self::All(body, _) = self else { return false };
        matches!(
            body,
            Body::Message(Message::Indicator(Pass::First, _, true))
                | Body::Probe(Probe::Whole(Pass::Second, _) | Probe::Kept)
        )
    }

    fn symbol(&self, peer: Position) -> Option<(SymbolKind, &Bytes)> {
        match self {
            Self::All(Body::Message(Message::Symbol(kind, symbol)), _) => Some((*kind, symbol)),
            Self::All(..) | Self::Probes(..) => None,
            Self::Each(kind, codeword) => Some((*kind, codeword.symbol(peer))),
        }
    }

    fn lane(&self) -> Lane {
        Lane::for_payload(match self {
            Self::All(body, _) => body.payload_len(),
            Self::Each(_, codeword) | Self::Probes(_, codeword) => codeword.symbol_len(),
        })
    }

    fn frame(&mut self, instance: &InstanceId, peer: Position) -> Frame {
        match self {
            Self::All(body, frame) => frame.get_or_insert_with(|| body.encode(instance)).clone(),
            Self::Probes(level, codeword) => {
                Body::Probe(Probe::Leader(*level, codeword.symbol(peer).clone())).encode(instance)
            }
            Self::Each(kind, codeword) => {
                Body::Message(Message::Symbol(*kind, codeword.symbol(peer).clone())).encode(instance)
            }
        }
    }
}
