//! The links to the other members in one era: who is known to be in it, and what is due to each.
//!
//! The transport keeps a link to another version of the software down, so whoever is heard speaks these frames. Nothing
//! queues here without bound: each peer has a window for each lane, and one slot for each kind of notice.

mod windows;

use std::collections::BTreeSet;

pub(crate) use self::windows::Windows;
pub use self::windows::{Dispatch, Lane};
use crate::member::{Position, VoterSet};
use crate::seat::Seat;
use crate::wire::{Frame, Packet};

/// A packet that is sent again whenever it may have been lost, until another of its kind takes its place.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Announcement {
    /// For the voters. It waits while this voter may not vote.
    Hint,
    /// For the voters: the question for the log's head.
    Question,
    /// For all members.
    Checkpoint,
}

impl Announcement {
    const ALL: [Self; 3] = [Self::Hint, Self::Question, Self::Checkpoint];
}

#[derive(Debug)]
pub(crate) struct Links {
    seat: Seat,
    pub(crate) windows: Windows,
    /// The voters that have been heard in this era.
    met: VoterSet,
    /// If not, this voter's messages and hints wait. Its requests, and what it says of decided instances, do not.
    may_vote: bool,
    announced: [Option<Frame>; 3],
    /// By position. An observer has only the voters.
    due: Vec<Due>,
    unserved: BTreeSet<Position>,
}

#[derive(Clone, Debug, Default)]
struct Due {
    announcements: [bool; 3],
    reply: Option<Frame>,
    resync: bool,
    /// Whether it has asked something while this voter could not vote.
    is_put_off: bool,
}

impl Links {
    /// `earlier` are the windows of the era before, which a peer that does not read keeps shut.
    pub(crate) fn new(seat: &Seat, window: usize, earlier: Option<Windows>) -> Self {
        Self {
            seat: seat.clone(),
            windows: Windows::new(seat, window, earlier),
            met: VoterSet::default(),
            may_vote: false,
            announced: Default::default(),
            due: vec![Due::default(); seat.reach()],
            unserved: BTreeSet::new(),
        }
    }

    pub(crate) fn met(&self) -> VoterSet {
        self.met
    }

    /// Notes that a neighbour is in this era. Says whether frames for it have had to wait for that.
    pub(crate) fn meet(&mut self, peer: Position) -> bool {
        if self.seat.params.is_voter(peer) {
            self.met.insert(peer);
        }
        self.windows.open(peer)
    }

    pub(crate) fn may_vote(&self) -> bool {
        self.may_vote
    }

    /// Says whether this voter may vote now and could not before.
    pub(crate) fn set_may_vote(&mut self, may_vote: bool) -> bool {
        let is_new = !std::mem::replace(&mut self.may_vote, may_vote) && may_vote;
        for peer in self.seat.neighbours().filter(|_| is_new) {
            let due = self.due_to(peer);
            due.resync |= std::mem::take(&mut due.is_put_off);
        }
        is_new
    }

    pub(crate) fn announce(&mut self, kind: Announcement, packet: &Packet) {
        self.announced[kind as usize] = Some(packet.encode());
        self.seat.neighbours().for_each(|peer| self.make_due(kind, peer));
    }

    pub(crate) fn announce_again(&mut self, peer: Position) {
        Announcement::ALL.into_iter().for_each(|kind| self.make_due(kind, peer));
    }

    /// Answers a peer's announcement. Only one answer can wait, and the peer is asked to repeat itself if that is too few.
    pub(crate) fn reply(&mut self, peer: Position, packet: &Packet) {
        if !self.may_vote {
            self.due[peer.index()].is_put_off = true;
        } else if !self.windows.offer(peer, Lane::Urgent, || packet.encode()) {
            let due = self.due_to(peer);
            due.resync |= due.reply.replace(packet.encode()).is_some();
        }
    }

    /// Asks a peer to say everything again.
    pub(crate) fn request_resync(&mut self, peer: Position) {
        self.due_to(peer).resync = true;
    }

    /// Sends the notices that there is room for.
    pub(crate) fn flush(&mut self) {
        let Self { windows, due, announced, may_vote, unserved, .. } = self;
        unserved.retain(|&peer| {
            let due = &mut due[peer.index()];
            due.resync = due.resync && !windows.offer(peer, Lane::Urgent, || Packet::Resync.encode());
            due.reply.take_if(|reply| windows.offer(peer, Lane::Urgent, || reply.clone()));
            let mut is_blocked = due.resync || due.reply.is_some();
            for (kind, is_due) in Announcement::ALL.into_iter().zip(&mut due.announcements) {
                let may_go = *is_due && (*may_vote || kind != Announcement::Hint);
                if let Some(frame) = announced[kind as usize].as_ref().filter(|_| may_go) {
                    *is_due = !windows.offer(peer, Lane::for_payload(frame.size()), || frame.clone());
                    is_blocked |= *is_due;
                }
            }
            is_blocked
        });
    }

    fn make_due(&mut self, kind: Announcement, peer: Position) {
        let is_for_peer = kind == Announcement::Checkpoint || self.seat.params.is_voter(peer);
        if is_for_peer && self.announced[kind as usize].is_some() {
            self.due_to(peer).announcements[kind as usize] = true;
        }
    }

    fn due_to(&mut self, peer: Position) -> &mut Due {
        self.unserved.insert(peer);
        &mut self.due[peer.index()]
    }
}
