//! Probes: finding out with few bytes that other voters hold this voter's value.
//!
//! Voters first try the dimension K = n − t, which succeeds if all are up and honest. If one is late, or was no help lately,
//! they take K = n − 2t, which succeeds if the honest inputs are equal. A balanced leader disperses in the probe code, so
//! its echoes are the probes. Once a probe does not fit, voters that are not known to be equal exchange real symbols, since
//! split inputs would stall otherwise.

#[cfg(test)]
mod model;
#[cfg(test)]
mod tests;

use bytes::Bytes;

use super::Step;
use crate::coding::{Codeword, Decoder};
use crate::member::{Position, VoterSet};
use crate::params::Params;
use crate::wire::{Level, Pass, Probe};

/// Unique agreement has a small code, and so large symbols. A voter that is sure of another's value needs none of them.
///
/// Each voter sends all others its *probe*: its own symbol in a code of a large dimension K. It then announces whose
/// probes fit its value. If two voters' sets share K + t voters, K of those are honest and gave both the same probe, so
/// the two hold one value. A voter that lies about its set gains nothing: it could have sent that value's symbols.
///
/// Where probes leave a doubt, the voter asks for real symbols: after a grace, which only saves bytes, or at once if t + 1
/// voters gave cause. Knowing can be one-sided, so Kept from a voter that is not known to be equal is such a cause.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Probing {
    params: Params,
    me: Position,
    max_value: usize,
    input: Option<Bytes>,
    role: Role,
    levels: [Option<Box<Probes>>; 2],
    /// The voters that are known to hold this voter's value, itself among them.
    equal: VoterSet,
    /// Those that have sent something which a holder of it would not, had it no doubts.
    differing: VoterSet,
    /// Those that count on this voter to know their input.
    kept: VoterSet,
    asked: bool,
    waiting: bool,
}

/// What a voter does about its input.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Role {
    /// Sends its probes, beginning at this level.
    Probe(Level),
    /// The same, and before each it gives every voter its symbol.
    Lead(Level),
    /// Has sent the value itself, and needs nothing more.
    Whole,
    /// Asks all for real symbols.
    Symbols,
}

/// One level.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
struct Probes {
    senders: VoterSet,
    /// The probes that wait for this voter's input.
    unchecked: Vec<(Position, Bytes)>,
    /// In a broadcast, it finds the input in those.
    decoder: Option<Decoder>,
    codeword: Option<Codeword>,
    fitting: VoterSet,
    announced: usize,
    /// The sets of the voters that are not known to be equal yet.
    matches: Vec<(Position, VoterSet)>,
}

/// What a [`Probing`] has to say.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum ProbingOutput {
    /// Send this to all.
    Send(Probe),
    /// Send this probe to all. It does not follow from an input, so it must be written first.
    Echo(Level, Bytes),
    /// Send each voter its symbol.
    Disperse(Level, Codeword),
    /// K + t echoes fit this value, which is the one to take from the leader.
    Decoded(Bytes),
    /// This voter has given this value to a unique agreement.
    Input(Pass, Position, Bytes),
    /// Exchange real symbols with these voters.
    Ask(VoterSet),
    /// Call [`Probing::on_grace`] once a value of this length has had time to arrive.
    Wait(usize),
    /// These voters were no help at level 1.
    Missing(VoterSet),
}

impl Probing {
    pub(crate) fn new(params: &Params, me: Position, max_value: usize) -> Self {
        let (input, levels, equal, differing, kept, asked, waiting) = Default::default();
        Self {
            params: params.clone(),
            me,
            max_value,
            input,
            role: Role::Whole,
            levels,
            equal,
            differing,
            kept,
            asked,
            waiting,
        }
    }

    /// Gives the input. Only the first counts.
    pub(crate) fn propose(&mut self, value: Bytes, role: Role) -> Step<ProbingOutput> {
        if self.input.is_none() {
            (self.input, self.role) = (Some(value), role);
            self.equal.insert(self.me);
        }
        self.advance(Step::default())
    }

    /// Takes a voter's probe, or this voter's own echo of before a restart.
    pub(crate) fn on_probe(
        &mut self,
        from: Position,
        level: Level,
        symbol: Bytes,
        is_echo: bool,
    ) -> Step<ProbingOutput> {
        let mut step = Step::default();
        let probes = self.levels[level as usize].get_or_insert_default();
        if !probes.senders.insert(from) {
            return step;
        }
        probes.unchecked.push((from, symbol.clone()));
        if is_echo && self.input.is_none() {
            let new = || Decoder::new(self.params.probe_code(level), self.params.tolerated(), self.max_value);
            let decoder = probes.decoder.get_or_insert_with(new);
            decoder.add(from, symbol);
            if let Some(codeword) = decoder.decode_codeword() {
                step.push(ProbingOutput::Decoded(codeword.value().clone()));
                // The caller takes that value unless it has another.
                probes.codeword = Some(codeword);
            }
        }
        self.advance(step)
    }

    /// Echoes the leader's symbol, which the voters without the value need. One that has it answers with its own.
    pub(crate) fn on_leader(&mut self, level: Level, symbol: Bytes) -> Step<ProbingOutput> {
        let mut step = Step::default();
        if self.input.is_some() {
            self.send(level, &mut step);
            return self.advance(step);
        }
        if !self.has_sent(level) {
            step.push(ProbingOutput::Echo(level, symbol.clone()));
            step.0.extend(self.on_probe(self.me, level, symbol, true));
        }
        step
    }

    /// Takes the voters whose probes fit another's value.
    pub(crate) fn on_matches(&mut self, from: Position, level: Level, fitting: VoterSet) -> Step<ProbingOutput> {
        let matches = &mut self.levels[level as usize].get_or_insert_default().matches;
        match matches.iter_mut().find(|(voter, _)| *voter == from) {
            Some((_, earlier)) => *earlier = earlier.union(fitting),
            None => matches.push((from, fitting)),
        }
        self.advance(Step::default())
    }

    /// Notes that a voter's input to UA2 is its input to UA1.
    pub(crate) fn on_kept(&mut self, from: Position) -> Step<ProbingOutput> {
        let mut step = Step::default();
        if let Some(input) = self.input.clone().filter(|_| self.equal.contains(from)) {
            step.push(ProbingOutput::Input(Pass::Second, from, input));
        }
        self.kept.insert(from);
        self.advance(step)
    }

    /// Notes that a voter has sent a real symbol or a whole value, and so may never send a probe.
    pub(crate) fn on_other(&mut self, from: Position) -> Step<ProbingOutput> {
        if self.differing.insert(from) { self.advance(Step::default()) } else { Step::default() }
    }

    /// Stops waiting for the voters that are late.
    pub(crate) fn on_grace(&mut self) -> Step<ProbingOutput> {
        let mut step = Step::default();
        self.waiting = false;
        if self.waits_at_level_one() {
            step.push(ProbingOutput::Missing(self.all_but(self.fitting(Level::One))));
            self.send(Level::Two, &mut step);
        }
        if self.has_doubts() {
            self.ask(&mut step);
        }
        self.advance(step)
    }

    fn advance(&mut self, mut step: Step<ProbingOutput>) -> Step<ProbingOutput> {
        let Some(len) = self.input.as_ref().map(Bytes::len) else { return step };
        let first = match self.role {
            Role::Probe(first) | Role::Lead(first) => first,
            Role::Whole => return step,
            Role::Symbols => {
                self.ask(&mut step);
                return step;
            }
        };
        if !self.has_sent(Level::Two) {
            let is_joined = self.levels[Level::Two as usize].as_ref().is_some_and(|it| it.senders.len() > 0);
            self.send(if is_joined { Level::Two } else { first }, &mut step);
        }
        self.check(Level::One, &mut step);
        if self.differing.without(self.equal).len() >= self.params.one_honest() {
            self.ask(&mut step);
        } else if self.differing.without(self.equal).len() > 0 && !self.asked {
            self.send(Level::Two, &mut step);
        }
        self.check(Level::Two, &mut step);
        if self.differing.without(self.equal).len() >= self.params.one_honest() {
            self.ask(&mut step);
        }
        if (self.waits_at_level_one() || self.has_doubts()) && !std::mem::replace(&mut self.waiting, true) {
            step.push(ProbingOutput::Wait(len));
        }
        step
    }

    /// Holds the probes of a level against the input, announces those that fit, and finds who is equal.
    fn check(&mut self, level: Level, step: &mut Step<ProbingOutput>) {
        let (Some(input), Some(probes)) = (&self.input, &mut self.levels[level as usize]) else { return };
        for (voter, symbol) in std::mem::take(&mut probes.unchecked) {
            let fits = probes.codeword(&self.params, level, input).has(voter, &symbol);
            if fits { &mut probes.fitting } else { &mut self.differing }.insert(voter);
        }
        let (fitting, enough) = (probes.fitting, self.params.probes_needed(level));
        if fitting.len() < enough {
            return;
        }
        if std::mem::replace(&mut probes.announced, fitting.len()) < fitting.len() {
            step.push(ProbingOutput::Send(Probe::Matches(level, fitting.to_bytes(self.params.voters()))));
        }
        for (voter, _) in probes.matches.extract_if(.., |(_, theirs)| theirs.intersection(fitting).len() >= enough) {
            if self.equal.insert(voter) {
                step.push(ProbingOutput::Input(Pass::First, voter, input.clone()));
                step.0.extend(
                    self.kept.contains(voter).then(|| ProbingOutput::Input(Pass::Second, voter, input.clone())),
                );
            }
        }
    }

    /// Sends this voter's probe of its input, unless it has sent one at that level.
    fn send(&mut self, level: Level, step: &mut Step<ProbingOutput>) {
        let Some(input) = &self.input else { return };
        let probes = self.levels[level as usize].get_or_insert_default();
        if probes.senders.insert(self.me) {
            let codeword = probes.codeword(&self.params, level, input);
            if matches!(self.role, Role::Lead(_)) {
                step.push(ProbingOutput::Disperse(level, codeword.clone()));
            }
            step.push(ProbingOutput::Send(Probe::Symbol(level, codeword.symbol(self.me).clone())));
            probes.fitting.insert(self.me);
        }
    }

    fn ask(&mut self, step: &mut Step<ProbingOutput>) {
        if !std::mem::replace(&mut self.asked, true) {
            step.push(ProbingOutput::Ask(self.all_but(self.equal)));
        }
    }

    /// Whether level 2 would help, and level 1 may yet do without it.
    fn waits_at_level_one(&self) -> bool {
        let is_open = !self.has_sent(Level::Two) && self.equal.len() < self.params.voters();
        is_open && self.params.tolerated() > 0 && self.fitting(Level::One).len() >= self.params.quorum()
    }

    fn has_doubts(&self) -> bool {
        !self.asked && self.differing.union(self.kept).without(self.equal).len() > 0
    }

    fn has_sent(&self, level: Level) -> bool {
        self.levels[level as usize].as_ref().is_some_and(|probes| probes.senders.contains(self.me))
    }

    fn fitting(&self, level: Level) -> VoterSet {
        self.levels[level as usize].as_ref().map_or_else(VoterSet::default, |probes| probes.fitting)
    }

    fn all_but(&self, voters: VoterSet) -> VoterSet {
        VoterSet::all(self.params.voters()).without(voters)
    }
}

impl Probes {
    fn codeword(&mut self, params: &Params, level: Level, input: &Bytes) -> &Codeword {
        // With the decoder goes what it found, if that is not the input.
        if self.decoder.take().is_some() {
            self.codeword.take_if(|found| !crate::outcome::same(found.value(), input));
        }
        self.codeword.get_or_insert_with(|| params.probe_code(level).encode_lazily(input))
    }
}
