//! Binary reliable agreement (the READY rules of Algorithms 1 and 4).

use super::Step;
use crate::member::{Position, Tally};
use crate::params::Params;

/// Binary reliable agreement (BRBA): once one honest voter has the bit, all get it, with or without an input.
///
/// The honest inputs must not differ. That holds for the output of a binary agreement, and for a bit that n − t voters
/// reported.
///
/// ```
/// use acool_protocol::machine::{ReadyAgreement, ReadyOutput};
/// use acool_protocol::{Position, Params};
///
/// let mut voter = ReadyAgreement::new(&Params::builder(4).build()?, Position(0));
/// let _ = voter.on_ready(Position(1), true);
/// let step: Vec<_> = voter.on_ready(Position(2), true).into_iter().collect();
/// assert_eq!(step, [ReadyOutput::Ready(true), ReadyOutput::Decided(true)]);
/// # Ok::<(), acool_protocol::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct ReadyAgreement {
    params: Params,
    me: Position,
    ready: Tally,
    decided: bool,
}

/// What a [`ReadyAgreement`] has to say.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ReadyOutput {
    /// Send READY to all.
    Ready(bool),
    /// The bit that every honest voter will get.
    Decided(bool),
}

impl ReadyAgreement {
    /// The machine of voter `me`, before its input.
    pub fn new(params: &Params, me: Position) -> Self {
        Self { params: params.clone(), me, ready: Tally::default(), decided: false }
    }

    /// Gives the input, unless READY has been sent.
    pub fn propose(&mut self, bit: bool) -> Step<ReadyOutput> {
        self.advance(Some(bit))
    }

    /// Takes a voter's READY.
    pub fn on_ready(&mut self, from: Position, bit: bool) -> Step<ReadyOutput> {
        if from != self.me && self.params.is_voter(from) {
            self.ready.count(from, bit);
        }
        self.advance(self.ready.reaching(self.params.one_honest()))
    }

    fn advance(&mut self, backed: Option<bool>) -> Step<ReadyOutput> {
        let mut step = Step::default();
        if let Some(bit) = backed
            && self.params.is_voter(self.me)
            && self.ready.count(self.me, bit)
        {
            step.push(ReadyOutput::Ready(bit));
        }
        if !self.decided
            && let Some(bit) = self.ready.reaching(self.params.honest_majority())
        {
            self.decided = true;
            step.push(ReadyOutput::Decided(bit));
        }
        step
    }
}
