//! Who is in the committee, and who talks to whom.

use std::{collections::BTreeMap, fmt, sync::Arc};

use serde::{Deserialize, Serialize};

use crate::PublicKey;

/// A member, by its number in the [`Roster`]. It keeps the number for life, and nobody else ever gets it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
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
    /// Each member's number, rising, and whether it is a voter.
    numbers: Arc<[(Peer, bool)]>,
    keys: Arc<[PublicKey]>,
    removed: Arc<[(Peer, PublicKey)]>,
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
        let numbers = (0..=u16::MAX).take(keys.len()).map(|number| (Peer(number), usize::from(number) < voters));
        Self { committee_id, numbers: numbers.collect(), keys: keys.into(), removed: Arc::default(), max_frame }
    }

    /// The same committee with other members, for [`Transport::set_roster`](crate::Transport::set_roster).
    ///
    /// A key in `removed` gets no link, and is told so whenever it calls. A key that is listed under several numbers
    /// counts as removed under all but the highest.
    ///
    /// ```
    /// use acool_transport::{Identity, Peer, Roster};
    ///
    /// let [a, b, c] = [(); 3].map(|()| Identity::generate().public_key());
    /// let first = Roster::new([1; 32], vec![a, b], 2, 1 << 20);
    /// let second = first.changed([(Peer(1), b), (Peer(2), c)], [], [(Peer(0), a)]);
    /// assert!(second.links(Peer(1)).eq([Peer(2)]));
    /// assert_eq!((second.key(Peer(2)), second.peer(&a)), (Some(&c), None));
    /// ```
    #[must_use]
    pub fn changed(
        &self,
        voters: impl IntoIterator<Item = (Peer, PublicKey)>,
        observers: impl IntoIterator<Item = (Peer, PublicKey)>,
        removed: impl IntoIterator<Item = (Peer, PublicKey)>,
    ) -> Self {
        let voters = voters.into_iter().map(|(peer, key)| (peer, (key, true)));
        let mut members: BTreeMap<_, _> =
            observers.into_iter().map(|(peer, key)| (peer, (key, false))).chain(voters).collect();
        let mut removed: Vec<_> = removed.into_iter().filter(|(peer, _)| !members.contains_key(peer)).collect();
        let highest: BTreeMap<_, _> = members.iter().map(|(&peer, &(key, _))| (key, peer)).collect();
        removed
            .extend(members.extract_if(.., |peer, (key, _)| highest[key] != *peer).map(|(peer, (key, _))| (peer, key)));
        Self {
            numbers: members.iter().map(|(&peer, &(_, is_voter))| (peer, is_voter)).collect(),
            keys: members.values().map(|&(key, _)| key).collect(),
            removed: removed.into(),
            ..*self
        }
    }

    /// The id to which every link is bound.
    pub fn committee_id(&self) -> &[u8; 32] {
        &self.committee_id
    }

    /// The members' keys, in the order of their numbers. Until the members change, a key's index is its number.
    pub fn keys(&self) -> &[PublicKey] {
        &self.keys
    }

    /// The size of the largest frame, in bytes.
    pub fn max_frame(&self) -> usize {
        self.max_frame
    }

    /// The members and their keys, in order.
    pub fn members(&self) -> impl Iterator<Item = (Peer, &PublicKey)> {
        self.numbers.iter().map(|&(peer, _)| peer).zip(self.keys())
    }

    /// The former members that are told of their removal when they call.
    pub fn removed(&self) -> &[(Peer, PublicKey)] {
        &self.removed
    }

    /// The member that holds `key`.
    pub fn peer(&self, key: &PublicKey) -> Option<Peer> {
        self.members().find(|(_, other)| *other == key).map(|(peer, _)| peer)
    }

    /// The key of a member.
    pub fn key(&self, member: Peer) -> Option<&PublicKey> {
        Some(&self.keys[self.place(member)?])
    }

    /// The members with which `member` exchanges frames, in order.
    pub fn links(&self, member: Peer) -> impl Iterator<Item = Peer> + use<> {
        let links = self.numbers.iter().map(|&(peer, _)| peer).filter(|&peer| self.are_linked(member, peer));
        links.collect::<Vec<_>>().into_iter()
    }

    /// Whether two members exchange frames.
    pub fn are_linked(&self, one: Peer, other: Peer) -> bool {
        let places = self.place(one).zip(self.place(other));
        places.is_some_and(|(one, other)| one != other && (self.numbers[one].1 || self.numbers[other].1))
    }

    fn place(&self, member: Peer) -> Option<usize> {
        self.numbers.binary_search_by_key(&member, |&(peer, _)| peer).ok()
    }
}
