//! What the other voters say that they decided.

use crate::member::{Position, VoterSet};
use crate::outcome::Verdict;

/// Each voter's first DONE.
#[derive(Debug, Default)]
pub(crate) struct Verdicts(Vec<(Verdict, VoterSet)>);

impl Verdicts {
    /// Counts a DONE, unless the voter has sent one. Returns the verdict that stands for the voter.
    pub(super) fn count(&mut self, voter: Position, verdict: Verdict) -> Verdict {
        if let Some(&(earlier, _)) = self.0.iter().find(|(_, voters)| voters.contains(voter)) {
            return earlier;
        }
        let group = self.0.iter().position(|&(known, _)| known == verdict).unwrap_or_else(|| {
            self.0.push((verdict, VoterSet::default()));
            self.0.len() - 1
        });
        self.0[group].1.insert(voter);
        verdict
    }

    pub(super) fn forget(&mut self, voter: Position) {
        self.0.iter_mut().for_each(|(_, voters)| voters.remove(voter));
        self.0.retain(|(_, voters)| voters.len() > 0);
    }

    pub(crate) fn backers(&self, verdict: Verdict) -> VoterSet {
        self.0.iter().find(|&&(known, _)| known == verdict).map_or_else(VoterSet::default, |&(_, voters)| voters)
    }

    /// The voters that claim another verdict.
    pub(crate) fn opponents(&self, verdict: Verdict) -> impl Iterator<Item = Position> {
        self.0.iter().filter(move |&&(known, _)| known != verdict).flat_map(|(_, voters)| voters.iter())
    }

    /// A verdict that at least `threshold` voters claim.
    pub(crate) fn reaching(&self, threshold: usize) -> Option<Verdict> {
        self.0.iter().find(|(_, voters)| voters.len() >= threshold).map(|&(verdict, _)| verdict)
    }
}
