//! Frames on their way out, and the windows that bound them.

use crate::committee::Membership;
use crate::member::{MemberId, Position};
use crate::params::LARGE;
use crate::seat::Seat;
use crate::wire::Frame;

/// One of the two queues of a link.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Lane {
    /// For votes and other small frames, which should overtake.
    Urgent,
    /// For large symbols and values.
    Bulk,
}

impl Lane {
    pub(crate) const ALL: [Self; 2] = [Self::Urgent, Self::Bulk];

    pub(crate) fn for_payload(len: usize) -> Self {
        if len > LARGE { Self::Bulk } else { Self::Urgent }
    }
}

/// A frame to send. The engine needs to be told when the transport has let go of it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Dispatch {
    /// The receiver.
    pub to: MemberId,
    /// The queue that it belongs in.
    pub lane: Lane,
    /// The frame.
    pub frame: Frame,
}

#[derive(Clone, Debug)]
pub(crate) struct Windows {
    members: Membership,
    sizes: [usize; 2],
    /// By position.
    peers: Vec<Window>,
    frames: Vec<Dispatch>,
    /// How many of those no peer waits for while all voters keep up.
    spare: usize,
}

#[derive(Clone, Copy, Debug)]
struct Window {
    /// By lane, the bytes that the transport holds.
    in_flight: [usize; 2],
    /// Whether the peer is known to have reached this era. It would drop the era's frames before that.
    is_open: bool,
}

impl Windows {
    pub(super) fn new(seat: &Seat, window: usize, earlier: Option<Self>) -> Self {
        let mut peers = vec![Window { in_flight: [0; 2], is_open: seat.era() == 0 }; seat.reach()];
        if let Some(mut earlier) = earlier {
            // The era's last frames are dropped.
            for Dispatch { to, lane, frame } in std::mem::take(&mut earlier.frames) {
                earlier.members.position_of(to).into_iter().for_each(|to| _ = earlier.release(to, lane, frame.size()));
            }
            for (peer, member) in peers.iter_mut().zip(seat.members.members()) {
                let before = earlier.members.position_of(member.number).and_then(|it| earlier.peers.get(it.index()));
                peer.in_flight = before.map_or([0; 2], |before| before.in_flight);
            }
        }
        Self { members: seat.members.clone(), sizes: [window / 8, window], peers, frames: Vec::new(), spare: 0 }
    }

    /// Says whether that is new.
    pub(super) fn open(&mut self, peer: Position) -> bool {
        !std::mem::replace(&mut self.peers[peer.index()].is_open, true)
    }

    /// Whether a frame may go. It may be of any size, or one that is larger than the window never would.
    pub(crate) fn has_room(&self, peer: Position, lane: Lane) -> bool {
        self.peers[peer.index()].is_open && self.is_within(peer, lane)
    }

    pub(crate) fn send(&mut self, to: Position, lane: Lane, frame: Frame) {
        self.push(to, lane, frame.in_era(self.members.era()));
    }

    /// Sends the frame if there is room, and says whether there was.
    pub(crate) fn offer(&mut self, to: Position, lane: Lane, frame: impl FnOnce() -> Frame) -> bool {
        let room = self.has_room(to, lane);
        if room {
            self.send(to, lane, frame());
        }
        room
    }

    /// The same for a small frame that belongs to no era, and so needs no peer in this one.
    pub(crate) fn offer_in_any_era(&mut self, to: Position, frame: impl FnOnce() -> Frame) -> bool {
        let room = self.is_within(to, Lane::Urgent);
        if room {
            self.push(to, Lane::Urgent, frame());
        }
        room
    }

    /// Notes that the transport has let go of so many bytes. Says whether that made room where there was none.
    pub(crate) fn release(&mut self, peer: Position, lane: Lane, bytes: usize) -> bool {
        let was_shut = !self.has_room(peer, lane);
        let in_flight = &mut self.peers[peer.index()].in_flight[lane as usize];
        *in_flight = in_flight.saturating_sub(bytes);
        was_shut && self.has_room(peer, lane)
    }

    /// Notes that the last frame is one that no peer waits for while all voters keep up.
    pub(crate) fn mark_spare(&mut self) {
        self.spare += 1;
    }

    /// The frames since the last call, and whether all of them are spare.
    pub(crate) fn take(&mut self) -> (Vec<Dispatch>, bool) {
        let are_spare = std::mem::take(&mut self.spare) == self.frames.len();
        (std::mem::take(&mut self.frames), are_spare)
    }

    fn is_within(&self, peer: Position, lane: Lane) -> bool {
        self.peers[peer.index()].in_flight[lane as usize] <= self.sizes[lane as usize]
    }

    fn push(&mut self, to: Position, lane: Lane, frame: Frame) {
        self.peers[to.index()].in_flight[lane as usize] += frame.size();
        self.frames.push(Dispatch { to: self.members.number_of(to), lane, frame });
    }
}
