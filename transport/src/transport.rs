//! The contract between a transport and its caller.

use std::task::{Context, Poll};

use bytes::Bytes;
use futures::future::BoxFuture;
use serde::{Deserialize, Serialize};

use crate::{Error, Peer, Roster};

/// The version of everything that members send each other, the frames included. It rises with each release whose
/// members cannot work with the previous one's.
///
/// A [`Transport`] must carry no frame between members of different versions. Those of this crate see to that.
pub const LINK_VERSION: u32 = 2;

/// A received frame of at least this size has an allocation of its own.
pub(crate) const LARGE_FRAME: usize = 16 << 10;

/// The most frames that one call of [`Transport::poll_events`] hands over.
pub(crate) const FRAMES_PER_POLL: usize = 1024;

/// Authenticated, reliable links from one member to the others.
///
/// While both ends keep running, each frame arrives exactly once and in the order of its [`Lane`], whether it was
/// queued before the first connection or between two. When frames may have been lost, [`Event::Fresh`] says so.
pub trait Transport: Send + 'static {
    /// Queues frames. It never blocks, refuses or drops, so the caller must bound what it has queued for each peer and
    /// lane, by counting [`Event::Released`].
    fn send(&mut self, frames: Vec<Outgoing>);

    /// Appends a bounded number of events, taking from the peers in turn. It is ready only if it appended some.
    fn poll_events(&mut self, cx: &mut Context<'_>, events: &mut Vec<Event>) -> Poll<()>;

    /// The state of the link to each member with which this one exchanges frames.
    fn links(&self) -> Vec<Link>;

    /// What an operator should know now that calls for action, such as a second process with this member's key.
    fn warnings(&self) -> Vec<String> {
        Vec::new()
    }

    /// Goes on with the members of `roster`, which [`Roster::changed`] made.
    ///
    /// Links that stay are not disturbed. What was queued for the others is discarded. A member that is not in the
    /// roster itself is left with no links.
    fn set_roster(&mut self, roster: Roster);

    /// Where members say that they can be dialled, this one among them, each one's best address first.
    fn addresses(&self) -> Vec<(Peer, String)> {
        Vec::new()
    }

    /// Where it accepts connections, with the port that it got for port 0.
    fn listening(&self) -> Vec<String> {
        Vec::new()
    }

    /// Makes a short effort to deliver what is queued, and releases the sockets.
    fn close(self: Box<Self>) -> BoxFuture<'static, ()>;
}

/// One of the two ordered streams of a link.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Lane {
    /// For small frames. It overtakes [`Lane::Bulk`], even in the middle of a frame.
    Urgent,
    /// For large frames.
    Bulk,
}

impl Lane {
    /// Both lanes, in the order in which they are served.
    pub const ALL: [Self; 2] = [Self::Urgent, Self::Bulk];
}

/// A frame to send: `head` followed by `tail`, so that a large payload is not copied to give it a header.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Outgoing {
    /// The receiver.
    pub to: Peer,
    /// The stream in whose order the frame arrives.
    pub lane: Lane,
    /// The first part of the frame.
    pub head: Bytes,
    /// The rest, which may be empty.
    pub tail: Bytes,
}

impl Outgoing {
    /// The length of the frame, as [`Event::Released`] counts it.
    pub fn size(&self) -> usize {
        self.head.len() + self.tail.len()
    }
}

/// What a transport tells its caller.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Event {
    /// A frame arrived.
    Frame {
        /// The authenticated sender.
        from: Peer,
        /// The frame. From 16 KiB it owns its allocation. A smaller one may be a slice of a read buffer: copy it if
        /// you keep it for long.
        bytes: Bytes,
    },
    /// The transport no longer holds some frames: they were acknowledged or discarded.
    Released {
        /// Their receiver.
        peer: Peer,
        /// Their lane.
        lane: Lane,
        /// The sum of their [`Outgoing::size`]s.
        bytes: usize,
    },
    /// The peer restarted, so frames may have been lost in either direction. No frame from before the restart follows.
    /// The first contact with a peer is not a restart.
    Fresh {
        /// The member that restarted.
        peer: Peer,
    },
    /// The peer broke the rules of the link.
    Fault {
        /// The member at fault.
        peer: Peer,
        /// What it did.
        cause: String,
    },
    /// The peer has this member among the [`Roster::removed`]. It is repeated for as long as this one keeps calling.
    Dismissed {
        /// The member that says so.
        peer: Peer,
    },
    /// The transport has stopped for good.
    Failed(Error),
}

/// How a member is reached.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Route {
    /// On a connection between the two.
    Direct,
    /// By gossip, which other members may relay.
    Gossip,
    /// Not at present. Frames for it wait.
    Down,
}

/// The state of the link to one member.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Link {
    /// The member at the other end.
    pub peer: Peer,
    /// How it is reached.
    pub route: Route,
    /// The bytes sent to it, with the link's own headers and resends.
    pub bytes_sent: u64,
    /// The bytes received from it, counted in the same way.
    pub bytes_received: u64,
    /// Why the link is down, if it is and the cause is known.
    pub problem: Option<String>,
}

impl Link {
    /// A link that has carried nothing. Set the other fields on the result.
    pub fn new(peer: Peer, route: Route) -> Self {
        Self { peer, route, bytes_sent: 0, bytes_received: 0, problem: None }
    }
}
