//! Asynchronous binary agreement: the weak-coin algorithm of Tyler Crain (arXiv 2002.08765).

mod exchange;
mod output;
mod round;

use std::collections::BTreeMap;

pub use output::BinaryOutput;

use self::output::Context;
use self::round::{Round, RoundEnd};
use super::Step;
use crate::coin::Coin;
use crate::member::{Position, Tally};
use crate::params::Params;
use crate::wire::{BinaryMessage, Phase};

/// Asynchronous binary agreement (ABBA), whose safety does not rest on the coin.
///
/// A round first fixes the one bit that it may keep (an exchange, and CONF), and then tests whether everyone saw that
/// bit (a second exchange). Only a voter that ends a round with no bit takes the coin's. Equal inputs never touch it.
///
/// A voter that has decided takes part in later rounds for as long as others start them. The machine keeps whatever
/// round it is given, so its caller must hold back messages for rounds far ahead. The coin's name is the round's number.
///
/// ```
/// use acool_protocol::machine::{BinaryAgreement, BinaryOutput};
/// use acool_protocol::{LocalCoin, Position, Params};
///
/// let mut alone = BinaryAgreement::new(&Params::builder(1).build()?, Position(0));
/// let step = alone.propose(true, &LocalCoin::new([7; 32]));
/// assert!(step.into_iter().any(|output| output == BinaryOutput::Decided(true)));
/// # Ok::<(), acool_protocol::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct BinaryAgreement {
    params: Params,
    me: Position,
    /// The round that this voter is in, once it has an input.
    current: Option<u32>,
    rounds: BTreeMap<u32, Box<Round>>,
    inputs: Tally,
    decided: bool,
}

impl BinaryAgreement {
    /// The machine of voter `me`, before its input.
    pub fn new(params: &Params, me: Position) -> Self {
        let inputs = Tally::default();
        Self { params: params.clone(), me, current: None, rounds: BTreeMap::new(), inputs, decided: false }
    }

    /// Gives the input. Only the first counts.
    pub fn propose(&mut self, bit: bool, coin: &dyn Coin) -> Step<BinaryOutput> {
        let mut step = Step::default();
        if self.current.is_none() && self.params.is_voter(self.me) {
            self.enter(0, bit, &mut step);
        }
        self.advance(coin, &mut step);
        step
    }

    /// Takes a voter's message.
    pub fn handle(
        &mut self,
        from: Position,
        round: u32,
        message: BinaryMessage,
        coin: &dyn Coin,
    ) -> Step<BinaryOutput> {
        let mut step = Step::default();
        if from != self.me && self.params.is_voter(from) && self.params.is_voter(self.me) {
            self.count(from, round, message);
            // Slower voters need the echoes of rounds that this one has left.
            let context = &mut Context { params: &self.params, me: self.me, round, step: &mut step };
            self.rounds.entry(round).or_default().echo(context);
            self.advance(coin, &mut step);
        }
        step
    }

    /// Goes on with another coin. Voters that had it sooner may wait for its shares in rounds that this one has left.
    pub(crate) fn change_coin(&mut self, coin: &dyn Coin) -> Step<BinaryOutput> {
        let mut step = Step::default();
        for (&round, passed) in self.rounds.range_mut(..self.current.unwrap_or(0)) {
            passed.release_share(&mut Context { params: &self.params, me: self.me, round, step: &mut step }, coin);
        }
        self.advance(coin, &mut step);
        step
    }

    /// Takes back a message that this voter sent before a restart.
    pub(crate) fn restore(&mut self, round: u32, message: BinaryMessage) {
        if matches!(message, BinaryMessage::Estimate(Phase::One, _)) {
            self.current = self.current.max(Some(round));
        }
        self.count(self.me, round, message);
    }

    /// If all n inputs are one bit, then so are all honest ones, and nothing else can be decided.
    pub(crate) fn unanimous_input(&self) -> Option<bool> {
        self.inputs.reaching(self.params.voters()).filter(|_| self.params.takes_shortcuts())
    }

    fn count(&mut self, from: Position, round: u32, message: BinaryMessage) {
        if let (0, BinaryMessage::Estimate(Phase::One, ballot)) = (round, &message)
            && let Some(bit) = ballot.bit()
        {
            self.inputs.count(from, bit);
        }
        self.rounds.entry(round).or_default().count(from, message);
    }

    fn enter(&mut self, round: u32, estimate: bool, step: &mut Step<BinaryOutput>) {
        let message = BinaryMessage::Estimate(Phase::One, estimate.into());
        self.current = Some(round);
        self.count(self.me, round, message.clone());
        step.push(BinaryOutput::Send(round, message));
    }

    fn advance(&mut self, coin: &dyn Coin, step: &mut Step<BinaryOutput>) {
        if let Some(bit) = self.unanimous_input() {
            self.decide(bit, step);
        }
        while let Some(round) = self.current {
            let context = &mut Context { params: &self.params, me: self.me, round, step };
            let estimate = match self.rounds.entry(round).or_default().advance(context, coin) {
                None => return,
                Some(RoundEnd::Keep(bit)) => bit,
                Some(RoundEnd::Decide(bit)) => {
                    self.decide(bit, step);
                    bit
                }
            };
            // Whoever has not decided starts the next round. Until someone does, nobody needs this voter there.
            if self.decided && !self.rounds.contains_key(&(round + 1)) {
                return;
            }
            self.enter(round + 1, estimate, step);
        }
    }

    fn decide(&mut self, bit: bool, step: &mut Step<BinaryOutput>) {
        if !std::mem::replace(&mut self.decided, true) {
            step.push(BinaryOutput::Decided(bit));
        }
    }
}
