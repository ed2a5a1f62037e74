//! The stage that brings the bit to every honest voter.

use super::Stage;
use super::host::{Host, Machine};
use super::input::ToBrba;
use super::jobs::Opening;
use super::signal::Signal;
use crate::machine::{ReadyAgreement, ReadyOutput};
use crate::wire::Message;

/// BRBA.
#[derive(Debug)]
pub struct Brba(ReadyAgreement);

impl Machine for Brba {
    type Input = ToBrba;
    const STAGE: Stage = Stage::Brba;

    fn open(host: &mut Host, opening: &Opening) -> Self {
        let mut stage = Self(ReadyAgreement::new(&host.seat.params, host.seat.me));
        for message in opening.said() {
            if let Message::Ready(bit) = *message {
                stage.handle(host, ToBrba::Propose(bit));
            }
        }
        stage
    }

    fn handle(&mut self, host: &mut Host, input: ToBrba) {
        let step = match input {
            ToBrba::Propose(bit) => self.0.propose(bit),
            ToBrba::Ready(from, bit) => self.0.on_ready(from, bit),
        };
        for output in step {
            match output {
                ReadyOutput::Ready(bit) => host.signal(Message::Ready(bit)),
                ReadyOutput::Decided(bit) => host.signal(Signal::Confirmed(bit)),
            }
        }
    }
}
