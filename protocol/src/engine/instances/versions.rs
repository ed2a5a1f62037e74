//! Which peers are of the first release.
//!
//! That release reports a frame that it cannot decode as a fault. So such a frame goes only to a peer that has said
//! [`Hello`](crate::wire::Packet::Hello) since its link last started afresh.

use std::collections::BTreeSet;

use crate::member::MemberId;
use crate::seat::Seat;

/// What is known of a peer's software.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Version {
    /// Nothing has come from it since the link started.
    Unknown,
    /// Something has come, and no Hello. One that was overtaken may yet come.
    FirstRelease,
    Current,
}

#[derive(Debug)]
pub(crate) struct Versions {
    /// By member. An observer has only the voters.
    peers: Vec<Version>,
    /// The voters of the first release whose Hello cannot just be late.
    confirmed: BTreeSet<MemberId>,
}

impl Versions {
    pub(super) fn new(seat: &Seat) -> Self {
        let version = if seat.first_release { Version::FirstRelease } else { Version::Unknown };
        Self { peers: vec![version; seat.reach()], confirmed: BTreeSet::new() }
    }

    pub(crate) fn of(&self, peer: MemberId) -> Version {
        self.peers[peer.index()]
    }

    /// Returns what was known before.
    pub(super) fn set(&mut self, peer: MemberId, version: Version) -> Version {
        self.confirmed.remove(&peer);
        std::mem::replace(&mut self.peers[peer.index()], version)
    }

    pub(super) fn confirm(&mut self, voter: MemberId) {
        self.confirmed.insert(voter);
    }

    pub(super) fn confirmed(&self) -> usize {
        self.confirmed.len()
    }
}
