//! What every member has said, in order to read references and to catch contradictions.

use bytes::Bytes;
use rustc_hash::FxHashMap;

use crate::wire::{Body, Message, Slot, Source, SymbolKind};
use crate::{InstanceId, Position, Verdict};

/// One end of a link.
#[derive(Clone, Copy, Debug)]
pub(super) struct End {
    /// The process. A member that has a twin has two.
    pub(super) node: usize,
    pub(super) honest: bool,
}

/// The first word of each process in each place where it has only one.
#[derive(Debug, Default)]
pub(super) struct Ledger {
    instances: FxHashMap<InstanceId, Vec<(u64, usize)>>,
    count: usize,
    messages: FxHashMap<Place, Message>,
    probes: FxHashMap<Place, Body>,
    verdicts: FxHashMap<(usize, usize), (u64, Verdict)>,
}

/// The instance, the sender, the slot, and the receiver if receivers get different messages.
type Place = (u32, u32, Slot, Option<u32>);

/// Whether a symbol of this kind is the receiver's, and not the sender's.
pub(super) fn is_receivers(kind: SymbolKind) -> bool {
    matches!(kind, SymbolKind::Leader | SymbolKind::Yours(_) | SymbolKind::Offer)
}

/// Whose symbol a message of this kind carries.
pub(super) fn position(kind: SymbolKind, from: Position, to: Position) -> Position {
    if is_receivers(kind) { to } else { from }
}

fn place(instance: usize, from: End, to: End, slot: Slot) -> Place {
    let addressed = matches!(slot, Slot::Symbol(kind) if is_receivers(kind)) || matches!(slot, Slot::Leader(_));
    (instance as u32, from.node as u32, slot, addressed.then_some(to.node as u32))
}

impl Ledger {
    /// The instance's number, in the order of first mention. In each era it has another.
    pub(super) fn number(&mut self, era: u64, instance: &InstanceId) -> usize {
        let known = self.instances.get(instance).and_then(|numbers| numbers.iter().find(|it| it.0 == era));
        known.map(|it| it.1).unwrap_or_else(|| {
            self.instances.entry(instance.clone()).or_default().push((era, self.count));
            self.count += 1;
            self.count - 1
        })
    }

    pub(super) fn knows(&self, instance: &InstanceId) -> bool {
        self.instances.contains_key(instance)
    }

    pub(super) fn instances(&self) -> usize {
        self.count
    }

    /// A process that has lost its journal numbers its decisions anew.
    pub(super) fn forget_sequences(&mut self, node: usize) {
        self.verdicts.retain(|&(_, sender), _| sender != node);
    }

    /// The message that a reference stands for, if the symbol is known.
    pub(super) fn expand(&self, instance: usize, from: End, to: End, body: &Body) -> Option<Message> {
        let Body::Reference(kind, source) = *body else { return None };
        let symbol = match source {
            Source::Sender(earlier) => self.symbol(instance, from, to, earlier),
            // What a faulty member's process meant to send is not what the other end got.
            Source::Receiver(_) if from.honest && !to.honest => None,
            Source::Receiver(earlier) => self.symbol(instance, to, from, earlier),
        };
        symbol.map(|symbol| Message::Symbol(kind, symbol.clone()))
    }

    /// Notes a message, and says whether it fits all that the sender said before.
    pub(super) fn note(&mut self, instance: usize, from: End, to: End, body: &Body) -> bool {
        let expanded = self.expand(instance, from, to, body);
        let message = match (body, &expanded) {
            (Body::Message(message), _) | (_, Some(message)) => message,
            (&Body::Done { sequence, verdict }, _) => {
                let done = (sequence, verdict);
                return *self.verdicts.entry((instance, from.node)).or_insert(done) == done;
            }
            _ => {
                let first = body.slot().map(|slot| self.probes.entry(place(instance, from, to, slot)));
                return first.is_none_or(|first| first.or_insert_with(|| body.clone()) == body);
            }
        };
        self.messages.entry(place(instance, from, to, message.slot())).or_insert_with(|| message.clone()) == message
    }

    fn symbol(&self, instance: usize, from: End, to: End, kind: SymbolKind) -> Option<&Bytes> {
        self.messages.get(&place(instance, from, to, Slot::Symbol(kind)))?.payload()
    }
}
