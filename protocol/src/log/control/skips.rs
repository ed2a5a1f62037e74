//! Which commands the voters skip.
//!
//! A voter's *vote* lists what its state machine cannot decode, and what its operator wants skipped. Each replaces its last.
//! Where n − t votes agree, the log makes a *record*, which holds for every replay and ends all votes. A record stands later in
//! the log than its commands, so whoever has a command comes upon its record, and the control state only counts them.
//!
//! The voters of any era since a command's may have confirmed it. So a skip that no operator has approved needs n − t of each
//! of those eras, each with the journal that it had then.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::Kind;
use crate::committee::Membership;
use crate::log::Log;
use crate::member::MemberId;
use crate::store::{self, record};

/// The most spans that a voter proposes at a time, and the most that its operator approves.
pub(crate) const MOST_PROPOSED: usize = 32;
pub(crate) const MOST_APPROVED: usize = 8;
const MOST_BYTES: usize = 2048;
/// A command from before so many other sets of voters is skipped only by operators.
const ERAS_KEPT: usize = 4;

/// One voter's commands from an index up to before another. The first entry is one of them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Span {
    pub(crate) author: MemberId,
    pub(crate) from: u64,
    pub(crate) to: u64,
}

impl Span {
    pub(crate) fn covers(&self, author: MemberId, index: u64) -> bool {
        self.author == author && (self.from..self.to).contains(&index)
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct SkipVote {
    /// It counts only in this era, and only while the log has made so many records.
    pub(crate) era: u64,
    pub(crate) records: u64,
    /// Tells its author which of its votes the log has come to.
    pub(crate) serial: u64,
    pub(crate) proposed: Vec<Span>,
    pub(crate) approved: Vec<Span>,
}

impl SkipVote {
    /// The first entry that it is about.
    pub(crate) fn first(&self) -> Option<u64> {
        self.proposed.iter().chain(&self.approved).map(|span| span.from).min()
    }

    pub(super) fn decode(body: &[u8], length: u64) -> Option<Self> {
        let vote: Self = rmp_serde::from_slice((body.len() <= MOST_BYTES).then_some(body)?).ok()?;
        let is_in_log = vote.proposed.iter().chain(&vote.approved).all(|span| span.from < span.to && span.to <= length);
        (is_in_log && vote.proposed.len() <= MOST_PROPOSED && vote.approved.len() <= MOST_APPROVED).then_some(vote)
    }
}

/// Commands that have no effect, under the number of records before this one.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct SkipRecord(pub(crate) Vec<Span>);
record!(SkipRecord, Skips, u64);

/// The voters of an era that still have their votes and their journals, and how many were a quorum.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
struct Witnesses {
    /// The log's length at the era's end.
    end: u64,
    voters: BTreeSet<MemberId>,
    quorum: usize,
}

impl Witnesses {
    fn of(members: &Membership, end: u64) -> Self {
        Self { end, voters: members.voters().collect(), quorum: members.quorum() }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Skips {
    records: u64,
    votes: BTreeMap<MemberId, SkipVote>,
    earlier: Vec<Witnesses>,
    /// Only operators can skip the entries before this one.
    first: u64,
}

impl Skips {
    pub(super) fn is_unused(&self) -> bool {
        *self == Self::default()
    }

    pub(crate) fn records(&self) -> u64 {
        self.records
    }

    pub(crate) fn vote_of(&self, voter: MemberId) -> Option<&SkipVote> {
        self.votes.get(&voter)
    }

    /// Takes a voter's vote, and returns the record that it completes.
    pub(crate) fn count(&mut self, voter: MemberId, vote: SkipVote, members: &Membership) -> Option<SkipRecord> {
        if (vote.era, vote.records) != (members.era(), self.records) {
            return None;
        }
        self.votes.insert(voter, vote.clone());
        let present = Witnesses::of(members, u64::MAX);
        let proposed = vote.proposed.iter().filter(|span| span.from >= self.first).filter_map(|span| {
            let eras = self.earlier.iter().filter(|era| era.end > span.from).chain([&present]);
            Some(Span { to: eras.map(|era| self.reach(span, era, |vote| &vote.proposed)).min()??, ..*span })
        });
        let approved = |span: &Span| Some(Span { to: self.reach(span, &present, |vote| &vote.approved)?, ..*span });
        let spans: Vec<_> = proposed.chain(vote.approved.iter().filter_map(approved)).collect();
        (!spans.is_empty()).then(|| {
            self.records += 1;
            self.votes.clear();
            SkipRecord(spans)
        })
    }

    /// Up to where a quorum of an era lists the span that begins like this one.
    fn reach(&self, span: &Span, era: &Witnesses, list: fn(&SkipVote) -> &Vec<Span>) -> Option<u64> {
        let is_alike = |it: &&Span| (it.author, it.from) == (span.author, span.from);
        let end = |voter| Some(list(self.votes.get(voter)?).iter().find(is_alike)?.to);
        let mut ends: Vec<_> = era.voters.iter().filter_map(end).collect();
        ends.sort_unstable();
        Some(ends[ends.len().checked_sub(era.quorum)?])
    }

    /// Leaves the era of `old`, in which the log has come to `length`.
    pub(crate) fn turn(&mut self, old: &Membership, new: &Membership, length: u64) {
        let has_stayed = |&it: &MemberId| new.is_voter(it) && new.member(it).is_some_and(|it| it.since <= old.era());
        self.votes.clear();
        self.earlier.push(Witnesses::of(old, length));
        self.earlier.iter_mut().for_each(|era| era.voters.retain(has_stayed));
        self.earlier.pop_if(|last| *last == Witnesses::of(new, length));
        if self.earlier.len() > ERAS_KEPT {
            self.first = self.earlier.remove(0).end;
        }
    }

    /// Notes that the founders of a restore have no journals from before it.
    pub(super) fn forget_witnesses(&mut self, length: u64) {
        *self = Self { records: self.records, first: length, ..Self::default() };
    }
}

impl Log {
    pub(crate) fn skips(&self) -> &Skips {
        &self.control.skips
    }

    pub(crate) fn post_skip_vote(&mut self, vote: &SkipVote) {
        self.post_entry(Kind::SkipVote, &store::encode(vote));
    }

    /// No reader and no backup needs anything about the entries before this one.
    pub(crate) fn erased(&self) -> u64 {
        self.trim.first_entry()
    }
}
