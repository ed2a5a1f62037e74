//! What the proof of termination assumes that an honest voter has done, once all have proposed and all frames have arrived.
//! This is `proofs/Duties.v`, name for name: change both together.

use bytes::Bytes;

use super::{Conversation, Past, shared};
use crate::coding::Codeword;
use crate::id::Protocol;
use crate::sim::violation::{Property, Violation};
use crate::wire::Pass::{First, Second};
use crate::wire::Phase::{One, Two};
use crate::wire::{Ballot, BinaryMessage, Message, Pass, Phase, Slot, SymbolKind};
use crate::{InstanceId, Outcome, Position};

/// "If its condition holds, the voter has done it."
struct Duty {
    name: &'static str,
    is_due: bool,
    is_done: bool,
}

fn duty(name: &'static str, is_due: bool, is_done: bool) -> Duty {
    Duty { name, is_due, is_done }
}

impl Conversation<'_> {
    /// The duties left undone in an instance that is at rest.
    pub(in crate::sim) fn neglected(&self, instance: &InstanceId) -> Vec<Violation> {
        self.pasts.get(instance).map_or_else(Vec::new, |past| past.neglected(instance, |i| past.at_rest(i)))
    }

    /// The same for all instances, while decisions are deferred. Nothing excuses a voter then. A quick agreement's
    /// decision is no stage's, and cannot be deferred.
    pub(in crate::sim) fn neglected_by_stages(&self) -> Vec<Violation> {
        let pasts = self.pasts.iter().filter(|(_, past)| !past.is_quick);
        pasts.flat_map(|(instance, past)| past.neglected(instance, |i| past.takes_part(i, false))).collect()
    }
}

impl Past<'_> {
    fn neglected(&self, instance: &InstanceId, duties: impl Fn(Position) -> Vec<Duty>) -> Vec<Violation> {
        let mut found = Vec::new();
        if self.all_honest(|j| self.has_proposed(j)) {
            for i in self.setup.honest_voters() {
                found.extend(duties(i).into_iter().filter(|duty| duty.is_due && !duty.is_done).map(
                    |Duty { name, .. }| {
                        Property::Rules.broken(format!("in {instance}, {i:?} has not done its duty `{name}`"))
                    },
                ));
            }
        }
        found
    }

    fn at_rest(&self, i: Position) -> Vec<Duty> {
        let is_over = self.among_one_honest(|j| self.has_decided(j));
        let mut duties = if is_over { Vec::new() } else { self.takes_part(i, self.halted()) };
        duties.extend(self.catches_up(i));
        duties
    }

    fn takes_part(&self, i: Position, halted: bool) -> Vec<Duty> {
        let mut duties = match self.protocol {
            Protocol::Agreement => self.prepares(i, halted),
            Protocol::Binary => Vec::new(),
            _ => self.compares(First, i).into_iter().chain([self.reports(i)]).collect(),
        };
        duties.extend(self.concludes(i, halted));
        duties
    }

    fn prepares(&self, i: Position, halted: bool) -> Vec<Duty> {
        let mut duties = Vec::from(self.compares(First, i));
        duties.extend(self.values.iter().flat_map(|v| [self.announces(i, v), self.recovers(i, v)]));
        duties.extend(self.compares(Second, i));
        duties.push(self.vouches(i));
        duties.extend((!halted).then(|| self.votes(i)));
        duties
    }

    fn concludes(&self, i: Position, halted: bool) -> Vec<Duty> {
        let rounds = (0..).take_while(|&r| !halted && self.began(r, One, i));
        let mut duties: Vec<_> = rounds.flat_map(|r| self.plays(i, r)).collect();
        duties.extend([self.spreads(i, false), self.spreads(i, true), self.takes_bit(i)]);
        duties.extend(self.values().flat_map(|v| [self.corrects(i, v), self.delivers(i, v)]));
        duties
    }

    fn catches_up(&self, i: Position) -> Vec<Duty> {
        let fetching = self.values().flat_map(|v| [self.shares(i, v), self.fetches(i, v)]);
        fetching.chain([self.believes(i)]).collect()
    }
}

/// Unique agreement and recovery.
impl Past<'_> {
    fn compares(&self, pass: Pass, i: Position) -> [Duty; 2] {
        let indicated = |phase| self.has_said(Slot::Indicator(pass, phase), i);
        let ends_one = self.holds(pass, i, |v| self.among_quorum(|j| self.linked(pass, i, v, j)))
            || self.among_one_honest(|j| self.unlinked(pass, i, j));
        let links = |v: &_| self.among_quorum(|j| self.linked(pass, i, v, j) && self.passed(pass, One, j));
        let ends_two = self.passed(pass, One, i) && self.holds(pass, i, links)
            || self.failed(pass, One, i)
            || self.among_one_honest(|j| self.unlinked(pass, i, j) || self.failed(pass, One, j));
        [duty("ends_phase_one", ends_one, indicated(One)), duty("ends_phase_two", ends_two, indicated(Two))]
    }

    fn stands_for(&self, j: Position, test: impl Fn(&Bytes) -> bool) -> bool {
        self.symbol_said(SymbolKind::New, j).is_some_and(&test)
            || self.passed(First, One, j) && self.holds(First, j, |u| test(u.symbol(j)))
    }

    fn announces(&self, i: Position, v: &Codeword) -> Duty {
        let backer = |j| self.holds(First, j, |u| shared(u, v, i));
        let is_due = self.among(self.setup.params.honest_in_quorum(), backer)
            && self.among_quorum(|j| backer(j) || self.failed(First, Two, j));
        duty("announces", is_due, self.stands_for(i, |_| true))
    }

    fn recovers(&self, i: Position, v: &Codeword) -> Duty {
        let is_due = self.among(self.setup.params.decodable(), |j| self.stands_for(j, |_| true))
            && self.all_honest(|j| !self.stands_for(j, |s| !v.has(j, s)));
        duty("recovers", is_due, self.holds(Second, i, |_| true))
    }

    fn vouches(&self, i: Position) -> Duty {
        duty("vouches", self.may_say(i, &Message::Vouch), self.said(&Message::Vouch, i))
    }

    fn votes(&self, i: Position) -> Duty {
        let is_due = self.among_one_honest(|j| self.failed(First, Two, j))
            || self.among_quorum(|j| self.passed(Second, Two, j))
                && self.among_one_honest(|j| self.said(&Message::Vouch, j));
        duty("votes", is_due, self.began(0, One, i))
    }
}

/// The binary agreement.
impl Past<'_> {
    fn plays(&self, i: Position, r: u32) -> Vec<Duty> {
        let mut duties = Vec::new();
        for phase in [One, Two] {
            duties.extend(Ballot::ALL.map(|c| {
                duty("echoes", self.among_one_honest(|j| self.backs(r, phase, c, j)), self.backs(r, phase, c, i))
            }));
            let is_due = self.began(r, phase, i) && Ballot::ALL.into_iter().any(|c| self.firm(r, phase, c));
            duties.push(duty("sends_aux", is_due, self.has_said(Slot::Aux(r, phase), i)));
        }
        let firm_bits = |c| match c {
            Ballot::Both => self.firm(r, One, Ballot::No) && self.firm(r, One, Ballot::Yes),
            _ => self.firm(r, One, c),
        };
        let sent_conf = self.has_said(Slot::Conf(r), i);
        let is_confirmed = sent_conf && self.quorum_casts(r, BinaryMessage::Conf, firm_bits);
        let waits = self.is_ready(i) && self.all_honest(|j| !self.began(r + 1, One, j));
        duties.extend([
            duty("sends_conf", self.returns(r, One, i), sent_conf),
            duty("begins_second", is_confirmed, self.began(r, Two, i)),
            duty("ends_round", self.returns(r, Two, i), self.began(r + 1, One, i) || waits),
        ]);
        duties
    }

    fn began(&self, r: u32, phase: Phase, j: Position) -> bool {
        self.has_said(Slot::Estimate(r, phase), j)
    }

    fn firm(&self, r: u32, phase: Phase, c: Ballot) -> bool {
        self.among(self.setup.params.honest_majority(), |j| self.backs(r, phase, c, j))
    }

    fn returns(&self, r: u32, phase: Phase, i: Position) -> bool {
        self.has_said(Slot::Aux(r, phase), i)
            && self.quorum_casts(r, |c| BinaryMessage::Aux(phase, c), |c| self.firm(r, phase, c))
    }

    /// n − t honest voters sent this kind of message, each with a ballot that meets `test`.
    fn quorum_casts(&self, r: u32, kind: impl Fn(Ballot) -> BinaryMessage, test: impl Fn(Ballot) -> bool) -> bool {
        let ballots: Vec<_> = Ballot::ALL.into_iter().filter(|&c| test(c)).collect();
        self.among_quorum(|j| ballots.iter().any(|&c| self.cast(r, kind(c), j)))
    }

    fn halted(&self) -> bool {
        self.confirmed(false) || self.confirmed(true)
    }
}

/// BRBA, HMDM and catching up.
impl Past<'_> {
    fn is_ready(&self, j: Position) -> bool {
        self.has_said(Slot::Ready, j)
    }

    fn reports(&self, i: Position) -> Duty {
        duty("reports", self.among_quorum(|j| self.passed(First, Two, j)), self.is_ready(i))
    }

    fn spreads(&self, i: Position, b: bool) -> Duty {
        duty("spreads", self.among_one_honest(|j| self.said(&Message::Ready(b), j)), self.is_ready(i))
    }

    fn has_bit(&self, b: bool) -> bool {
        self.among(self.setup.params.honest_majority(), |j| self.said(&Message::Ready(b), j))
    }

    fn takes_bit(&self, i: Position) -> Duty {
        let is_due = self.has_bit(false) || self.has_bit(true) && self.protocol == Protocol::Binary;
        duty("takes_bit", is_due, self.has_decided(i))
    }

    fn corrected(&self, j: Position) -> bool {
        self.has_said(Slot::Symbol(SymbolKind::Correct), j) || self.sender(j, |_| true)
    }

    fn corrects(&self, i: Position, v: &Codeword) -> Duty {
        let is_due = self.has_bit(true) && self.among_one_honest(|j| self.sender(j, |u| shared(u, v, i)));
        duty("corrects", is_due, self.corrected(i))
    }

    fn delivers(&self, i: Position, v: &Codeword) -> Duty {
        let is_due = self.has_bit(true)
            && self.corrected(i)
            && self.among(self.setup.params.decodable(), |j| self.corrected_to(v, j));
        duty("delivers", is_due, self.has_decided(i))
    }

    fn believes(&self, i: Position) -> Duty {
        let is_bit = |b, u: &Codeword| Outcome::Value(u.value().clone()) == Outcome::from_bit(b);
        let is_due = if self.protocol == Protocol::Binary {
            [false, true].into_iter().any(|b| self.among_one_honest(|j| self.decided(j, |u| is_bit(b, u))))
        } else {
            self.among_one_honest(|j| self.decisions.get(&j) == Some(&None))
        };
        duty("believes", is_due, self.has_decided(i))
    }

    fn shares(&self, i: Position, v: &Codeword) -> Duty {
        let is_done = self.has_said(Slot::Symbol(SymbolKind::Share), i) || self.decided(i, |_| true);
        duty("shares", self.among_one_honest(|j| self.decided(j, |u| u == v)), is_done)
    }

    fn fetches(&self, i: Position, v: &Codeword) -> Duty {
        let is_due =
            self.among_one_honest(|j| self.decided(j, |u| u == v)) && self.all_honest(|j| self.shared_symbol(v, j));
        duty("fetches", is_due, self.has_decided(i))
    }
}

/// The terms in which the duties are stated.
impl Past<'_> {
    /// Only honest voters count.
    fn among(&self, threshold: usize, test: impl Fn(Position) -> bool) -> bool {
        self.setup.honest_voters().filter(|&j| test(j)).take(threshold).count() == threshold
    }

    fn among_one_honest(&self, test: impl Fn(Position) -> bool) -> bool {
        self.among(self.setup.params.one_honest(), test)
    }

    fn among_quorum(&self, test: impl Fn(Position) -> bool) -> bool {
        self.among(self.setup.params.quorum(), test)
    }

    fn all_honest(&self, test: impl Fn(Position) -> bool) -> bool {
        self.setup.honest_voters().all(test)
    }

    /// A bit is no value.
    fn values(&self) -> impl Iterator<Item = &Codeword> {
        self.values.iter().filter(|_| self.protocol != Protocol::Binary)
    }

    fn has_said(&self, slot: Slot, j: Position) -> bool {
        self.messages.contains_key(&(j, slot))
    }

    fn has_proposed(&self, j: Position) -> bool {
        if self.protocol == Protocol::Binary { self.began(0, One, j) } else { self.holds(First, j, |_| true) }
    }

    fn has_decided(&self, j: Position) -> bool {
        self.decisions.contains_key(&j)
    }
}
