//! Which members gossip can reach, and when this one shows itself. Times are in ticks.
//!
//! A relayed message costs the whole committee, so none is sent to a member that has not been heard from. A member
//! that lacks a connection to another therefore keeps announcing its address record.

use std::{ops::Range, sync::Arc};

use super::members::{ByPeer, Members};
use crate::{Peer, link::GOSSIP_SILENCE};

/// The first pause between two announcements of the address record, and the longest.
const ANNOUNCEMENT_PAUSE: Range<u32> = 20..100;
/// How long a connection is waited for before relaying starts: at least, and while a dial is under way.
const GRACE: Range<u32> = 20..100;

#[derive(Clone, Debug, Default)]
struct Reach {
    /// Whether it is connected and has subscribed to its own topic.
    neighbour: bool,
    /// For how much longer it counts as heard.
    heard: u32,
    /// For how long it has been heard without being a neighbour.
    distant: u32,
    relayed: bool,
}

#[derive(Debug)]
pub(super) struct Presence {
    members: Arc<Members>,
    all: ByPeer<Reach>,
    bootstrap_only: bool,
    announcement_due: bool,
    announcement_waited: u32,
    announcement_pause: u32,
}

impl Presence {
    pub(super) fn new(members: Arc<Members>, bootstrap_only: bool) -> Self {
        let all = ByPeer::new(&members, Reach::default);
        Self {
            members,
            all,
            bootstrap_only,
            announcement_due: true,
            announcement_waited: 0,
            announcement_pause: ANNOUNCEMENT_PAUSE.start,
        }
    }

    pub(super) fn set_members(&mut self, members: Arc<Members>) {
        self.all.fit(&members, Reach::default);
        (self.members, self.announcement_pause) = (members, ANNOUNCEMENT_PAUSE.start);
    }

    pub(super) fn is_neighbour(&self, peer: Peer) -> bool {
        self.all[peer].neighbour
    }

    pub(super) fn reaches(&self, peer: Peer) -> bool {
        self.is_neighbour(peer) || self.all[peer].relayed
    }

    pub(super) fn set_neighbour(&mut self, peer: Peer, neighbour: bool) {
        self.all[peer] = Reach { neighbour, ..Reach::default() };
        if !neighbour {
            self.announcement_pause = ANNOUNCEMENT_PAUSE.start;
        }
    }

    pub(super) fn on_heard(&mut self, peer: Peer) {
        self.all[peer].heard = GOSSIP_SILENCE;
    }

    pub(super) fn tick(&mut self, is_dialling: impl Fn(Peer) -> bool) {
        for &peer in self.members.linked() {
            let reach = &mut self.all[peer];
            reach.heard = reach.heard.saturating_sub(1);
            if reach.neighbour || reach.heard == 0 {
                (reach.distant, reach.relayed) = (0, false);
            } else if !reach.relayed {
                reach.distant += 1;
                reach.relayed = self.bootstrap_only
                    || reach.distant >= GRACE.end
                    || (reach.distant >= GRACE.start && !is_dialling(peer));
            }
        }
        self.announcement_waited = self.announcement_waited.saturating_add(1);
        let lacking = self.members.linked().iter().any(|&peer| !self.is_neighbour(peer));
        self.announcement_due |= lacking && self.announcement_waited >= self.announcement_pause;
    }

    /// Asks for the record to be announced soon.
    pub(super) fn on_new_record(&mut self) {
        self.announcement_due = true;
    }

    /// Whether to announce the address record now.
    pub(super) fn take_announcement(&mut self) -> bool {
        let due = self.announcement_due && self.all.0.values().any(|reach| reach.neighbour);
        if due {
            (self.announcement_due, self.announcement_waited) = (false, 0);
            self.announcement_pause = (self.announcement_pause * 2).min(ANNOUNCEMENT_PAUSE.end);
        }
        due
    }
}
