//! The members' keys as libp2p sees them.

use std::{
    collections::{BTreeMap, HashMap},
    ops::{Index, IndexMut},
};

use libp2p::{
    PeerId,
    identity::{self, Keypair, ed25519},
};

use crate::{Error, Identity, Peer, PublicKey, Roster};

impl Identity {
    /// The same key pair for libp2p. A swarm that holds a [`Behaviour`](crate::Behaviour) must run under it.
    pub fn keypair(&self) -> Keypair {
        Keypair::ed25519_from_bytes(self.secret()).expect("any 32 bytes are an ed25519 secret")
    }
}

/// A roster, with the ids by which a swarm knows its members.
#[derive(Debug)]
pub(super) struct Members {
    pub(super) roster: Roster,
    pub(super) me: Peer,
    /// This member is among them even after its removal, and then alone.
    keys: BTreeMap<Peer, (identity::PublicKey, PeerId)>,
    peers: HashMap<PeerId, Peer>,
    linked: Vec<Peer>,
}

impl Members {
    pub(super) fn new(own: PublicKey, roster: Roster) -> Result<Self, Error> {
        let me = roster.peer(&own).ok_or_else(|| Error::NotAMember { key: own.to_string() })?;
        Ok(Self::of(me, convert(&own), roster))
    }

    /// What this member sees of another roster.
    pub(super) fn changed(&self, roster: Roster) -> Self {
        Self::of(self.me, self.keys[&self.me].clone(), roster)
    }

    fn of(me: Peer, own: (identity::PublicKey, PeerId), roster: Roster) -> Self {
        let others = roster.members().filter(|_| roster.key(me).is_some()).map(|(peer, key)| (peer, convert(key)));
        let keys: BTreeMap<_, _> = others.chain([(me, own)]).collect();
        let peers = keys.iter().map(|(&peer, (_, id))| (*id, peer)).collect();
        Self { me, keys, peers, linked: roster.links(me).collect(), roster }
    }

    pub(super) fn count(&self) -> usize {
        self.keys.len()
    }

    pub(super) fn all(&self) -> impl Iterator<Item = Peer> {
        self.keys.keys().copied()
    }

    /// The members with which this one exchanges frames, in order.
    pub(super) fn linked(&self) -> &[Peer] {
        &self.linked
    }

    pub(super) fn is_linked(&self, peer: Peer) -> bool {
        self.linked.binary_search(&peer).is_ok()
    }

    pub(super) fn peer(&self, id: &PeerId) -> Option<Peer> {
        self.peers.get(id).copied()
    }

    /// The number under which the key behind `id` was removed.
    pub(super) fn former_number(&self, id: &PeerId) -> Option<Peer> {
        let key = key_of(id)?;
        self.roster.removed().iter().find(|(_, other)| *other.as_bytes() == key).map(|&(peer, _)| peer)
    }

    pub(super) fn id(&self, peer: Peer) -> PeerId {
        self.keys[&peer].1
    }

    pub(super) fn key(&self, peer: Peer) -> Option<&identity::PublicKey> {
        self.keys.get(&peer).map(|(key, _)| key)
    }
}

fn convert(key: &PublicKey) -> (identity::PublicKey, PeerId) {
    let key = ed25519::PublicKey::try_from_bytes(key.as_bytes()).expect("a `PublicKey` is a valid point");
    let key = identity::PublicKey::from(key);
    let id = key.to_peer_id();
    (key, id)
}

/// Something for each member.
#[derive(Debug)]
pub(super) struct ByPeer<T>(pub(super) BTreeMap<Peer, T>);

impl<T> ByPeer<T> {
    pub(super) fn new(members: &Members, new: impl Fn() -> T) -> Self {
        Self(members.all().map(|peer| (peer, new())).collect())
    }

    /// Keeps what belongs to those that stay, and makes something new for newcomers.
    pub(super) fn fit(&mut self, members: &Members, new: impl Fn() -> T) {
        self.0 = members.all().map(|peer| (peer, self.0.remove(&peer).unwrap_or_else(&new))).collect();
    }
}

impl<T> Index<Peer> for ByPeer<T> {
    type Output = T;

    fn index(&self, peer: Peer) -> &T {
        &self.0[&peer]
    }
}

impl<T> IndexMut<Peer> for ByPeer<T> {
    fn index_mut(&mut self, peer: Peer) -> &mut T {
        self.0.get_mut(&peer).expect("it was fitted to the members")
    }
}

fn key_of(id: &PeerId) -> Option<[u8; 32]> {
    Some(identity::PublicKey::try_decode_protobuf(id.as_ref().digest()).ok()?.try_into_ed25519().ok()?.to_bytes())
}

/// The key behind an id, written as a committee would list it, or else the id itself.
pub(super) fn describe(id: &PeerId) -> String {
    key_of(id).map_or_else(|| id.to_string(), hex::encode)
}

#[cfg(any(test, fuzzing))]
impl Members {
    /// Four voters, of whom member `i` has the secret `[i; 32]`, as member `me` sees them.
    pub(super) fn of_four(me: u8, committee_id: u8) -> std::sync::Arc<Self> {
        let key = |member| Identity::from_secret([member; 32]).public_key();
        Self::new(key(me), Roster::new([committee_id; 32], (0..4).map(key).collect(), 4, 100)).unwrap().into()
    }
}
