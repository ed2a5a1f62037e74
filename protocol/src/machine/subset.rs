//! Asynchronous common subset (Ben-Or, Kelmer and Rabin).

use super::Step;
use crate::member::{Position, Tally, VoterSet};
use crate::params::Params;

/// The rules that make a common subset of n reliable broadcasts and n binary agreements, one of each for every voter.
///
/// A voter votes to include each contribution that is delivered to it. Once n − t are included, it votes against the
/// rest. An included contribution has reached an honest voter, and so will reach all.
///
/// The caller runs the broadcasts and the agreements; [`Engine::contribute`](crate::Engine::contribute) does all of it.
///
/// ```
/// use acool_protocol::machine::{CommonSubset, SubsetOutput};
/// use acool_protocol::{Position, Params};
///
/// let (mut alone, me) = (CommonSubset::new(&Params::builder(1).build()?), Position(0));
/// let _ = alone.join();
/// assert!(alone.on_delivered(me).into_iter().eq([SubsetOutput::Vote(me, true)]));
/// assert!(alone.on_decided(me, true).into_iter().eq([SubsetOutput::Complete(vec![me])]));
/// # Ok::<(), acool_protocol::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct CommonSubset {
    params: Params,
    joined: bool,
    delivered: VoterSet,
    voted: VoterSet,
    included: Tally,
    complete: bool,
}

/// What a [`CommonSubset`] has to say.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum SubsetOutput {
    /// Give this bit to the binary agreement on this voter's contribution.
    Vote(Position, bool),
    /// The subset is the contributions of these voters, all of which have been delivered.
    Complete(Vec<Position>),
}

impl CommonSubset {
    /// The machine of a member that only listens, as an observer always does.
    pub fn new(params: &Params) -> Self {
        let none = VoterSet::default();
        Self {
            params: params.clone(),
            joined: false,
            delivered: none,
            voted: none,
            included: Tally::default(),
            complete: false,
        }
    }

    /// Begins to vote. A voter does so when it broadcasts its own contribution.
    pub fn join(&mut self) -> Step<SubsetOutput> {
        self.joined = true;
        self.advance()
    }

    /// Notes that a voter's broadcast has delivered a value.
    pub fn on_delivered(&mut self, voter: Position) -> Step<SubsetOutput> {
        if self.params.is_voter(voter) {
            self.delivered.insert(voter);
        }
        self.advance()
    }

    /// Takes the outcome of the binary agreement on a voter's contribution.
    pub fn on_decided(&mut self, voter: Position, included: bool) -> Step<SubsetOutput> {
        if self.params.is_voter(voter) {
            self.included.count(voter, included);
        }
        self.advance()
    }

    fn advance(&mut self) -> Step<SubsetOutput> {
        let mut step = Step::default();
        let Tally { yes: included, no: excluded } = self.included;
        if self.joined {
            let has_enough = included.len() >= self.params.quorum();
            for voter in self.params.voter_ids().filter(|&voter| self.included.of(voter).is_none()) {
                let vote = self.delivered.contains(voter);
                if (vote || has_enough) && self.voted.insert(voter) {
                    step.push(SubsetOutput::Vote(voter, vote));
                }
            }
        }
        let all_decided = included.len() + excluded.len() == self.params.voters();
        if !self.complete && all_decided && included.intersection(self.delivered) == included {
            self.complete = true;
            step.push(SubsetOutput::Complete(included.iter().collect()));
        }
        step
    }
}
