//! When a member leaves a closed era for the next.
//!
//! Only the old voters can bring a member to the old era's end, and only the new ones help it after that. So:
//!
//! 1. A member whose log has closed the era reads the lists of n − t voters, as far as they went when theirs did. It then
//!    *holds all*: every name that a seal left out because it had retired is in one of those lists.
//! 2. A voter *calls* the next era once n′ − t′ of its voters hold all, or t + 1 voters have called it.
//! 3. A member enters it once 2t + 1 voters have called it. Then t + 1 honest ones have, and all will follow.
//!
//! A member that enters without holding all catches up from the new voters in the same way, and is muted until then.
//! One that has slept enters whichever era t + 1 of the voters that it knows are in.

use std::collections::BTreeMap;

use bytes::Bytes;

use crate::committee::Membership;
use crate::event::Removal;
use crate::member::MemberId;
use crate::wire::Standing;

/// What the members have said, this one among them, as seen from the era of `members`.
#[derive(Clone, Copy)]
pub(super) struct View<'a> {
    pub(super) members: &'a Membership,
    pub(super) me: MemberId,
    pub(super) own: &'a Standing,
    pub(super) heard: &'a BTreeMap<MemberId, Standing>,
}

impl<'a> View<'a> {
    /// Whether the lists of n − t voters have ended here up to the point that `mark` picks. `cursor` says how far one has.
    pub(super) fn has_read(self, mark: fn(&Standing) -> Option<u64>, cursor: impl Fn(MemberId) -> u64) -> bool {
        let is_read = |(voter, standing): &(MemberId, &Standing)| {
            standing.era == self.members.era()
                && mark(standing).is_some_and(|mark| *voter == self.me || cursor(*voter) >= mark)
        };
        self.standings(self.members).filter(is_read).count() >= self.members.quorum()
    }

    /// Whether n′ − t′ of the voters in `next` hold all. An honest one that has entered it has seen that, or been told.
    pub(super) fn is_ready(self, next: &Membership) -> bool {
        let holds_all = |(_, it): &(_, &Standing)| (it.era, it.holds_all) >= (self.members.era(), true);
        self.standings(next).filter(holds_all).count() >= next.quorum()
    }

    /// The next era's members, if an honest voter has called it.
    pub(super) fn called(self) -> Option<Membership> {
        let era = self.members.era();
        self.vouched(|it| if it.era == era { Some(&it.next) } else { (it.era == era + 1).then_some(&it.members) })
    }

    pub(super) fn may_enter_next(self) -> bool {
        let era = self.members.era();
        let has_called = |(_, it): &(_, &Standing)| it.era > era || (it.era == era && !it.next.is_empty());
        self.standings(self.members).filter(has_called).count() > 2 * self.members.tolerated()
    }

    /// The members of a later era that an honest voter is in.
    pub(super) fn entered(self) -> Option<Membership> {
        self.vouched(|it| (it.era > self.members.era()).then_some(&it.members))
    }

    /// How far the removal of this member has come, which `later` lacks.
    pub(super) fn removal(self, later: &Membership) -> Option<Removal> {
        let entered = self.standings(later).filter(|(_, it)| it.era >= later.era()).count();
        if later.era() > self.members.era() + 1 || entered >= later.quorum() {
            Some(Removal::SafeToStop)
        } else {
            (entered > later.tolerated()).then_some(Removal::Told)
        }
    }

    /// The members that t + 1 voters give alike.
    fn vouched(self, bytes: impl Fn(&'a Standing) -> Option<&'a Bytes>) -> Option<Membership> {
        let mut claims: Vec<_> = self.standings(self.members).filter_map(|(_, it)| bytes(it)).collect();
        claims.sort_unstable();
        let backed = claims.chunk_by(|a, b| a == b).filter(|alike| alike.len() > self.members.tolerated());
        backed.filter_map(|alike| Membership::from_bytes(alike[0])).max_by_key(Membership::era)
    }

    fn standings(self, of: &Membership) -> impl Iterator<Item = (MemberId, &'a Standing)> {
        of.voters().filter_map(move |it| Some((it, if it == self.me { self.own } else { self.heard.get(&it)? })))
    }
}
