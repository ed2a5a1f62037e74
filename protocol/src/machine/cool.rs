//! The synchronous COOL (section II-A of the paper).

use bytes::Bytes;

use super::Step;
use super::binary::{BinaryAgreement, BinaryOutput};
use super::multicast::{Multicast, MulticastOutput};
use super::symbols::SymbolPair;
use super::unique::{UniqueAgreement, UniqueOutput};
use crate::coding::Codeword;
use crate::coin::Coin;
use crate::fault::FaultKind;
use crate::member::Position;
use crate::outcome::Outcome;
use crate::params::Params;
use crate::wire::{Message, Pass, Phase, SymbolKind};

/// COOL: Byzantine agreement for a synchronous network, by one unique agreement, a binary agreement and a multicast.
///
/// The caller keeps the time. SYMBOL, SI1 and SI2 each have a round, and the caller [ends it](Self::end_round) once
/// every honest voter's message must have come. Silence then counts as a mismatch or a failure. A voter that has not
/// proposed by the end of the first round is one of the t faulty ones.
///
/// The paper leaves the binary agreement open. This machine runs a [`BinaryAgreement`] on the caller's coin. That and
/// the multicast need no rounds. As with that machine, the caller must hold back its messages for rounds far ahead, and
/// go on delivering messages after the decision.
///
/// A voter speaks as soon as the rest of a round cannot change what it says. So if no round is ever ended, this is the
/// COOL without rounds of section II-B: it never decides wrongly, but it can stall.
///
/// ```
/// use acool_protocol::machine::{Cool, CoolOutput};
/// use acool_protocol::wire::{Message, Pass, Phase};
/// use acool_protocol::{LocalCoin, Position, Params};
///
/// let coin = LocalCoin::new([7; 32]);
/// let mut voter = Cool::new(&Params::builder(4).build()?, Position(0));
/// let _ = voter.propose(&"manifest".into(), &coin);
/// let failed = CoolOutput::Send(Message::Indicator(Pass::First, Phase::One, false));
/// assert_eq!(voter.end_round(&coin).into_iter().next(), Some(failed));
/// # Ok::<(), acool_protocol::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Cool {
    params: Params,
    /// The round that is running, until the unique agreement is over.
    round: Option<Round>,
    unique: UniqueAgreement,
    binary: BinaryAgreement,
    multicast: Multicast,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Round {
    Symbols,
    Indicators(Phase),
}

/// What a [`Cool`] has to say.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum CoolOutput {
    /// Send each voter its [`SymbolPair`] of this codeword.
    Symbols(Codeword),
    /// Send this to all: SI1 or SI2 of [`Pass::First`], a message of the binary agreement, or CORRECT.
    Send(Message),
    /// This voter has misbehaved.
    Fault(Position, FaultKind),
    /// What every honest voter decides.
    Decided(Outcome),
}

impl Cool {
    /// The machine of voter `me`, in the first round and before its input.
    pub fn new(params: &Params, me: Position) -> Self {
        Self {
            params: params.clone(),
            round: Some(Round::Symbols),
            unique: UniqueAgreement::new(params, me),
            binary: BinaryAgreement::new(params, me),
            multicast: Multicast::new(params, me, params.max_value()),
        }
    }

    /// Gives the input, which must be within the value limit. Only the first counts.
    pub fn propose(&mut self, value: &Bytes, coin: &dyn Coin) -> Step<CoolOutput> {
        let found = self.unique.propose(self.params.code().encode(value));
        self.after_unique(found, coin)
    }

    /// Takes a voter's SYMBOL.
    pub fn on_symbols(&mut self, from: Position, pair: SymbolPair, coin: &dyn Coin) -> Step<CoolOutput> {
        let found = self.unique.on_symbols(from, pair);
        self.after_unique(found, coin)
    }

    /// Takes any other message of a voter. One that comes before its round counts, and one that comes after it does not.
    pub fn handle(&mut self, from: Position, message: Message, coin: &dyn Coin) -> Step<CoolOutput> {
        match message {
            Message::Indicator(Pass::First, phase, success) => {
                let found = self.unique.on_indicator(from, phase, success);
                self.after_unique(found, coin)
            }
            Message::Binary(round, message) => {
                let found = self.binary.handle(from, round, message, coin);
                self.after_binary(found)
            }
            Message::Symbol(SymbolKind::Correct, symbol) => after_multicast(self.multicast.on_symbol(from, symbol)),
            _ => Step(vec![CoolOutput::Fault(from, FaultKind::UnexpectedMessage)]),
        }
    }

    /// Ends the round, and returns the next one's message if that has not gone yet. After the third it does nothing.
    pub fn end_round(&mut self, coin: &dyn Coin) -> Step<CoolOutput> {
        let mut step = Step::default();
        let Some(round) = self.round else { return step };
        self.round = match round {
            Round::Symbols => Some(Round::Indicators(Phase::One)),
            Round::Indicators(Phase::One) => Some(Round::Indicators(Phase::Two)),
            Round::Indicators(Phase::Two) => None,
        };
        // Only a voter's first word counts, so this changes nothing for those that have spoken.
        for voter in self.params.voter_ids() {
            let found = match round {
                // No symbol is empty, so these match nothing.
                Round::Symbols => self.unique.on_symbols(voter, SymbolPair { yours: Bytes::new(), own: Bytes::new() }),
                Round::Indicators(phase) => self.unique.on_indicator(voter, phase, false),
            };
            step.0.extend(self.after_unique(found, coin));
        }
        step
    }

    fn after_unique(&mut self, found: Step<UniqueOutput>, coin: &dyn Coin) -> Step<CoolOutput> {
        let mut step = Step::default();
        for output in found {
            match output {
                UniqueOutput::Symbols(codeword) => step.push(CoolOutput::Symbols(codeword)),
                UniqueOutput::Indicator(phase, success) => {
                    step.push(CoolOutput::Send(Message::Indicator(Pass::First, phase, success)));
                }
                UniqueOutput::Succeeded(codeword) => {
                    step.0.extend(after_multicast(self.multicast.hold(codeword.value().clone())));
                }
                UniqueOutput::Holder(voter, pair) => {
                    step.0.extend(after_multicast(self.multicast.on_offer(voter, &pair.yours)));
                    step.0.extend(after_multicast(self.multicast.on_symbol(voter, pair.own)));
                }
                UniqueOutput::Vote(vote) => {
                    let found = self.binary.propose(vote, coin);
                    step.0.extend(self.after_binary(found));
                }
            }
        }
        step
    }

    fn after_binary(&mut self, found: Step<BinaryOutput>) -> Step<CoolOutput> {
        let mut step = Step::default();
        for output in found {
            match output {
                BinaryOutput::Send(round, message) => step.push(CoolOutput::Send(Message::Binary(round, message))),
                BinaryOutput::InvalidShare(sender) => step.push(CoolOutput::Fault(sender, FaultKind::InvalidCoinShare)),
                BinaryOutput::Decided(false) => step.push(CoolOutput::Decided(Outcome::NoValue)),
                BinaryOutput::Decided(true) => step.0.extend(after_multicast(self.multicast.start())),
            }
        }
        step
    }
}

fn after_multicast(found: Step<MulticastOutput>) -> Step<CoolOutput> {
    let outputs = found.into_iter().map(|output| match output {
        MulticastOutput::Correct(symbol) => CoolOutput::Send(Message::Symbol(SymbolKind::Correct, symbol)),
        MulticastOutput::WrongSymbol(liar) => CoolOutput::Fault(liar, FaultKind::WrongSymbol),
        MulticastOutput::Delivered(value) => CoolOutput::Decided(Outcome::Value(value)),
    });
    Step(outputs.collect())
}
