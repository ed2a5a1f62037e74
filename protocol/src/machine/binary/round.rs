//! One round of the binary agreement.
//!
//! In an *exchange*, a voter sends a value, echoes any that t + 1 sent, and accepts one that 2t + 1 sent. It announces the
//! first that it accepts, and waits for n − t such announcements. A round has four steps:
//!
//! 1. Exchange the estimate, and send the set of bits that came back as CONF.
//! 2. Wait for n − t CONF of accepted bits.
//! 3. Exchange their union if that is one bit, and ⊥ if it is not.
//! 4. If only a bit comes back, decide it. If it comes with ⊥, keep it. If only ⊥ comes back, take the coin's bit.

use bytes::Bytes;

use super::exchange::{Ballots, Exchange, View};
use super::output::{BinaryOutput, Context};
use crate::coin::{Coin, Toss};
use crate::member::{Position, VoterSet};
use crate::wire::{Ballot, BinaryMessage, Phase};

/// The estimate with which a voter leaves a round.
pub(super) enum RoundEnd {
    /// Every honest voter leaves the round with this bit.
    Decide(bool),
    Keep(bool),
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Round {
    exchanges: [Exchange; 2],
    confirmations: Ballots,
    sharers: VoterSet,
    /// The sharers' shares, less those found invalid.
    shares: Vec<(Position, Bytes)>,
    tossed: Option<bool>,
}

impl Round {
    pub(super) fn count(&mut self, from: Position, message: BinaryMessage) {
        match message {
            BinaryMessage::Estimate(phase, ballot) => {
                self.exchanges[phase as usize].estimates.count_first(from, ballot)
            }
            BinaryMessage::Echo(phase, ballot) => self.exchanges[phase as usize].count_echo(from, ballot),
            BinaryMessage::Aux(phase, ballot) => self.exchanges[phase as usize].aux.count_first(from, ballot),
            BinaryMessage::Conf(ballot) => self.confirmations.count_first(from, ballot),
            BinaryMessage::Coin(share) => {
                if self.sharers.insert(from) {
                    self.shares.push((from, share));
                }
            }
        }
    }

    /// Sends the echoes that are due, which needs no estimate.
    pub(super) fn echo(&mut self, context: &mut Context) {
        for phase in [Phase::One, Phase::Two] {
            while let Some(ballot) = self.exchanges[phase as usize].due_echo(context.params, context.me) {
                self.send(BinaryMessage::Echo(phase, ballot), context);
            }
        }
    }

    /// Goes as far as the messages allow. This voter has sent its estimate.
    pub(super) fn advance(&mut self, context: &mut Context, coin: &dyn Coin) -> Option<RoundEnd> {
        if self.confirmations.of(context.me).is_none() {
            let returned = self.exchange(Phase::One, context)?;
            self.send(BinaryMessage::Conf(returned.union()), context);
        }
        if self.exchanges[Phase::Two as usize].estimates.of(context.me).is_none() {
            // The wait only binds the bit before the coin. Skipping it once costs a round at worst.
            let may_skip = context.round == 0 && context.params.takes_shortcuts();
            let own = self.confirmations.of(context.me).filter(|own| may_skip && own.bit().is_some());
            let confirmed = own.or_else(|| self.confirmed(context))?;
            self.send(BinaryMessage::Estimate(Phase::Two, confirmed), context);
        }
        // Two quorums cannot each see one bit alone, so the second exchange holds at most one bit beside ⊥.
        match self.exchange(Phase::Two, context)? {
            View::Only(Ballot::Both) => {
                self.release_share(context, coin);
                self.toss(context, coin).map(RoundEnd::Keep)
            }
            View::Mixed { yes } => {
                self.release_share(context, coin);
                Some(RoundEnd::Keep(yes))
            }
            View::Only(ballot) => Some(RoundEnd::Decide(ballot == Ballot::Yes)),
        }
    }

    fn exchange(&mut self, phase: Phase, context: &mut Context) -> Option<View> {
        if let Some(ballot) = self.exchanges[phase as usize].due_aux(context.params, context.me) {
            self.send(BinaryMessage::Aux(phase, ballot), context);
        }
        self.exchanges[phase as usize].view(context.params, context.me)
    }

    /// The union of n − t CONF whose bits were all accepted in the first exchange.
    ///
    /// Once any honest voter has it, the bit that the round can keep is fixed. Without this wait, a scheduler that learns
    /// the coin from the first share could still steer the slower voters to the other bit, in every round.
    fn confirmed(&self, context: &Context) -> Option<Ballot> {
        let accepted = |ballot| self.exchanges[Phase::One as usize].accepts(context.params, ballot);
        let valid =
            |set| if set == Ballot::Both { accepted(Ballot::No) && accepted(Ballot::Yes) } else { accepted(set) };
        self.confirmations.view(context.params, valid).map(View::union)
    }

    pub(super) fn release_share(&mut self, context: &mut Context, coin: &dyn Coin) {
        if !self.sharers.contains(context.me)
            && let Some(share) = coin.share(&context.round.to_be_bytes())
        {
            self.send(BinaryMessage::Coin(share), context);
        }
    }

    fn toss(&mut self, context: &mut Context, coin: &dyn Coin) -> Option<bool> {
        while self.tossed.is_none() {
            match coin.toss(&context.round.to_be_bytes(), &self.shares) {
                Toss::Bit(bit) => self.tossed = Some(bit),
                Toss::NeedShares => break,
                Toss::Invalid(senders) => {
                    self.shares.retain(|(sender, _)| !senders.contains(sender));
                    senders.into_iter().for_each(|sender| context.step.push(BinaryOutput::InvalidShare(sender)));
                }
            }
        }
        self.tossed
    }

    fn send(&mut self, message: BinaryMessage, context: &mut Context) {
        self.count(context.me, message.clone());
        context.step.push(BinaryOutput::Send(context.round, message));
    }
}
