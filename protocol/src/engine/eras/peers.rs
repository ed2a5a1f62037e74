//! Telling the other members this one's standing, and keeping theirs. All members are given by number.
//!
//! In a committee that has never closed an era, nothing is said.

use std::collections::{BTreeMap, BTreeSet};

use crate::engine::instances::windows::{Dispatch, Lane};
use crate::member::MemberId;
use crate::membership::Role;
use crate::seat::Seat;
use crate::wire::{Packet, REVISION, Standing};

#[derive(Debug, Default)]
pub(super) struct Peers {
    pub(super) heard: BTreeMap<MemberId, Standing>,
    /// Those that have yet to be told, and whether they have been greeted. Each is told once for each change or new link.
    untold: BTreeMap<MemberId, bool>,
    /// The former members that have been told again in this era.
    retold: BTreeSet<MemberId>,
    /// The founding members that are known to be newer than the first release, which cannot read a standing.
    current: BTreeSet<MemberId>,
}

impl Peers {
    pub(super) fn tell(&mut self, member: MemberId) {
        self.untold.insert(member, false);
    }

    pub(super) fn tell_all(&mut self, seat: &Seat) {
        seat.neighbours().for_each(|peer| _ = self.untold.entry(seat.number_of(peer)).or_default());
    }

    pub(super) fn note_current(&mut self, member: MemberId, seat: &Seat) {
        self.current.extend(seat.founding.members.member(member).map(|it| it.number));
    }

    /// Keeps a member's standing, and says whether it is news.
    pub(super) fn hear(&mut self, from: MemberId, mut standing: Standing, seat: &Seat) -> bool {
        let Some(member) = seat.members.member(from) else {
            // One that has just left may have been too far behind to know this member when it was told.
            let has_just_left = from < seat.members.next_number() && seat.era().checked_sub(1) == Some(standing.era);
            if has_just_left && self.retold.insert(from) {
                self.untold.entry(from).or_default();
            }
            return false;
        };
        if member.role == Role::Observer {
            (standing.members, standing.next) = Default::default();
        }
        // One that has just come into this era may not have known this member when it was told.
        if standing.era == seat.era() && self.heard.get(&from).is_none_or(|earlier| earlier.era < standing.era) {
            self.untold.entry(from).or_default();
        }
        let is_news = self.heard.get(&from).is_none_or(|earlier| earlier.rank() < standing.rank());
        if is_news {
            self.heard.insert(from, standing);
        }
        is_news
    }

    /// Forgets those who are no members in the new era. Those that have just left it are told once more.
    pub(super) fn reseat(&mut self, old: &Seat, new: &Seat) {
        self.heard.retain(|&member, _| new.place_of(member).is_some());
        self.untold.clear();
        self.retold.clear();
        self.tell_all(old);
        self.tell_all(new);
    }

    /// `is_current` says whom the instances know to be newer than the first release.
    pub(super) fn flush(
        &mut self,
        own: &Standing,
        seat: &Seat,
        is_current: impl Fn(MemberId) -> bool,
        frames: &mut Vec<Dispatch>,
    ) {
        if own.rank() == (0, 0) {
            return self.untold.clear();
        }
        let (founders, mut told) = (&seat.founding.members, None);
        self.untold.retain(|&to, is_greeted| {
            let reads = to >= founders.next_number() || self.current.contains(&to) || is_current(to);
            if reads {
                let frame = told.get_or_insert_with(|| Packet::Standing(own.clone()).encode()).clone();
                frames.push(Dispatch { to, lane: Lane::for_payload(frame.size()), frame });
            } else if seat.era() > 0 && founders.is_voter(to) && !std::mem::replace(is_greeted, true) {
                let frame = Packet::Hello { revision: REVISION, wants_answer: true }.encode();
                frames.push(Dispatch { to, lane: Lane::Urgent, frame });
            }
            !reads
        });
    }
}
