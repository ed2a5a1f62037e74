//! The last stage: the value reaches the members that do not hold it.

use super::Stage;
use super::host::{Host, Machine};
use super::input::ToHmdm;
use super::jobs::Opening;
use super::signal::Notice;
use crate::fault::FaultKind;
use crate::machine::{Multicast, MulticastOutput, Step};
use crate::outcome::Outcome;
use crate::wire::{Message, Probe, SymbolKind};

/// HMDM.
///
/// It runs two multicasts. The senders of the first are the holders of the last unique agreement, and it waits for
/// BRBA. The senders of the second are the voters that have decided; it serves catch-up and observers.
#[derive(Debug)]
pub struct Hmdm {
    from_holders: Multicast,
    from_decided: Option<Box<Multicast>>,
    max_value: usize,
}

impl Machine for Hmdm {
    type Input = ToHmdm;
    const STAGE: Stage = Stage::Hmdm;

    fn open(host: &mut Host, opening: &Opening) -> Self {
        let max_value = host.seat.params.value_limit(&opening.instance);
        Self { from_holders: Multicast::new(&host.seat.params, host.seat.me, max_value), from_decided: None, max_value }
    }

    fn handle(&mut self, host: &mut Host, input: ToHmdm) {
        let (relay, step) = match input {
            ToHmdm::Start => {
                host.signal(Notice::Multicasting);
                if self.from_holders.held().is_none() {
                    host.signal(Probe::Want);
                }
                (SymbolKind::Correct, self.from_holders.start())
            }
            // Only one value is held, so a holder need not wait for BRBA. It still sends READY for the others.
            ToHmdm::Agreed => {
                let held = self.from_holders.held().filter(|_| host.seat.params.takes_shortcuts()).cloned();
                return held.into_iter().for_each(|value| host.signal(Notice::Decide(Outcome::Value(value))));
            }
            ToHmdm::Hold(value) => (SymbolKind::Correct, self.from_holders.hold(value)),
            ToHmdm::Holder(from, pair) => {
                publish(host, SymbolKind::Correct, self.from_holders.on_offer(from, &pair.yours));
                (SymbolKind::Correct, self.from_holders.on_symbol(from, pair.own))
            }
            ToHmdm::Correct(from, symbol) => (SymbolKind::Correct, self.from_holders.on_symbol(from, symbol)),
            ToHmdm::Offer(from, symbol) => (SymbolKind::Share, self.catch_up(host).on_offer(from, &symbol)),
            ToHmdm::Share(from, symbol) => (SymbolKind::Share, self.catch_up(host).on_symbol(from, symbol)),
        };
        publish(host, relay, step);
    }
}

impl Hmdm {
    /// An honest voter sends these symbols only for a decided value, so this multicast needs no permission to start.
    fn catch_up(&mut self, host: &mut Host) -> &mut Multicast {
        self.from_decided.get_or_insert_with(|| {
            let mut multicast = Multicast::new(&host.seat.params, host.seat.me, self.max_value);
            publish(host, SymbolKind::Share, multicast.start());
            Box::new(multicast)
        })
    }
}

/// `relay` is the kind of message in which this multicast passes on the voter's own symbol.
fn publish(host: &mut Host, relay: SymbolKind, step: Step<MulticastOutput>) {
    for output in step {
        match output {
            MulticastOutput::Correct(symbol) => host.signal(Message::Symbol(relay, symbol)),
            MulticastOutput::WrongSymbol(liar) => host.signal(Notice::Fault(liar, FaultKind::WrongSymbol)),
            MulticastOutput::Delivered(value) => host.signal(Notice::Decide(Outcome::Value(value))),
        }
    }
}
