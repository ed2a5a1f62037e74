//! The rules of the quick agreement. This is `quick_rule`, `excludes` and `quick_duties` of `proofs/Quick.v`: change both together.

use bytes::Bytes;

use super::{Conversation, Past};
use crate::Position;
use crate::machine::LOCKABLE;
use crate::sim::violation::{Property, Violation};
use crate::wire::{Message, Pass, QuickMessage, Slot};

impl Conversation<'_> {
    /// The duties left undone in the quick agreements, which are at rest.
    pub(in crate::sim) fn neglected_quickly(&self) -> Vec<Violation> {
        let pasts = self.pasts.iter().filter(|(_, past)| past.is_quick);
        let undone =
            pasts.flat_map(|(id, past)| past.setup.honest_voters().filter_map(move |i| Some((id, i, past.undone(i)?))));
        undone
            .map(|(id, i, name)| Property::Rules.broken(format!("in {id}, {i:?} has not done its duty `{name}`")))
            .collect()
    }
}

impl Past<'_> {
    /// Once t + 1 honest voters have decided, a voter need only catch up with them.
    fn undone(&self, i: Position) -> Option<&'static str> {
        let (quorum, one_honest) = (self.setup.params.quorum(), self.setup.params.one_honest());
        let among = |test: &dyn Fn(Position) -> bool| self.setup.honest_voters().filter(|&j| test(j)).count();
        if among(&|j| self.decisions.contains_key(&j)) >= one_honest {
            return None;
        }
        let (vote, lock, has_entered) =
            (|j| self.named(Slot::Vote, j), self.named(Slot::Lock, i), |j| self.holds(Pass::First, j, |_| true));
        let (values, voted) =
            (Vec::from_iter(self.setup.honest_voters().filter_map(vote)), among(&|j| vote(j).is_some()));
        let (votes, backs) = (|v| among(&|j| vote(j) == Some(v)), |v, j| self.backed(j).any(|u| u == v));
        let must_enter = !has_entered(i) && (!self.decisions.contains_key(&i) || among(&has_entered) > 0);
        let may_lock = |v| !self.has_split(i) && self.backed(i).all(|u| u == v);
        let has_locked =
            |v: &Bytes| if v.first() == Some(&LOCKABLE) { lock == Some(v) } else { self.backed(i).any(|u| u == v) };
        let duties = [
            ("votes_proposal", vote(i).is_none() && self.proposals.iter().any(|(j, _)| *j == i)),
            ("joins", vote(i).is_none() && values.iter().any(|v| votes(v) >= one_honest)),
            ("locks", values.iter().any(|&v| votes(v) >= quorum && may_lock(v) && !has_locked(v))),
            (
                "backs_value",
                lock.is_none() && values.iter().any(|&v| (one_honest..voted).contains(&votes(v)) && !backs(v, i)),
            ),
            (
                "splits",
                lock.is_none()
                    && !self.has_split(i)
                    && voted > 0
                    && values.iter().all(|v| voted - votes(v) >= one_honest),
            ),
            ("enters_backed", must_enter && values.iter().any(|&v| among(&|j| backs(v, j)) >= quorum)),
            ("enters_split", must_enter && vote(i).is_some() && among(&|j| self.has_split(j)) >= quorum),
        ];
        duties.into_iter().find_map(|(name, is_undone)| is_undone.then_some(name))
    }

    pub(super) fn may_say_quickly(&self, i: Position, message: &QuickMessage) -> bool {
        let voted = |v: &Bytes, j| self.named(Slot::Vote, j) == Some(v);
        let (lock, value) = (self.named(Slot::Lock, i), |v| self.resolve(v, i));
        match message {
            QuickMessage::Vote(v) => self.proposals.contains(&(i, v.clone())) || self.one_honest(|j| voted(v, j)),
            QuickMessage::Lock(v) => value(v).is_some_and(|v| {
                let is_free = !self.has_split(i) && self.backed(i).all(|u| u == v);
                is_free && v.first() == Some(&LOCKABLE) && self.quorum(|j| voted(v, j))
            }),
            QuickMessage::Back(_, v) => {
                value(v).is_some_and(|v| lock.is_none_or(|u| u == v) && self.one_honest(|j| voted(v, j)))
            }
            QuickMessage::Split => {
                let mut votes = self.setup.honest_voters().filter_map(|j| self.named(Slot::Vote, j));
                let differs = |v, j| self.named(Slot::Vote, j).is_some_and(|u| u != v);
                lock.is_none() && votes.all(|v| self.one_honest(|j| differs(v, j)))
            }
        }
    }

    /// Whether a voter may give OciorACOOL this value.
    pub(super) fn may_enter(&self, i: Position, v: &Bytes) -> bool {
        let is_own = self.named(Slot::Vote, i) == Some(v);
        self.quorum(|j| self.backed(j).any(|u| u == v))
            || is_own && (self.quorum(|j| self.has_split(j)) || v.first() != Some(&LOCKABLE))
    }

    pub(super) fn quick_decision(&self, v: &Bytes) -> bool {
        self.everyone(|j| self.named(Slot::Vote, j) == Some(v)) || self.quorum(|j| self.named(Slot::Lock, j) == Some(v))
    }

    fn has_split(&self, j: Position) -> bool {
        self.said(&Message::Quick(QuickMessage::Split), j)
    }

    fn backed(&self, j: Position) -> impl Iterator<Item = &Bytes> {
        (0..=u8::MAX).map_while(move |earlier| self.named(Slot::Back(earlier), j)).chain(self.named(Slot::Lock, j))
    }

    /// The value that a voter's message is about.
    fn named(&self, slot: Slot, j: Position) -> Option<&Bytes> {
        self.resolve(self.messages.get(&(j, slot))?.payload()?, j)
    }

    fn resolve<'a>(&'a self, v: &'a Bytes, j: Position) -> Option<&'a Bytes> {
        if v.is_empty() { self.messages.get(&(j, Slot::Vote))?.payload() } else { Some(v) }
    }
}
