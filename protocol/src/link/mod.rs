//! The links to the other members in one era: who is known to be in it, and what is due to each.
//!
//! The transport keeps a link to another version of the software down, so whoever is heard speaks these frames. Nothing
//! queues here without bound: each peer has a window for each lane, and one slot for each kind of packet that is [`Due`].

mod windows;

use std::collections::{BTreeMap, BTreeSet};

pub(crate) use self::windows::Windows;
pub use self::windows::{Dispatch, Lane};
use crate::member::{Position, VoterSet};
use crate::seat::Seat;
use crate::wire::{Frame, Packet};

/// A packet that is sent again whenever it may have been lost, until another of its kind takes its place.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Announcement {
    /// For the voters. It waits while this voter may not vote.
    Offer,
    /// For the voters: the question for the log's head.
    Question,
    /// For all members.
    Checkpoint,
    /// For all members. It waits while this voter may not vote.
    Attestation,
}

/// The kinds of packet of which only the latest waits for a peer, in the order in which they go.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Due {
    Resync,
    Reply,
    Announcement(Announcement),
    /// The answer to a Query. It goes before the count that has the peer ask again, or counts alone could fill the window
    /// for ever.
    Done,
    Count,
    Follow,
}

#[derive(Debug)]
pub(crate) struct Links {
    seat: Seat,
    pub(crate) windows: Windows,
    /// The voters that have been heard in this era.
    met: VoterSet,
    /// If not, this voter's messages and offers wait. Its requests, and what it says of decided instances, do not.
    may_vote: bool,
    /// The peers that have asked something while this voter could not vote.
    put_off: BTreeSet<Position>,
    announced: BTreeMap<Announcement, Frame>,
    /// By position. An observer has only the voters.
    due: Vec<BTreeMap<Due, Frame>>,
    /// The peers for which something waits, here or in the instances, that there may be room for.
    pub(crate) unserved: BTreeSet<Position>,
}

impl Links {
    /// `earlier` are the windows of the era before, which a peer that does not read keeps shut.
    pub(crate) fn new(seat: &Seat, window: usize, earlier: Option<Windows>) -> Self {
        let (windows, due) = (Windows::new(seat, window, earlier), vec![BTreeMap::new(); seat.reach()]);
        let (met, put_off, announced, unserved) = Default::default();
        Self { seat: seat.clone(), windows, met, may_vote: false, put_off, announced, due, unserved }
    }

    pub(crate) fn met(&self) -> VoterSet {
        self.met
    }

    /// Notes that a neighbour is in this era, so that frames can go to it.
    pub(crate) fn meet(&mut self, peer: Position) {
        if self.seat.params.is_voter(peer) {
            self.met.insert(peer);
        }
        self.unserved.extend(self.windows.open(peer).then_some(peer));
    }

    pub(crate) fn released(&mut self, peer: Position, lane: Lane, bytes: usize) {
        self.unserved.extend(self.windows.release(peer, lane, bytes).then_some(peer));
    }

    pub(crate) fn may_vote(&self) -> bool {
        self.may_vote
    }

    /// Says whether this voter may vote now and could not before.
    pub(crate) fn set_may_vote(&mut self, may_vote: bool) -> bool {
        let is_new = !std::mem::replace(&mut self.may_vote, may_vote) && may_vote;
        if is_new {
            self.unserved.extend(self.seat.neighbours());
            std::mem::take(&mut self.put_off).into_iter().for_each(|peer| self.request_resync(peer));
        }
        is_new
    }

    /// Has a frame wait in place of the last of its kind, and says whether there was one.
    pub(crate) fn post(&mut self, peer: Position, kind: Due, frame: Frame) -> bool {
        self.unserved.insert(peer);
        self.due[peer.index()].insert(kind, frame).is_some()
    }

    pub(crate) fn announce(&mut self, kind: Announcement, packet: &Packet) {
        let frame = packet.encode();
        self.seat.neighbours().for_each(|peer| self.announce_to(peer, kind, &frame));
        self.announced.insert(kind, frame);
    }

    pub(crate) fn announce_again(&mut self, peer: Position) {
        self.announced.clone().iter().for_each(|(&kind, frame)| self.announce_to(peer, kind, frame));
    }

    /// Answers a peer's announcement. Only one answer can wait, and the peer is asked to repeat itself if that is too few.
    pub(crate) fn reply(&mut self, peer: Position, packet: &Packet) {
        if !self.may_vote {
            self.put_off.insert(peer);
        } else if !self.windows.offer(peer, Lane::Urgent, || packet.encode())
            && self.post(peer, Due::Reply, packet.encode())
        {
            self.request_resync(peer);
        }
    }

    /// Asks a peer to say everything again.
    pub(crate) fn request_resync(&mut self, peer: Position) {
        self.post(peer, Due::Resync, Packet::Resync.encode());
    }

    /// Sends the next unserved peer what waits here and there is room for, and returns that peer.
    pub(crate) fn serve_next(&mut self) -> Option<Position> {
        let peer = self.unserved.pop_first()?;
        self.due[peer.index()].retain(|&kind, frame| {
            let must_wait =
                matches!(kind, Due::Announcement(Announcement::Offer | Announcement::Attestation)) && !self.may_vote;
            must_wait || !self.windows.offer(peer, Lane::for_payload(frame.size()), || frame.clone())
        });
        Some(peer)
    }

    fn announce_to(&mut self, peer: Position, kind: Announcement, frame: &Frame) {
        if matches!(kind, Announcement::Checkpoint | Announcement::Attestation) || self.seat.params.is_voter(peer) {
            self.post(peer, Due::Announcement(kind), frame.clone());
        }
    }
}
