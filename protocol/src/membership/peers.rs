//! Telling the other members this one's standing, and keeping theirs. All members are given by number.
//!
//! In a committee that has never closed an era, nothing is said.

use std::collections::{BTreeMap, BTreeSet};

use crate::committee::{Membership, Role};
use crate::link::{Dispatch, Lane};
use crate::member::MemberId;
use crate::seat::Seat;
use crate::wire::{Packet, Standing};

#[derive(Debug, Default)]
pub(crate) struct Peers {
    pub(super) heard: BTreeMap<MemberId, Standing>,
    /// If this member has entered the era behind: the era that it was in, and how far it had read each voter's list there.
    pub(super) cursors: (u64, BTreeMap<MemberId, u64>),
    /// Those that have yet to be told. Each is told once for each change or new link.
    untold: BTreeSet<MemberId>,
    /// The former members that have been told again in this era.
    retold: BTreeSet<MemberId>,
}

impl Peers {
    pub(super) fn tell(&mut self, member: MemberId) {
        self.untold.insert(member);
    }

    pub(super) fn tell_all(&mut self, seat: &Seat) {
        self.untold.extend(seat.neighbours().map(|peer| seat.number_of(peer)));
    }

    /// Keeps a member's standing, and says whether it is news.
    pub(super) fn hear(&mut self, from: MemberId, mut standing: Standing, seat: &Seat) -> bool {
        let Some(member) = seat.members.member(from) else {
            // One that has just left may have been too far behind to know this member when it was told.
            let has_just_left = from < seat.members.next_number() && seat.era().checked_sub(1) == Some(standing.era);
            if has_just_left && self.retold.insert(from) {
                self.untold.insert(from);
            }
            return false;
        };
        if member.role == Role::Observer {
            (standing.members, standing.next) = Default::default();
        }
        // One that has just come into its era may not have known this member when it was told.
        if standing.era <= seat.era() && self.heard.get(&from).is_none_or(|earlier| earlier.era < standing.era) {
            self.untold.insert(from);
        }
        let is_news = self.heard.get(&from).is_none_or(|earlier| earlier.rank() < standing.rank());
        if is_news {
            self.heard.insert(from, standing);
        }
        is_news
    }

    /// What goes on into the era of `members`. Those that it lacks are forgotten, and told once more.
    pub(super) fn carry_over(&self, old: &Seat, members: &Membership) -> Self {
        let heard = self.heard.iter().filter(|(member, _)| members.member(**member).is_some());
        let mut peers = Self { heard: heard.map(|(&member, it)| (member, it.clone())).collect(), ..Self::default() };
        peers.tell_all(old);
        peers
    }

    pub(super) fn flush(&mut self, own: &Standing) -> Vec<Dispatch> {
        let untold = std::mem::take(&mut self.untold);
        if own.rank() == (0, 0) || untold.is_empty() {
            return Vec::new();
        }
        let frame = Packet::Standing(own.clone()).encode();
        untold
            .into_iter()
            .map(|to| Dispatch { to, lane: Lane::for_payload(frame.size()), frame: frame.clone() })
            .collect()
    }
}
