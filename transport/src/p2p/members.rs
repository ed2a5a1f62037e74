//! The members' keys as libp2p sees them.

use std::collections::HashMap;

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

/// The roster, with the ids by which a swarm knows its members.
#[derive(Debug)]
pub(super) struct Members {
    pub(super) roster: Roster,
    pub(super) me: Peer,
    keys: Vec<(identity::PublicKey, PeerId)>,
    peers: HashMap<PeerId, Peer>,
    linked: Vec<Peer>,
}

impl Members {
    pub(super) fn new(own: PublicKey, roster: Roster) -> Result<Self, Error> {
        let me = roster.peer(&own).ok_or_else(|| Error::NotAMember { key: own.to_string() })?;
        let convert = |key: &PublicKey| {
            let key = ed25519::PublicKey::try_from_bytes(key.as_bytes()).expect("a `PublicKey` is a valid point");
            let key = identity::PublicKey::from(key);
            let id = key.to_peer_id();
            (key, id)
        };
        let keys: Vec<_> = roster.keys().iter().map(convert).collect();
        let peers = keys.iter().zip(0..).map(|((_, id), index)| (*id, Peer(index))).collect();
        Ok(Self { me, keys, peers, linked: roster.links(me).collect(), roster })
    }

    pub(super) fn count(&self) -> usize {
        self.keys.len()
    }

    pub(super) fn all(&self) -> impl Iterator<Item = Peer> + use<> {
        (0..=u16::MAX).take(self.count()).map(Peer)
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

    pub(super) fn id(&self, peer: Peer) -> PeerId {
        self.keys[peer.index()].1
    }

    pub(super) fn key(&self, peer: Peer) -> Option<&identity::PublicKey> {
        self.keys.get(peer.index()).map(|(key, _)| key)
    }
}

impl Peer {
    pub(super) fn index(self) -> usize {
        usize::from(self.0)
    }
}

/// The key behind an id, written as a committee would list it, or else the id itself.
pub(super) fn describe(id: &PeerId) -> String {
    let key = identity::PublicKey::try_decode_protobuf(id.as_ref().digest()).ok();
    key.and_then(|key| key.try_into_ed25519().ok()).map_or_else(|| id.to_string(), |key| hex::encode(key.to_bytes()))
}

#[cfg(test)]
impl Members {
    /// Four voters, of whom member `i` has the secret `[i; 32]`, as member `me` sees them.
    pub(super) fn of_four(me: u8, committee_id: u8) -> std::sync::Arc<Self> {
        let key = |member| Identity::from_secret([member; 32]).public_key();
        Self::new(key(me), Roster::new([committee_id; 32], (0..4).map(key).collect(), 4, 100)).unwrap().into()
    }
}
