//! Which members gossip can reach, and when this one shows itself. Times are in ticks.
//!
//! A relayed message costs the whole committee, so none is sent to a member that has not been heard from. A member
//! that lacks a connection to another therefore keeps publishing its address record.

use std::{ops::Range, sync::Arc};

use super::keys::Members;
use crate::{Peer, link::GOSSIP_SILENCE};

/// The first pause between two publications of the address record, and the longest.
const BEACON_PAUSE: Range<u32> = 20..100;
/// How long a connection is waited for before relaying starts: at least, and while a dial is under way.
const GRACE: Range<u32> = 20..100;

#[derive(Clone, Debug, Default)]
struct Member {
    /// Whether it is connected and has subscribed to its inbox.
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
    all: Vec<Member>,
    bootstrap_only: bool,
    beacon_due: bool,
    beacon_waited: u32,
    beacon_pause: u32,
}

impl Presence {
    pub(super) fn new(members: Arc<Members>, bootstrap_only: bool) -> Self {
        let all = vec![Member::default(); members.count()];
        Self { members, all, bootstrap_only, beacon_due: true, beacon_waited: 0, beacon_pause: BEACON_PAUSE.start }
    }

    pub(super) fn is_neighbour(&self, peer: Peer) -> bool {
        self.all[peer.index()].neighbour
    }

    pub(super) fn reaches(&self, peer: Peer) -> bool {
        self.is_neighbour(peer) || self.all[peer.index()].relayed
    }

    pub(super) fn set_neighbour(&mut self, peer: Peer, neighbour: bool) {
        self.all[peer.index()] = Member { neighbour, ..Member::default() };
        if !neighbour {
            self.beacon_pause = BEACON_PAUSE.start;
        }
    }

    pub(super) fn on_heard(&mut self, peer: Peer) {
        self.all[peer.index()].heard = GOSSIP_SILENCE;
    }

    pub(super) fn tick(&mut self, is_dialling: impl Fn(Peer) -> bool) {
        for &peer in self.members.linked() {
            let member = &mut self.all[peer.index()];
            member.heard = member.heard.saturating_sub(1);
            if member.neighbour || member.heard == 0 {
                (member.distant, member.relayed) = (0, false);
            } else if !member.relayed {
                member.distant += 1;
                member.relayed = self.bootstrap_only
                    || member.distant >= GRACE.end
                    || (member.distant >= GRACE.start && !is_dialling(peer));
            }
        }
        self.beacon_waited = self.beacon_waited.saturating_add(1);
        let lacking = self.members.linked().iter().any(|&peer| !self.is_neighbour(peer));
        self.beacon_due |= lacking && self.beacon_waited >= self.beacon_pause;
    }

    /// Asks for the record to be published soon.
    pub(super) fn on_new_record(&mut self) {
        self.beacon_due = true;
    }

    /// Whether to publish the address record now.
    pub(super) fn take_beacon(&mut self) -> bool {
        let due = self.beacon_due && self.all.iter().any(|member| member.neighbour);
        if due {
            (self.beacon_due, self.beacon_waited) = (false, 0);
            self.beacon_pause = (self.beacon_pause * 2).min(BEACON_PAUSE.end);
        }
        due
    }
}
