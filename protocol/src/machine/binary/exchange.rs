//! One exchange of VAL and AUX.

use crate::member::{Position, VoterSet};
use crate::params::Params;
use crate::wire::Ballot;

/// Who said which ballot.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Ballots([VoterSet; 3]);

impl Ballots {
    pub(super) fn of(&self, voter: Position) -> Option<Ballot> {
        Ballot::ALL.into_iter().find(|&ballot| self.voters(ballot).contains(voter))
    }

    pub(super) fn count_first(&mut self, voter: Position, ballot: Ballot) {
        if self.of(voter).is_none() {
            self.0[ballot as usize].insert(voter);
        }
    }

    fn voters(&self, ballot: Ballot) -> VoterSet {
        self.0[ballot as usize]
    }

    /// What n − t voters said, among those whose ballot is `valid`. Any n − t will do, so a unanimous set is preferred.
    pub(super) fn view(&self, params: &Params, valid: impl Fn(Ballot) -> bool) -> Option<View> {
        let counts = Ballot::ALL.map(|ballot| if valid(ballot) { self.voters(ballot).len() } else { 0 });
        let unanimous = Ballot::ALL.into_iter().find(|&ballot| counts[ballot as usize] >= params.quorum());
        let mixed = || View::Mixed { yes: counts[Ballot::Yes as usize] > 0 };
        unanimous.map(View::Only).or_else(|| (counts.iter().sum::<usize>() >= params.quorum()).then(mixed))
    }
}

/// The ballots of n − t voters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum View {
    Only(Ballot),
    /// More than one ballot, and whether [`Ballot::Yes`] is among them.
    Mixed {
        yes: bool,
    },
}

impl View {
    /// The union of the ballots, each taken as a set of bits.
    pub(super) fn union(self) -> Ballot {
        match self {
            Self::Only(ballot) => ballot,
            Self::Mixed { .. } => Ballot::Both,
        }
    }
}

/// Filters out the values that only faulty voters have, and then shows each voter what n − t voters accepted.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Exchange {
    pub(super) estimates: Ballots,
    /// Unlike the other messages, a voter may echo several values.
    echoes: [VoterSet; 3],
    pub(super) aux: Ballots,
}

impl Exchange {
    pub(super) fn count_echo(&mut self, voter: Position, ballot: Ballot) {
        self.echoes[ballot as usize].insert(voter);
    }

    /// A value that t + 1 voters back, and that `me` does not back yet.
    pub(super) fn due_echo(&self, params: &Params, me: Position) -> Option<Ballot> {
        Ballot::ALL.into_iter().find(|&ballot| {
            let backers = self.backers(ballot);
            backers.len() >= params.one_honest() && !backers.contains(me)
        })
    }

    /// A value is accepted once 2t + 1 voters back it. Then every honest voter will accept it.
    pub(super) fn accepts(&self, params: &Params, ballot: Ballot) -> bool {
        self.backers(ballot).len() >= params.honest_majority()
    }

    /// The accepted value that `me` should send AUX for, if it has begun the exchange and sent none.
    pub(super) fn due_aux(&self, params: &Params, me: Position) -> Option<Ballot> {
        let estimate = self.estimates.of(me).filter(|_| self.aux.of(me).is_none())?;
        [estimate].into_iter().chain(Ballot::ALL).find(|&ballot| self.accepts(params, ballot))
    }

    /// What the exchange returns to `me`.
    pub(super) fn view(&self, params: &Params, me: Position) -> Option<View> {
        self.aux.of(me)?;
        self.aux.view(params, |ballot| self.accepts(params, ballot))
    }

    fn backers(&self, ballot: Ballot) -> VoterSet {
        self.estimates.voters(ballot).union(self.echoes[ballot as usize])
    }
}
