//! Members' numbers and positions, and sets of voters.

use std::fmt;

use bytes::Bytes;
use serde::{Deserialize, Serialize};

/// The most voters that a committee can have: the code has one symbol for each element of GF(2^8).
pub const MAX_VOTERS: usize = 256;

/// A member's number, which it keeps for life and no other member ever has. The founders' begin at 0, voters first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct MemberId(pub u16);

impl MemberId {
    /// The number, for use with slices.
    pub fn index(self) -> usize {
        usize::from(self.0)
    }
}

impl fmt::Display for MemberId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// A member's index in the list of one era's members, and so in that era's code. Voters come first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Position(pub u16);

impl Position {
    /// That of one who is no member in an era, such as the leader of a broadcast that can no longer run.
    pub(crate) const NOBODY: Self = Self(u16::MAX);

    /// The index, for use with slices.
    pub fn index(self) -> usize {
        usize::from(self.0)
    }
}

/// A set of voters. Observers never count toward a threshold, so they do not fit.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(crate) struct VoterSet([u64; MAX_VOTERS / 64]);

impl VoterSet {
    pub(crate) fn all(voters: usize) -> Self {
        let bits = |word: usize| voters.saturating_sub(64 * word).min(64) as u32;
        Self(std::array::from_fn(|word| u64::MAX.unbounded_shr(64 - bits(word))))
    }

    /// Reads a bitmap in which voter i is bit i % 8 of byte i / 8.
    pub(crate) fn from_bytes(bitmap: &[u8]) -> Self {
        let byte = |index| bitmap.get(index).copied().unwrap_or(0);
        Self(std::array::from_fn(|word| u64::from_le_bytes(std::array::from_fn(|i| byte(8 * word + i)))))
    }

    pub(crate) fn to_bytes(self, voters: usize) -> Bytes {
        self.0.into_iter().flat_map(u64::to_le_bytes).take(voters.div_ceil(8)).collect()
    }

    /// Adds a voter, and says whether it was new.
    pub(crate) fn insert(&mut self, voter: Position) -> bool {
        let new = !self.contains(voter);
        self.0[voter.index() / 64] |= 1 << (voter.index() % 64);
        new
    }

    pub(crate) fn remove(&mut self, voter: Position) {
        self.0[voter.index() / 64] &= !(1 << (voter.index() % 64));
    }

    pub(crate) fn contains(&self, member: Position) -> bool {
        self.0.get(member.index() / 64).is_some_and(|word| word >> (member.index() % 64) & 1 == 1)
    }

    pub(crate) fn len(&self) -> usize {
        self.0.iter().map(|word| word.count_ones() as usize).sum()
    }

    pub(crate) fn union(self, other: Self) -> Self {
        Self(std::array::from_fn(|i| self.0[i] | other.0[i]))
    }

    pub(crate) fn intersection(self, other: Self) -> Self {
        Self(std::array::from_fn(|i| self.0[i] & other.0[i]))
    }

    pub(crate) fn without(self, other: Self) -> Self {
        Self(std::array::from_fn(|i| self.0[i] & !other.0[i]))
    }

    pub(crate) fn iter(self) -> impl Iterator<Item = Position> {
        let end = self.0.iter().rposition(|&word| word != 0).map_or(0, |last| 64 * (last as u16 + 1));
        (0..end).map(Position).filter(move |&voter| self.contains(voter))
    }
}

/// Who has said yes and who has said no. Only a voter's first word counts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Tally {
    pub(crate) yes: VoterSet,
    pub(crate) no: VoterSet,
}

impl Tally {
    /// Counts a voter's bit, and says whether it was that voter's first.
    pub(crate) fn count(&mut self, voter: Position, bit: bool) -> bool {
        self.of(voter).is_none() && if bit { self.yes.insert(voter) } else { self.no.insert(voter) }
    }

    pub(crate) fn of(&self, voter: Position) -> Option<bool> {
        if self.yes.contains(voter) { Some(true) } else { self.no.contains(voter).then_some(false) }
    }

    /// The bit that at least `threshold` voters have said.
    pub(crate) fn reaching(&self, threshold: usize) -> Option<bool> {
        if self.yes.len() >= threshold { Some(true) } else { (self.no.len() >= threshold).then_some(false) }
    }
}

/// Each voter's first claim, with those that are alike together.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Claims<T>(Vec<(T, VoterSet)>);

impl<T> Default for Claims<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T: Clone + PartialEq> Claims<T> {
    /// Counts a claim, unless the voter has made one. Returns the one that stands for the voter.
    pub(crate) fn count(&mut self, voter: Position, claim: &T, are_alike: fn(&T, &T) -> bool) -> &T {
        let earlier = self.0.iter().position(|(_, voters)| voters.contains(voter));
        let group = earlier.or_else(|| self.0.iter().position(|(known, _)| are_alike(known, claim)));
        let group = group.unwrap_or_else(|| {
            self.0.push((claim.clone(), VoterSet::default()));
            self.0.len() - 1
        });
        self.0[group].1.insert(voter);
        &self.0[group].0
    }

    pub(crate) fn has_counted(&self, voter: Position) -> bool {
        self.0.iter().any(|(_, voters)| voters.contains(voter))
    }

    pub(crate) fn forget(&mut self, voter: Position) {
        self.0.iter_mut().for_each(|(_, voters)| voters.remove(voter));
        self.0.retain(|(_, voters)| voters.len() > 0);
    }

    pub(crate) fn backers(&self, claim: &T) -> VoterSet {
        self.0.iter().find(|(known, _)| known == claim).map_or_else(VoterSet::default, |&(_, voters)| voters)
    }

    /// The voters that claim something else.
    pub(crate) fn opponents(&self, claim: &T) -> impl Iterator<Item = Position> {
        self.0.iter().filter(move |(known, _)| known != claim).flat_map(|(_, voters)| voters.iter())
    }

    /// A claim whose backers are enough.
    pub(crate) fn find(&self, enough: impl Fn(VoterSet) -> bool) -> Option<&T> {
        self.0.iter().find(|(_, backers)| enough(*backers)).map(|(claim, _)| claim)
    }

    /// A claim that at least `threshold` voters make.
    pub(crate) fn reaching(&self, threshold: usize) -> Option<T> {
        self.find(|backers| backers.len() >= threshold).cloned()
    }
}

impl fmt::Debug for VoterSet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set().entries(self.iter().map(|voter| voter.0)).finish()
    }
}
