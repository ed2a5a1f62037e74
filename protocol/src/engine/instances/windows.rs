//! Frames on their way out, and the windows that bound them.

use super::versions::{Version, Versions};
use crate::engine::event::Event;
use crate::member::MemberId;
use crate::membership::Membership;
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

/// What an engine has for the world. None of it may leave before the journal is durable.
#[derive(Debug, Default)]
#[must_use = "the frames must be sent"]
#[non_exhaustive]
pub struct Flush {
    /// For the transport.
    pub frames: Vec<Dispatch>,
    /// For the application.
    pub events: Vec<Event>,
    /// Whether the member [lingers](crate::Engine::linger), and no peer is likely to wait for these frames. If they are
    /// held meanwhile, they can share a sync and a packet with the next ones.
    pub can_wait: bool,
}

#[derive(Debug)]
pub(crate) struct Windows {
    members: Membership,
    sizes: [usize; 2],
    /// By member and lane.
    in_flight: Vec<[usize; 2]>,
    frames: Vec<Dispatch>,
    /// How many of those are DONE, for which no peer waits while all voters keep up.
    spare: usize,
    /// Whether the first step beyond the probes is held back.
    pub(crate) lingers: bool,
    /// What each peer can be sent.
    pub(crate) versions: Versions,
    /// Whether this voter's messages and hints wait. Its requests, and what it says of decided instances, do not.
    pub(crate) holds_back: bool,
}

impl Windows {
    pub(crate) fn new(seat: &Seat, window: usize) -> Self {
        let (in_flight, versions) = (vec![[0; 2]; seat.reach()], Versions::new(seat));
        Self {
            members: seat.members.clone(),
            sizes: [window / 8, window],
            in_flight,
            frames: Vec::new(),
            spare: 0,
            lingers: false,
            versions,
            holds_back: false,
        }
    }

    /// Counts what the transport still holds from the era of `old`, whose last frames are dropped.
    pub(crate) fn take_over(&mut self, old: Self) {
        let (mut held, place) = (old.in_flight, |number| old.members.place_of(number).map(MemberId::index));
        for Dispatch { to, lane, frame } in old.frames {
            let Some(lanes) = place(to).and_then(|place| held.get_mut(place)) else { continue };
            lanes[lane as usize] = lanes[lane as usize].saturating_sub(frame.size());
        }
        for (lanes, member) in self.in_flight.iter_mut().zip(self.members.members()) {
            *lanes = place(member.number).and_then(|place| held.get(place).copied()).unwrap_or_default();
        }
    }

    /// Whether a frame may go. It may be of any size, or one that is larger than the window never would.
    ///
    /// After era 0, none goes to a peer that is not known to be in this era.
    pub(crate) fn has_room(&self, peer: MemberId, lane: Lane) -> bool {
        self.in_flight[peer.index()][lane as usize] <= self.sizes[lane as usize]
            && (self.members.era() == 0 || self.versions.of(peer) == Version::Current)
    }

    pub(crate) fn send(&mut self, to: MemberId, lane: Lane, frame: Frame) {
        let frame = frame.in_era(self.members.era());
        self.in_flight[to.index()][lane as usize] += frame.size();
        self.frames.push(Dispatch { to: self.members.number_of(to), lane, frame });
    }

    /// Sends the frame if there is room, and says whether there was.
    pub(crate) fn offer(&mut self, to: MemberId, lane: Lane, frame: impl FnOnce() -> Frame) -> bool {
        let room = self.has_room(to, lane);
        if room {
            self.send(to, lane, frame());
        }
        room
    }

    /// Says whether that opened a window that was shut.
    pub(crate) fn release(&mut self, peer: MemberId, lane: Lane, bytes: usize) -> bool {
        let was_shut = !self.has_room(peer, lane);
        let in_flight = &mut self.in_flight[peer.index()][lane as usize];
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
}
