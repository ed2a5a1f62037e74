//! Unique agreement (Algorithm 2).
//!
//! The paper sets a symbol aside until the voter has its own input. A voter may never get one, in UA2 or under a faulty
//! leader, and would then lack the symbols that HMDM needs. So here only the comparison waits, and such a voter also votes.

use bytes::Bytes;

use super::Step;
use super::symbols::SymbolPair;
use crate::coding::Codeword;
use crate::member::{Position, Tally, VoterSet};
use crate::outcome::same;
use crate::params::Params;
use crate::wire::Phase;

/// Unique agreement (COOL-UA): all honest voters that succeed hold the same value.
///
/// Two voters are *linked* if each one's symbols fit the other's value. Phase 1 succeeds on n − t links, and phase 2 on
/// n − t links to voters that passed phase 1. If the honest inputs are equal, all succeed and vote 1. If they are not,
/// some may never hear enough to vote.
///
/// ```
/// use acool_protocol::machine::{UniqueAgreement, UniqueOutput};
/// use acool_protocol::{Position, Params};
///
/// let params = Params::builder(1).build()?;
/// let mut alone = UniqueAgreement::new(&params, Position(0));
/// let step = alone.propose(params.code().encode(&"manifest".into()));
/// assert_eq!(step.into_iter().last(), Some(UniqueOutput::Vote(true)));
/// # Ok::<(), acool_protocol::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct UniqueAgreement {
    params: Params,
    me: Position,
    input: Option<Codeword>,
    /// Kept from the start: only comparing them has to wait for the input.
    symbols: Vec<Option<Symbols>>,
    /// The length of a voter's own symbol, where that is all that was admitted of it.
    lengths: Vec<(Position, usize)>,
    links: Tally,
    /// The voters that are known to hold this voter's very value.
    equal: VoterSet,
    phase_one: Tally,
    phase_two: Tally,
    succeeded: bool,
    voted: bool,
}

/// A voter's SYMBOL, or its whole input, from which that follows.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
enum Symbols {
    Sent(SymbolPair),
    Of(Bytes),
}

/// What a [`UniqueAgreement`] has to say.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum UniqueOutput {
    /// Send each voter its [`SymbolPair`] of this codeword.
    Symbols(Codeword),
    /// Send SI1 or SI2 to all.
    Indicator(Phase, bool),
    /// This voter passed phase 2 with this value.
    Succeeded(Codeword),
    /// Another voter says that it passed phase 2, and these were its symbols.
    Holder(Position, SymbolPair),
    /// The vote: 1 if n − t voters passed phase 2, and 0 if t + 1 failed it.
    Vote(bool),
}

impl UniqueAgreement {
    /// The machine of voter `me`, before its input.
    pub fn new(params: &Params, me: Position) -> Self {
        Self {
            params: params.clone(),
            me,
            input: None,
            symbols: vec![None; params.voters()],
            lengths: Vec::new(),
            links: Tally::default(),
            equal: VoterSet::default(),
            phase_one: Tally::default(),
            phase_two: Tally::default(),
            succeeded: false,
            voted: false,
        }
    }

    /// Gives the input. Only the first counts.
    pub fn propose(&mut self, codeword: Codeword) -> Step<UniqueOutput> {
        let mut step = Step::default();
        if self.input.is_none() && self.params.is_voter(self.me) {
            self.symbols[self.me.index()] = Some(Symbols::Of(codeword.value().clone()));
            self.input = Some(codeword.clone());
            step.push(UniqueOutput::Symbols(codeword));
            self.params.voter_ids().for_each(|voter| self.compare(voter));
            self.advance(&mut step);
        }
        step
    }

    /// Takes a voter's SYMBOL.
    pub fn on_symbols(&mut self, from: Position, pair: SymbolPair) -> Step<UniqueOutput> {
        self.add(from, Symbols::Sent(pair))
    }

    /// Takes a voter's input in place of its SYMBOL.
    pub(crate) fn on_input(&mut self, from: Position, value: Bytes) -> Step<UniqueOutput> {
        // A voter that was asked for real symbols sends both, and the value says more.
        if self.links.yes.contains(from) && self.input.as_ref().is_some_and(|input| same(input.value(), &value)) {
            let mut step = Step::default();
            self.equal.insert(from);
            self.advance(&mut step);
            return step;
        }
        self.add(from, Symbols::Of(value))
    }

    fn add(&mut self, from: Position, symbols: Symbols) -> Step<UniqueOutput> {
        let mut step = Step::default();
        if self.is_peer(from) && self.symbols[from.index()].is_none() {
            self.symbols[from.index()] = Some(symbols);
            self.compare(from);
            self.note_holder(from, &mut step);
            self.advance(&mut step);
        }
        step
    }

    /// Takes a voter's SI1 or SI2.
    pub fn on_indicator(&mut self, from: Position, phase: Phase, success: bool) -> Step<UniqueOutput> {
        let mut step = Step::default();
        if self.is_peer(from) && self.tally_mut(phase).count(from, success) {
            if phase == Phase::Two {
                self.note_holder(from, &mut step);
            }
            self.advance(&mut step);
        }
        step
    }

    /// Takes the length of a symbol that was too long to be let in. That alone can show a mismatch.
    ///
    /// The engine gives it at most once, and only for another voter.
    pub(crate) fn on_length(&mut self, from: Position, len: usize) -> Step<UniqueOutput> {
        let mut step = Step::default();
        self.lengths.push((from, len));
        self.compare(from);
        self.advance(&mut step);
        step
    }

    /// Takes back an indicator that this voter sent before a restart.
    pub(crate) fn restore(&mut self, phase: Phase, success: bool) {
        let me = self.me;
        self.tally_mut(phase).count(me, success);
    }

    pub(crate) fn input(&self) -> Option<&Codeword> {
        self.input.as_ref()
    }

    /// How many voters are known to hold this voter's value, itself among them.
    pub(crate) fn equal(&self) -> usize {
        self.equal.len()
    }

    /// The symbol at `position` in a voter's SYMBOL: that voter's own, or this one's. It may have to be made.
    pub(crate) fn symbol_of(&self, voter: Position, position: Position) -> Option<Bytes> {
        Some(match (self.symbols[voter.index()].as_ref()?, &self.input) {
            (Symbols::Sent(pair), _) => if position == voter { &pair.own } else { &pair.yours }.clone(),
            (Symbols::Of(_), Some(input)) if self.equal.contains(voter) => input.symbol(position).clone(),
            (Symbols::Of(value), _) => self.params.code().symbol(value, position),
        })
    }

    fn pair_of(&self, voter: Position) -> Option<SymbolPair> {
        Some(SymbolPair { yours: self.symbol_of(voter, self.me)?, own: self.symbol_of(voter, voter)? })
    }

    /// The indicators of a phase, this voter's among them.
    pub(crate) fn tally(&self, phase: Phase) -> &Tally {
        match phase {
            Phase::One => &self.phase_one,
            Phase::Two => &self.phase_two,
        }
    }

    fn tally_mut(&mut self, phase: Phase) -> &mut Tally {
        match phase {
            Phase::One => &mut self.phase_one,
            Phase::Two => &mut self.phase_two,
        }
    }

    fn is_peer(&self, member: Position) -> bool {
        member != self.me && self.params.is_voter(member)
    }

    fn compare(&mut self, voter: Position) {
        let Some(input) = &self.input else { return };
        if matches!(&self.symbols[voter.index()], Some(Symbols::Of(value)) if same(value, input.value())) {
            if self.links.count(voter, true) {
                self.equal.insert(voter);
            }
        } else if let Some(pair) = self.pair_of(voter) {
            self.links.count(voter, pair.fits(input, voter, self.me));
        } else if self.lengths.iter().any(|&(from, len)| from == voter && len != input.symbol_len()) {
            self.links.count(voter, false);
        }
    }

    fn note_holder(&self, voter: Position, step: &mut Step<UniqueOutput>) {
        // A holder has no use for others' symbols, so it does not make them.
        let is_needless = self.succeeded && self.equal.contains(voter);
        if let Some(pair) = (self.phase_two.yes.contains(voter) && !is_needless).then(|| self.pair_of(voter)).flatten()
        {
            step.push(UniqueOutput::Holder(voter, pair));
        }
    }

    fn advance(&mut self, step: &mut Step<UniqueOutput>) {
        if self.phase_one.of(self.me).is_none()
            && let Some(success) = self.phase_one_verdict()
        {
            self.phase_one.count(self.me, success);
            step.push(UniqueOutput::Indicator(Phase::One, success));
        }
        if self.phase_two.of(self.me).is_none()
            && let Some(success) = self.phase_two_verdict()
        {
            self.phase_two.count(self.me, success);
            step.push(UniqueOutput::Indicator(Phase::Two, success));
        }
        if let Some(input) = self.input.as_ref().filter(|_| !self.succeeded && self.phase_two.yes.contains(self.me)) {
            self.succeeded = true;
            step.push(UniqueOutput::Succeeded(input.clone()));
        }
        if !self.voted
            && let Some(vote) = self.verdict(self.phase_two.yes, self.phase_two.no)
        {
            self.voted = true;
            step.push(UniqueOutput::Vote(vote));
        }
    }

    fn phase_one_verdict(&self) -> Option<bool> {
        self.verdict(self.links.yes, self.links.no)
    }

    /// Phase 2 counts only the links to voters that passed phase 1. It passes at once if n − t voters hold this very
    /// value: that has so many honest holders that no other can pass.
    fn phase_two_verdict(&self) -> Option<bool> {
        let verdict =
            self.verdict(self.links.yes.intersection(self.phase_one.yes), self.links.no.union(self.phase_one.no));
        match self.phase_one.of(self.me) {
            Some(true) if self.equal.len() >= self.params.quorum() && self.params.takes_shortcuts() => Some(true),
            Some(true) => verdict,
            Some(false) => Some(false),
            None => verdict.filter(|success| !success),
        }
    }

    /// Every rule of the algorithm succeeds on n − t voters for it, and fails on t + 1 against it.
    fn verdict(&self, supporting: VoterSet, opposing: VoterSet) -> Option<bool> {
        if supporting.len() >= self.params.quorum() {
            Some(true)
        } else if opposing.len() >= self.params.one_honest() {
            Some(false)
        } else {
            None
        }
    }
}
