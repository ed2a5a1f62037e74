//! What a stage's state machine gets from the table that hosts it.

use super::input::UniqueInput;
use super::jobs::{Jobs, Opening, Ticket};
use super::signal::{Report, Signal};
use super::{Stage, wiring};
use crate::id::Protocol;
use crate::machine::{Step, UniqueAgreement, UniqueOutput};
use crate::member::Position;
use crate::seat::Seat;
use crate::wire::{Message, Pass};

/// What running jobs has yielded.
#[derive(Debug, Default)]
pub struct Traffic {
    /// For sibling stages.
    pub jobs: Jobs,
    /// For the engine.
    pub reports: Vec<Report>,
}

/// A stage's state machine for one instance: [`Ua1`](super::Ua1), [`Ua2`](super::Ua2), [`Abba`](super::Abba),
/// [`Brba`](super::Brba) or [`Hmdm`](super::Hmdm).
pub trait Machine: Sized + Send + Unpin + 'static {
    /// The messages that it takes.
    type Input: Send + 'static;
    /// Which stage it is.
    const STAGE: Stage;

    /// Begins where the instance's commitments leave off. Peers' messages and the proposal follow as inputs.
    #[doc(hidden)]
    fn open(host: &mut Host, opening: &Opening) -> Self;

    #[doc(hidden)]
    fn handle(&mut self, host: &mut Host, input: Self::Input);
}

/// The surroundings of a machine while it runs one job.
#[derive(Debug)]
pub struct Host<'a> {
    pub(super) seat: &'a Seat,
    pub(super) ticket: Ticket,
    pub(super) protocol: Protocol,
    pub(super) traffic: &'a mut Traffic,
}

impl Host<'_> {
    pub(super) fn signal(&mut self, signal: impl Into<Signal>) {
        wiring::route(self.ticket, self.protocol, signal.into(), &mut self.traffic.jobs, &mut self.traffic.reports);
    }
}

/// How UA1 and UA2 each drive their unique agreement.
impl UniqueAgreement {
    pub(super) fn reopen(seat: &Seat, pass: Pass, opening: &Opening) -> Self {
        let mut unique = Self::new(&seat.params, seat.me);
        for message in opening.said() {
            match *message {
                Message::Indicator(of, phase, success) if of == pass => unique.restore(phase, success),
                _ => {}
            }
        }
        unique
    }

    pub(super) fn take(&mut self, from: Position, input: UniqueInput) -> Step<UniqueOutput> {
        match input {
            UniqueInput::Symbols(pair) => self.on_symbols(from, pair),
            UniqueInput::Input(value) => self.on_input(from, value),
            UniqueInput::Length(len) => self.on_length(from, len),
            UniqueInput::Indicator(phase, success) => self.on_indicator(from, phase, success),
        }
    }
}
