//! What one voter has sent in one instance.

use bytes::Bytes;

use super::gate::{Gate, Need, SHORT};
use crate::machine::SymbolPair;
use crate::member::VoterSet;
use crate::params::Params;
use crate::stage::Inbound;
use crate::wire::{Body, Level, Message, Pass, Probe, Slot, Source, SymbolKind};

/// A voter's first message of each kind. Those that the gate has let in are kept to tell a conflict from a repeat, to
/// resolve references, and to rebuild the stages. The others are parked, at the cost of the sender's budget.
#[derive(Debug, Default)]
pub(super) struct Inbox {
    /// The admitted messages, and then the parked ones.
    received: Vec<Body>,
    admitted: usize,
    /// By level, all voters that it has said to fit, and whether the stages lack some of those.
    matches: [(VoterSet, bool); 2],
    /// References to symbols that are not at hand yet.
    references: Vec<(SymbolKind, Source)>,
    /// The length of each kind of symbol, or 0. It is known even if the symbol has been dropped.
    lengths: [u32; SymbolKind::ALL.len()],
    /// For each pass, whether the stages know that the sender's own symbol is too long to be let in.
    reported_long: [bool; 2],
    /// The least that would have let in a dropped message, for each kind of need.
    dropped: Vec<Need>,
    /// The symbol length of the value that the sender leads with.
    pub(super) lead: Option<usize>,
    /// The number that the sender's DONE gave its decision.
    pub(super) sequence: Option<u64>,
    /// Whether the sender has restarted since the first of these came. Then no reference to them is safe.
    pub(super) predates_restart: bool,
    /// Whether the sender has contradicted itself.
    pub(super) conflict: bool,
    /// The bytes that the sender's budget is charged with.
    pub(super) charged: usize,
}

impl Inbox {
    /// Parks a message, unless its slot is taken.
    pub(super) fn receive(&mut self, message: Body, gate: &Gate, params: &Params) {
        if let Body::Probe(Probe::Matches(level, bitmap)) = &message {
            let (known, is_news) = &mut self.matches[*level as usize];
            let all = known.union(VoterSet::from_bytes(bitmap));
            return *is_news |= std::mem::replace(known, all) != all;
        }
        let need = Need::of(&message, params);
        if matches!(need, Need::Round(round) if !gate.admits_round(round)) {
            return self.note_dropped(need);
        }
        if let Some(earlier) = message.slot().and_then(|slot| find(&self.received, slot)) {
            self.conflict |= !earlier.is(&message);
            return;
        }
        if let Need::Grant(len) = need {
            self.lead.get_or_insert(len);
        }
        if let Body::Message(Message::Symbol(kind, symbol)) = &message {
            self.lengths[kind.index()] = symbol.len() as u32;
        }
        if self.received.is_empty() {
            self.received.reserve_exact(if gate.open { 12 } else { 4 });
        }
        self.received.push(message);
    }

    /// One for a slot that is taken is not looked into, or a few bytes could have large symbols compared again and again.
    pub(super) fn receive_reference(&mut self, kind: SymbolKind, source: Source) {
        if find(&self.received, Slot::Symbol(kind)).is_none() && !self.references.contains(&(kind, source)) {
            self.references.push((kind, source));
        }
    }

    /// Delivers all that the gate lets in, and says whether there was anything. `said` gives the symbols that this member
    /// has for the sender.
    pub(super) fn admit<'a>(
        &mut self,
        gate: &Gate,
        params: &Params,
        said: impl Fn(SymbolKind) -> Option<&'a Bytes>,
        mut deliver: impl FnMut(Inbound),
    ) -> bool {
        if !gate.open {
            return false;
        }
        let before = (self.admitted, self.reported_long);
        loop {
            while let Some(offset) = self.parked().iter().position(|message| gate.meets(Need::of(message, params))) {
                self.received.swap(self.admitted, self.admitted + offset);
                self.admitted += 1;
                self.inbound(&self.received[self.admitted - 1]).into_iter().for_each(&mut deliver);
            }
            let resolved = self.references.iter().enumerate().find_map(|(index, &(_, source))| match source {
                Source::Sender(kind) => Some((index, self.symbol(kind)?.clone())),
                Source::Receiver(kind) => Some((index, said(kind)?.clone())),
            });
            let Some((index, symbol)) = resolved else { break };
            let (kind, _) = self.references.swap_remove(index);
            self.receive(Body::Message(Message::Symbol(kind, symbol)), gate, params);
        }
        for (level, (known, is_news)) in Level::ALL.into_iter().zip(&mut self.matches) {
            if std::mem::take(is_news) {
                deliver(Inbound::Probe(Probe::Matches(level, known.to_bytes(params.voters()))));
            }
        }
        for pass in [Pass::First, Pass::Second] {
            let len = self.length(SymbolKind::Own(pass));
            if len > gate.length && !std::mem::replace(&mut self.reported_long[pass as usize], true) {
                deliver(Inbound::Length(pass, len));
            }
        }
        before != (self.admitted, self.reported_long)
    }

    /// Makes the next [`admit`](Self::admit) deliver everything again.
    pub(super) fn rewind(&mut self) {
        self.admitted = 0;
        self.reported_long = [false; 2];
        self.matches.iter_mut().for_each(|(known, is_news)| *is_news = known.len() > 0);
    }

    /// Whether the gate would now let in something that was dropped. It says so once.
    pub(super) fn take_recall(&mut self, gate: &Gate) -> bool {
        let due = self.dropped.iter().any(|&need| gate.meets(need));
        if due {
            self.dropped.clear();
        }
        due
    }

    /// Drops the parked symbols and values that are not short.
    pub(super) fn strip(&mut self, params: &Params) {
        let stripped: Vec<_> = self.received.extract_if(self.admitted.., |message| is_heavy(message)).collect();
        stripped.iter().for_each(|message| self.note_dropped(Need::of(message, params)));
    }

    /// Whether [`strip`](Self::strip) would drop something.
    pub(super) fn is_heavy(&self) -> bool {
        self.parked().iter().any(is_heavy)
    }

    /// The bytes in the parked payloads.
    pub(super) fn parked_bytes(&self) -> usize {
        self.parked().iter().filter_map(Body::payload).map(Bytes::len).sum()
    }

    #[cfg(feature = "sim")]
    pub(super) fn admitted_bytes(&self) -> usize {
        self.received[..self.admitted].iter().filter(|it| is_heavy(it)).filter_map(Body::payload).map(Bytes::len).sum()
    }

    /// The bytes that it takes, without the payloads.
    pub(super) fn footprint(&self) -> usize {
        size_of::<Self>() + self.received.capacity() * size_of::<Body>() + self.references.capacity() * 4
    }

    pub(super) fn longest(&self, counts: impl Fn(SymbolKind) -> bool) -> usize {
        let kinds = SymbolKind::ALL.into_iter().filter(|&kind| counts(kind));
        kinds.map(|kind| self.lengths[kind.index()]).max().unwrap_or(0) as usize
    }

    pub(super) fn vote(&self) -> Option<&Bytes> {
        find(&self.received, Slot::Vote)?.payload()
    }

    pub(super) fn has(&self, slot: Slot) -> bool {
        find(&self.received[..self.admitted], slot).is_some()
    }

    /// Whether the sender's own symbol has come, or enough of it to know that it differs from this member's.
    pub(super) fn has_shown_own(&self, pass: Pass) -> bool {
        self.reported_long[pass as usize] || self.has(Slot::Symbol(SymbolKind::Own(pass)))
    }

    /// Whether the sender has asked for real symbols, by sending its own or by saying so.
    pub(super) fn wants_symbols(&self) -> bool {
        self.has(Slot::Want) || self.has_shown_own(Pass::First) || self.has_shown_own(Pass::Second)
    }

    /// An admitted symbol that `equals` finds to be `symbol`. It then gives up its own memory for that of `symbol`.
    pub(super) fn find_equal(
        &mut self,
        symbol: &Bytes,
        mut equals: impl FnMut(SymbolKind, &Bytes) -> bool,
    ) -> Option<SymbolKind> {
        self.received[..self.admitted].iter_mut().find_map(|message| match message {
            Body::Message(Message::Symbol(kind, received)) if !kind.is_catch_up() && equals(*kind, received) => {
                received.clone_from(symbol);
                Some(*kind)
            }
            _ => None,
        })
    }

    fn parked(&self) -> &[Body] {
        &self.received[self.admitted..]
    }

    pub(super) fn symbol(&self, kind: SymbolKind) -> Option<&Bytes> {
        find(&self.received[..self.admitted], Slot::Symbol(kind))?.payload()
    }

    /// The length of a symbol, whether it came itself or as a reference to another.
    fn length(&self, kind: SymbolKind) -> usize {
        let referred = self.references.iter().filter_map(|reference| match *reference {
            (of, Source::Sender(source)) if of == kind => Some(self.lengths[source.index()]),
            _ => None,
        });
        referred.fold(self.lengths[kind.index()], u32::max) as usize
    }

    /// What an admitted message is to the stages. The halves of SYMBOL go together, with the later one.
    fn inbound(&self, message: &Body) -> Option<Inbound> {
        let pass = match *message {
            Body::Message(Message::Symbol(SymbolKind::Own(pass) | SymbolKind::Yours(pass), _)) => pass,
            Body::Message(ref message) => return Some(Inbound::Message(message.clone())),
            Body::Probe(ref probe) => return Some(Inbound::Probe(probe.clone())),
            _ => return None,
        };
        let (yours, own) = (self.symbol(SymbolKind::Yours(pass))?, self.symbol(SymbolKind::Own(pass))?);
        Some(Inbound::Symbols(pass, SymbolPair { yours: yours.clone(), own: own.clone() }))
    }

    fn note_dropped(&mut self, need: Need) {
        for earlier in &mut self.dropped {
            match (earlier, need) {
                (Need::Length(least), Need::Length(len)) | (Need::Grant(least), Need::Grant(len)) => {
                    return *least = len.min(*least);
                }
                (Need::Round(least), Need::Round(round)) => return *least = round.min(*least),
                (Need::Nothing, Need::Nothing) => return,
                _ => {}
            }
        }
        self.dropped.push(need);
    }
}

fn find(messages: &[Body], slot: Slot) -> Option<&Body> {
    messages.iter().find(|message| message.slot() == Some(slot))
}

/// A Vote is needed before its instance opens, so it goes only with the whole mention, which is then asked for again.
fn is_heavy(message: &Body) -> bool {
    message.payload_len() > SHORT && message.slot() != Some(Slot::Vote)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_payload_that_is_dropped_again_and_again_is_noted_once() {
        let (params, mut inbox) = (Params::builder(4).build().unwrap(), Inbox::default());
        for _ in 0..3 {
            inbox.receive(Body::Probe(Probe::Whole(Pass::First, vec![0; 2 * SHORT].into())), &Gate::closed(), &params);
            inbox.strip(&params);
        }
        assert_eq!(inbox.dropped, [Need::Nothing]);
    }
}
