//! The stage that agrees on whether a value is decided.

use std::sync::Arc;

use bytes::Bytes;

use super::Stage;
use super::host::{Host, Machine};
use super::input::ToAbba;
use super::jobs::Opening;
use super::signal::{Notice, Signal};
use crate::coin::{Coin, Toss};
use crate::fault::FaultKind;
use crate::id::InstanceId;
use crate::machine::{BinaryAgreement, BinaryOutput};
use crate::member::Position;
use crate::seat::Seat;
use crate::wire::Message;

/// ABBA.
#[derive(Debug)]
pub struct Abba {
    instance: InstanceId,
    /// Gone once BRBA has ended the agreement.
    agreement: Option<BinaryAgreement>,
    /// The coin that has taken the place of the seat's.
    coin: Option<Arc<dyn Coin>>,
}

impl Machine for Abba {
    type Input = ToAbba;
    const STAGE: Stage = Stage::Abba;

    fn open(host: &mut Host, opening: &Opening) -> Self {
        let mut agreement = BinaryAgreement::new(&host.seat.params, host.seat.me);
        for message in opening.said() {
            if let Message::Binary(round, message) = message {
                agreement.restore(*round, message.clone());
            }
        }
        Self { instance: opening.instance.clone(), agreement: Some(agreement), coin: None }
    }

    fn handle(&mut self, host: &mut Host, input: ToAbba) {
        let Some(agreement) = &mut self.agreement else { return };
        if let ToAbba::Coin(coin) = &input {
            self.coin = Some(Arc::clone(coin));
        }
        let coin = self.coin.as_deref().unwrap_or(&*host.seat.coin);
        let coin = InstanceCoin { coin, seat: host.seat, instance: &self.instance };
        let step = match input {
            ToAbba::Vote(bit) => agreement.propose(bit, &coin),
            ToAbba::Message(from, round, message) => agreement.handle(from, round, message, &coin),
            ToAbba::Coin(_) => agreement.change_coin(&coin),
            ToAbba::Halt => return self.agreement = None,
        };
        for output in step {
            match output {
                BinaryOutput::Send(round, message) => host.signal(Message::Binary(round, message)),
                BinaryOutput::InvalidShare(sender) => host.signal(Notice::Fault(sender, FaultKind::InvalidCoinShare)),
                BinaryOutput::Decided(bit) => {
                    host.signal(Signal::Agreed { bit, early: agreement.unanimous_input().is_some() })
                }
            }
        }
    }
}

/// The member's coin, with names that no other committee or instance has.
#[derive(Debug)]
struct InstanceCoin<'a> {
    coin: &'a dyn Coin,
    seat: &'a Seat,
    instance: &'a InstanceId,
}

impl InstanceCoin<'_> {
    /// The committee and the round have fixed lengths, so no two triples give one name.
    fn name(&self, round: &[u8]) -> Vec<u8> {
        [&self.seat.committee[..], &self.instance.to_bytes(), round].concat()
    }
}

impl Coin for InstanceCoin<'_> {
    fn share(&self, round: &[u8]) -> Option<Bytes> {
        self.coin.share(&self.name(round))
    }

    fn toss(&self, round: &[u8], shares: &[(Position, Bytes)]) -> Toss {
        self.coin.toss(&self.name(round), shares)
    }
}
