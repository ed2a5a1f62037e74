//! Who is in the committee, and who talks to whom.

use std::{fmt, sync::Arc};

use crate::PublicKey;

/// A member, by its index in the [`Roster`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Peer(pub u16);

impl fmt::Display for Peer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// What a transport must know of a committee. Cloning is cheap.
///
/// ```
/// use acool_transport::{Identity, Peer, Roster};
///
/// let keys: Vec<_> = (0..6).map(|_| Identity::generate().public_key()).collect();
/// let roster = Roster::new([1; 32], keys, 4, 1 << 20);
/// // Member 5 is an observer, so it has links to the four voters alone.
/// assert!(roster.links(Peer(5)).eq([0, 1, 2, 3].map(Peer)));
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Roster {
    committee_id: [u8; 32],
    keys: Arc<[PublicKey]>,
    voters: usize,
    max_frame: usize,
}

impl Roster {
    /// The first `voters` of the distinct `keys` are voters. The rest are observers, which exchange frames with voters
    /// alone. Members with different `committee_id`s refuse each other, and a frame of more than `max_frame` bytes is
    /// its sender's fault.
    ///
    /// # Panics
    ///
    /// If there are more voters than keys, or more keys than a [`Peer`] can count.
    pub fn new(committee_id: [u8; 32], keys: Vec<PublicKey>, voters: usize, max_frame: usize) -> Self {
        assert!(voters <= keys.len(), "a roster of {} keys cannot have {voters} voters", keys.len());
        assert!(keys.len() <= usize::from(u16::MAX), "a roster holds at most 65,535 keys");
        Self { committee_id, keys: keys.into(), voters, max_frame }
    }

    /// The id to which every link is bound.
    pub fn committee_id(&self) -> &[u8; 32] {
        &self.committee_id
    }

    /// The members' keys, by index.
    pub fn keys(&self) -> &[PublicKey] {
        &self.keys
    }

    /// The size of the largest frame, in bytes.
    pub fn max_frame(&self) -> usize {
        self.max_frame
    }

    /// The member that holds `key`.
    pub fn peer(&self, key: &PublicKey) -> Option<Peer> {
        (0..).zip(self.keys()).find(|(_, other)| *other == key).map(|(index, _)| Peer(index))
    }

    /// The members with which `member` exchanges frames, in order.
    pub fn links(&self, member: Peer) -> impl Iterator<Item = Peer> + use<> {
        let reach = if usize::from(member.0) < self.voters { self.keys.len() } else { self.voters };
        (0..=u16::MAX).take(reach).map(Peer).filter(move |peer| *peer != member)
    }
}
