//! Quick agreement: a few rules in front of OciorACOOL, which decide at once when the voters agree.

#[cfg(test)]
mod model;

use bytes::Bytes;

use super::Step;
use crate::member::{Position, VoterSet};
use crate::outcome::same;
use crate::params::Params;
use crate::wire::QuickMessage;

/// A value is locked only if it begins with this byte. A proposer puts it there once no honest voter can have given
/// OciorACOOL an input that skipped these rules, as a journal of format 1 may have. Until then Back takes the place of Lock.
pub(crate) const LOCKABLE: u8 = 0xff;

/// Decides one message delay after equal proposals of all voters, and two after those of n − t. Values travel whole.
///
/// If a value is decided here, t + 1 honest voters have locked it, or all have voted for it. So every honest
/// [`entry`](Self::entry) is that value, and OciorACOOL can decide no other. If t + 1 honest voters voted alike, all lock or
/// back their value, and otherwise all send Split. So each gets an entry, without a timer. `proofs/Quick.v` has the proof.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct QuickAgreement {
    params: Params,
    me: Position,
    proposal: Option<Bytes>,
    candidates: Vec<Candidate>,
    voted: VoterSet,
    /// The voters that lock, and that back, whichever value they voted for. That Vote may be yet to come.
    lock_their_vote: VoterSet,
    back_their_vote: VoterSet,
    split: VoterSet,
    backs_sent: u8,
    has_decided: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
struct Candidate {
    value: Bytes,
    votes: VoterSet,
    locks: VoterSet,
    /// A Lock is one too.
    backs: VoterSet,
}

/// What a [`QuickAgreement`] has to say.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum QuickOutput {
    /// Send this to all.
    Say(QuickMessage),
    Decided(Bytes),
}

impl QuickAgreement {
    pub(crate) fn new(params: &Params, me: Position) -> Self {
        let (voted, lock_their_vote, back_their_vote, split) = Default::default();
        let (params, proposal, candidates, backs_sent, has_decided) = (params.clone(), None, Vec::new(), 0, false);
        Self {
            params,
            me,
            proposal,
            candidates,
            voted,
            lock_their_vote,
            back_their_vote,
            split,
            backs_sent,
            has_decided,
        }
    }

    /// Only the first proposal counts, and only if this voter has not voted.
    pub(crate) fn propose(&mut self, value: Bytes) {
        self.proposal.get_or_insert(value);
    }

    /// Counts a voter's message, or one of this voter's own from before a restart.
    pub(crate) fn hear(&mut self, from: Position, message: &QuickMessage) {
        match message {
            QuickMessage::Vote(value) if self.voted.insert(from) => self.candidate(value).votes.insert(from),
            QuickMessage::Vote(_) => return,
            QuickMessage::Lock(value) if value.is_empty() => self.lock_their_vote.insert(from),
            QuickMessage::Lock(value) => self.candidate(value).locks.insert(from),
            QuickMessage::Back(_, value) if value.is_empty() => self.back_their_vote.insert(from),
            QuickMessage::Back(_, value) => self.candidate(value).backs.insert(from),
            QuickMessage::Split => self.split.insert(from),
        };
        if let (&QuickMessage::Back(earlier, _), true) = (message, from == self.me) {
            self.backs_sent = self.backs_sent.max(earlier.saturating_add(1));
        }
        for Candidate { votes, locks, backs, .. } in &mut self.candidates {
            *locks = locks.union(votes.intersection(self.lock_their_vote));
            *backs = backs.union(votes.intersection(self.back_their_vote)).union(*locks);
        }
    }

    /// Fires every rule that is due. A voter that `lingers` sends no Lock while the last Votes may make that needless.
    pub(crate) fn advance(&mut self, lingers: bool) -> Step<QuickOutput> {
        let mut step = Step::default();
        while let Some(message) =
            self.vote().or_else(|| self.lock(lingers)).or_else(|| self.back()).or_else(|| self.split())
        {
            self.hear(self.me, &message);
            step.push(QuickOutput::Say(message));
        }
        if let Some(value) = self.decision().filter(|_| !self.has_decided).cloned() {
            self.has_decided = true;
            step.push(QuickOutput::Decided(value));
        }
        step
    }

    /// What this voter may give OciorACOOL. It gives the first that it finds.
    pub(crate) fn entry(&self) -> Option<&Bytes> {
        let backed = self.find(|it| it.backs.len() >= self.params.quorum());
        backed.or_else(|| self.own_vote().filter(|_| self.split.len() >= self.params.quorum()))
    }

    pub(crate) fn own_vote(&self) -> Option<&Bytes> {
        self.find(|it| it.votes.contains(self.me))
    }

    pub(crate) fn own_lock(&self) -> Option<&Bytes> {
        self.find(|it| it.locks.contains(self.me))
    }

    /// Whether all n have voted alike. Then no honest voter can ever send Split, or back another value.
    pub(crate) fn is_unanimous(&self) -> bool {
        self.find(|it| it.votes.len() == self.params.voters()).is_some()
    }

    fn vote(&self) -> Option<QuickMessage> {
        let value = self.proposal.as_ref().or_else(|| self.find(|it| it.votes.len() >= self.params.one_honest()));
        value.filter(|_| !self.voted.contains(self.me)).cloned().map(QuickMessage::Vote)
    }

    fn lock(&self, lingers: bool) -> Option<QuickMessage> {
        let candidate = self.candidates.iter().find(|it| it.votes.len() >= self.params.quorum())?;
        let backs_another = self.find(|it| it.backs.contains(self.me) && it.votes != candidate.votes).is_some();
        if self.split.contains(self.me) || backs_another {
            None
        } else if candidate.value.first() != Some(&LOCKABLE) {
            self.back_of(candidate)
        } else {
            let waits = lingers && candidate.votes == self.voted && !self.is_unanimous();
            (!waits && !candidate.locks.contains(self.me)).then(|| QuickMessage::Lock(self.naming(candidate)))
        }
    }

    fn back(&self) -> Option<QuickMessage> {
        let is_contested = |it: &&Candidate| it.votes.len() >= self.params.one_honest() && it.votes != self.voted;
        let back = self.candidates.iter().filter(is_contested).find_map(|it| self.back_of(it));
        back.filter(|_| self.own_lock().is_none())
    }

    fn split(&self) -> Option<QuickMessage> {
        let most = self.candidates.iter().map(|it| it.votes.len()).max()?;
        let is_split = self.voted.len() - most >= self.params.one_honest();
        (is_split && self.own_lock().is_none() && !self.split.contains(self.me)).then_some(QuickMessage::Split)
    }

    fn decision(&self) -> Option<&Bytes> {
        self.find(|it| it.votes.len() == self.params.voters() || it.locks.len() >= self.params.quorum())
    }

    fn back_of(&self, candidate: &Candidate) -> Option<QuickMessage> {
        (!candidate.backs.contains(self.me)).then(|| QuickMessage::Back(self.backs_sent, self.naming(candidate)))
    }

    /// The value of this voter's Vote need not travel again.
    fn naming(&self, candidate: &Candidate) -> Bytes {
        if candidate.votes.contains(self.me) { Bytes::new() } else { candidate.value.clone() }
    }

    fn find(&self, test: impl Fn(&Candidate) -> bool) -> Option<&Bytes> {
        self.candidates.iter().find(|it| test(it)).map(|it| &it.value)
    }

    fn candidate(&mut self, value: &Bytes) -> &mut Candidate {
        let index = self.candidates.iter().position(|it| same(&it.value, value)).unwrap_or_else(|| {
            self.candidates.push(Candidate { value: value.clone(), ..Candidate::default() });
            self.candidates.len() - 1
        });
        &mut self.candidates[index]
    }
}
