//! Where a member has spoken, which shows whether a copy of its journal is out of date.

use rustc_hash::FxHashSet;

use crate::wire::{Body, Message, Packet, SymbolKind};

/// Whether a packet binds its sender as a voter. Questions do not, nor does what it says of decided instances.
pub(super) fn is_speech(packet: &Packet) -> bool {
    match packet {
        Packet::Instance(_, Body::Message(Message::Symbol(SymbolKind::Share | SymbolKind::Offer, _))) => false,
        Packet::Instance(_, Body::Message(_) | Body::Probe(_)) | Packet::Offer(_) => true,
        _ => false,
    }
}

/// It lasts for all of a member's journals.
#[derive(Debug, Default)]
pub(super) struct Speech {
    /// The instances in which it has voted, by their numbers in the ledger.
    instances: FxHashSet<usize>,
    last_era: Option<u64>,
    /// It has surely forgotten words of this era.
    silent_through: Option<u64>,
}

impl Speech {
    pub(super) fn instances(&self) -> usize {
        self.instances.len()
    }

    /// Notes a packet, and says whether the member was free to send it.
    pub(super) fn note(&mut self, era: u64, instance: usize, packet: &Packet) -> bool {
        // Only what is journaled shows that a journal is out of date.
        if let Packet::Instance(
            _,
            Body::Message(Message::Indicator(..) | Message::Binary(..) | Message::Ready(_) | Message::Quick(_)),
        ) = packet
        {
            self.instances.insert(instance);
            self.last_era = self.last_era.max(Some(era));
        }
        !is_speech(packet) || self.silent_through < Some(era)
    }

    /// The member goes on from a journal that knows of at most so many of its instances.
    pub(super) fn forget(&mut self, known: usize) {
        if known < self.instances.len() {
            self.silent_through = self.last_era;
        }
    }
}
