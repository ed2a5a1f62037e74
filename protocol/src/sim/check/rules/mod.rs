//! The rules that the proofs assume of an honest member. This is `proofs/Rules.v`, name for name: change both together.

mod duties;
mod quick;

use std::collections::BTreeMap;

use bytes::Bytes;
use rustc_hash::FxHashMap;

use crate::coding::Codeword;
use crate::id::Protocol;
use crate::outcome::same;
use crate::sim::adversary::Adversary;
use crate::sim::trace::{Cast, Trace, Word};
use crate::sim::violation::{Property, Violation};
use crate::wire::Pass::{First, Second};
use crate::wire::Phase::{One, Two};
use crate::wire::{Ballot, BinaryMessage, Message, Pass, Phase, Slot, SymbolKind};
use crate::{InstanceId, Outcome, Position};

/// What the honest members have said in an era.
pub(in crate::sim) struct Conversation<'a> {
    pasts: BTreeMap<InstanceId, Past<'a>>,
    /// The words that no rule allowed when they were said.
    pub(super) forbidden: Vec<Violation>,
}

impl<'a> Conversation<'a> {
    pub(in crate::sim) fn new(setup: &'a Cast, trace: &Trace) -> Self {
        let (mut pasts, mut forbidden) = (BTreeMap::new(), Vec::new());
        for (instance, member, word) in trace.iter().filter(|(_, member, _)| setup.is_honest(*member)) {
            let past = pasts.entry(instance.clone()).or_insert_with(|| Past::new(setup, instance));
            if !past.add(*member, word) {
                let word = format!("{word:?}");
                let detail = format!("in {instance}, no rule allows {member:?} to {word:.200}");
                forbidden.push(Property::Rules.broken(detail));
            }
        }
        Self { pasts, forbidden }
    }
}

/// What the honest members have said in one instance.
struct Past<'a> {
    setup: &'a Cast,
    protocol: Protocol,
    is_quick: bool,
    /// To the quick agreement.
    proposals: Vec<(Position, Bytes)>,
    /// Each value is encoded once.
    values: Vec<Codeword>,
    inputs: FxHashMap<(Position, Pass), Codeword>,
    messages: FxHashMap<(Position, Slot), Message>,
    /// A bit counts as a value of one byte.
    decisions: FxHashMap<Position, Option<Codeword>>,
}

impl<'a> Past<'a> {
    fn new(setup: &'a Cast, instance: &InstanceId) -> Self {
        let (protocol, is_quick) = (instance.protocol(), instance.is_quick());
        let (proposals, inputs, messages, decisions) = Default::default();
        Self { setup, protocol, is_quick, proposals, values: Vec::new(), inputs, messages, decisions }
    }

    /// Notes a word, and says whether it was allowed. A voter may repeat itself, as it does after a restart.
    fn add(&mut self, i: Position, word: &Word) -> bool {
        let has_voice = self.setup.params.is_voter(i);
        match word {
            Word::Propose(value) => {
                self.proposals.push((i, value.clone()));
                has_voice
            }
            Word::Input(pass, value) => {
                let v = self.encode(value);
                let allowed = has_voice
                    && if *pass == First {
                        !self.is_quick || self.may_enter(i, value)
                    } else {
                        self.may_recover(i, &v)
                    };
                *self.inputs.entry((i, *pass)).or_insert_with(|| v.clone()) == v && allowed
            }
            Word::Say(message) => {
                let allowed = has_voice && self.may_say(i, message);
                self.messages.entry((i, message.slot())).or_insert_with(|| message.clone()).is(message) && allowed
            }
            Word::Decide(outcome) => {
                let v = outcome.clone().into_value().map(|value| self.encode(&value));
                let allowed = match &v {
                    Some(_) if self.protocol == Protocol::Binary => {
                        let b = outcome.bit();
                        *outcome == Outcome::from_bit(b) && (self.settled(i, b) || self.confirmed(b) || self.done(&v))
                    }
                    Some(v) => self.may_decide(i, v),
                    None => self.confirmed(false) || self.done(&None),
                };
                self.decisions.insert(i, v);
                allowed
            }
        }
    }

    fn encode(&mut self, value: &Bytes) -> Codeword {
        self.values.iter().find(|known| same(known.value(), value)).cloned().unwrap_or_else(|| {
            let codeword = self.setup.params.code().encode_lazily(value);
            self.values.push(codeword.clone());
            codeword
        })
    }
}

/// The cases of `rule`.
impl Past<'_> {
    fn may_recover(&self, i: Position, v: &Codeword) -> bool {
        let stands_for = |j| {
            self.relayed(SymbolKind::New, v, j)
                || self.passed(First, One, j) && self.holds(First, j, |u| shared(u, v, j))
        };
        self.passed(First, Two, i) && self.holds(First, i, |u| u == v)
            || self.heard(self.setup.params.decodable(), stands_for)
    }

    fn may_say(&self, i: Position, message: &Message) -> bool {
        match *message {
            Message::Symbol(SymbolKind::New, ref s) => {
                let backer = |j| self.holds(First, j, |u| u.has(i, s));
                self.heard(self.setup.params.honest_in_quorum(), backer)
                    && self.quorum(|j| backer(j) || self.failed(First, Two, j))
            }
            Message::Indicator(pass, One, true) => self.holds(pass, i, |v| self.quorum(|j| self.linked(pass, i, v, j))),
            Message::Indicator(pass, One, false) => self.one_honest(|j| self.unlinked(pass, i, j)),
            Message::Indicator(pass, Two, true) => {
                let linked = |v: &_| self.quorum(|j| self.linked(pass, i, v, j) && self.passed(pass, One, j));
                let equal = |v: &_| self.known_equal(pass, v) >= self.setup.params.quorum();
                self.passed(pass, One, i) && self.holds(pass, i, |v| linked(v) || equal(v))
            }
            Message::Indicator(pass, Two, false) => {
                self.failed(pass, One, i) || self.one_honest(|j| self.unlinked(pass, i, j) || self.failed(pass, One, j))
            }
            Message::Vouch => {
                self.passed(Second, Two, i) && self.holds(Second, i, |v| self.holds(First, i, |u| u == v))
            }
            Message::Binary(r, ref message) => self.may_cast(i, r, message),
            Message::Quick(ref message) => self.may_say_quickly(i, message),
            Message::Ready(b) => self.settled(i, b) || self.one_honest(|j| self.said(message, j)),
            Message::Symbol(SymbolKind::Correct, ref s) => self.one_honest(|j| self.sender(j, |u| u.has(i, s))),
            Message::Symbol(SymbolKind::Share, ref s) => self.one_honest(|j| self.decided(j, |u| u.has(i, s))),
            // The proofs assume nothing of how a leader's value gets to the voters.
            Message::Value(_) | Message::Symbol(..) => true,
        }
    }

    fn may_cast(&self, i: Position, r: u32, message: &BinaryMessage) -> bool {
        use BinaryMessage::{Aux, Coin, Conf, Echo, Estimate};
        match *message {
            Estimate(One, Ballot::Both) => false,
            Estimate(One, c) if r == 0 => self.protocol != Protocol::Agreement || self.may_vote(i, c == Ballot::Yes),
            Estimate(One, c) => self.accepted(r - 1, Two, c) || self.only(r - 1, Two, Ballot::Both),
            Estimate(Two, Ballot::Both) | Conf(Ballot::Both) => {
                self.accepted(r, One, Ballot::No) && self.accepted(r, One, Ballot::Yes)
            }
            Estimate(Two, c) => self.quorum(|j| self.cast(r, Conf(c), j)) || r == 0 && self.cast(r, Conf(c), i),
            Echo(phase, c) => self.one_honest(|j| self.backs(r, phase, c, j)),
            Aux(phase, c) => self.accepted(r, phase, c),
            Conf(c) => self.only(r, One, c),
            Coin(_) => true,
        }
    }

    fn may_vote(&self, i: Position, b: bool) -> bool {
        if b {
            self.quorum(|j| self.passed(Second, Two, j)) && self.one_honest(|j| self.said(&Message::Vouch, j))
        } else {
            let enough_failed = |pass| self.one_honest(|j| self.failed(pass, Two, j));
            self.failed(First, Two, i) || enough_failed(First) || enough_failed(Second)
        }
    }

    fn may_decide(&self, i: Position, v: &Codeword) -> bool {
        let decodable = self.setup.params.decodable();
        self.early(i, v)
            || self.is_quick && self.quick_decision(v.value())
            || self.sender(i, |u| u == v) && (self.started() || self.settled(i, true))
            || self.started() && self.heard(decodable, |j| self.corrected_to(v, j))
            || self.heard(decodable, |j| self.shared_symbol(v, j))
            || self.done(&Some(v.clone()))
    }
}

/// The terms in which the rules are stated.
impl Past<'_> {
    /// Faulty voters count toward every threshold.
    fn heard(&self, threshold: usize, test: impl Fn(Position) -> bool) -> bool {
        let voters = self.setup.params.voter_ids().filter(|&j| !self.setup.is_honest(j) || test(j));
        voters.take(threshold).count() == threshold
    }

    /// How many voters one can know to hold v. A mirror sends no probe that fits, so it is among them only if it leads.
    fn known_equal(&self, pass: Pass, v: &Codeword) -> usize {
        let is_equal = |&j: &Position| match self.setup.faulty.get(&j) {
            Some(Adversary::Mirror | Adversary::Splice) => self.protocol.leader().is_some(),
            Some(_) => true,
            None => self.holds(pass, j, |u| u == v),
        };
        self.setup.params.voter_ids().filter(is_equal).count()
    }

    fn one_honest(&self, test: impl Fn(Position) -> bool) -> bool {
        self.heard(self.setup.params.one_honest(), test)
    }

    fn quorum(&self, test: impl Fn(Position) -> bool) -> bool {
        self.heard(self.setup.params.quorum(), test)
    }

    fn everyone(&self, test: impl Fn(Position) -> bool) -> bool {
        self.heard(self.setup.params.voters(), test)
    }

    fn said(&self, message: &Message, j: Position) -> bool {
        self.messages.get(&(j, message.slot())) == Some(message)
    }

    fn cast(&self, r: u32, message: BinaryMessage, j: Position) -> bool {
        self.said(&Message::Binary(r, message), j)
    }

    /// Voter j said its symbol of v, in a message of this kind.
    fn relayed(&self, kind: SymbolKind, v: &Codeword, j: Position) -> bool {
        self.symbol_said(kind, j).is_some_and(|s| v.has(j, s))
    }

    fn symbol_said(&self, kind: SymbolKind, j: Position) -> Option<&Bytes> {
        self.messages.get(&(j, Slot::Symbol(kind))).and_then(Message::payload)
    }

    /// Voter j gave its symbol of v to HMDM.
    fn corrected_to(&self, v: &Codeword, j: Position) -> bool {
        self.relayed(SymbolKind::Correct, v, j) || self.sender(j, |u| shared(u, v, j))
    }

    /// Voter j gives its symbol of v to those that catch up.
    fn shared_symbol(&self, v: &Codeword, j: Position) -> bool {
        self.relayed(SymbolKind::Share, v, j) || self.decided(j, |u| shared(u, v, j))
    }

    fn holds(&self, pass: Pass, j: Position, test: impl Fn(&Codeword) -> bool) -> bool {
        self.inputs.get(&(j, pass)).is_some_and(test)
    }

    fn decided(&self, j: Position, test: impl Fn(&Codeword) -> bool) -> bool {
        self.decisions.get(&j).and_then(Option::as_ref).is_some_and(test)
    }

    /// t + 1 voters said DONE with this outcome.
    fn done(&self, outcome: &Option<Codeword>) -> bool {
        self.one_honest(|j| self.decisions.get(&j) == Some(outcome))
    }

    fn passed(&self, pass: Pass, phase: Phase, j: Position) -> bool {
        self.said(&Message::Indicator(pass, phase, true), j)
    }

    fn failed(&self, pass: Pass, phase: Phase, j: Position) -> bool {
        self.said(&Message::Indicator(pass, phase, false), j)
    }

    fn linked(&self, pass: Pass, i: Position, v: &Codeword, j: Position) -> bool {
        self.holds(pass, j, |u| fits(i, j, v, u))
    }

    fn unlinked(&self, pass: Pass, i: Position, j: Position) -> bool {
        self.holds(pass, i, |v| self.holds(pass, j, |u| !fits(i, j, v, u)))
    }

    fn backs(&self, r: u32, phase: Phase, c: Ballot, j: Position) -> bool {
        self.cast(r, BinaryMessage::Estimate(phase, c), j) || self.cast(r, BinaryMessage::Echo(phase, c), j)
    }

    fn accepted(&self, r: u32, phase: Phase, c: Ballot) -> bool {
        self.heard(self.setup.params.honest_majority(), |j| self.backs(r, phase, c, j))
    }

    fn only(&self, r: u32, phase: Phase, c: Ballot) -> bool {
        self.accepted(r, phase, c) && self.quorum(|j| self.cast(r, BinaryMessage::Aux(phase, c), j))
    }

    fn agreed(&self, i: Position, b: bool) -> bool {
        let mut rounds = (0..).take_while(|&r| self.messages.contains_key(&(i, Slot::Aux(r, Two))));
        self.everyone(|j| self.cast(0, BinaryMessage::Estimate(One, b.into()), j))
            || rounds.any(|r| self.only(r, Two, b.into()))
    }

    fn settled(&self, i: Position, b: bool) -> bool {
        match self.protocol {
            Protocol::Agreement | Protocol::Binary => self.agreed(i, b),
            _ => self.quorum(|j| self.said(&Message::Indicator(First, Two, b), j)),
        }
    }

    fn confirmed(&self, b: bool) -> bool {
        self.heard(self.setup.params.honest_majority(), |j| self.said(&Message::Ready(b), j))
    }

    fn sender(&self, j: Position, test: impl Fn(&Codeword) -> bool) -> bool {
        self.passed(self.protocol.last_pass(), Two, j) && self.holds(self.protocol.last_pass(), j, test)
    }

    fn started(&self) -> bool {
        self.setup.honest_voters().any(|j| self.said(&Message::Ready(true), j) || self.decided(j, |_| true))
    }

    fn early(&self, i: Position, v: &Codeword) -> bool {
        let proposed = |j| self.holds(First, j, |u| u == v);
        proposed(i) && (self.everyone(|j| self.passed(First, One, j)) || self.everyone(proposed))
    }
}

fn shared(u: &Codeword, v: &Codeword, j: Position) -> bool {
    u == v || same(u.symbol(j), v.symbol(j))
}

fn fits(i: Position, j: Position, v: &Codeword, u: &Codeword) -> bool {
    shared(u, v, i) && shared(u, v, j)
}
