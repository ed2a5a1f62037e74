//! A committee that goes on from a backup.

use std::sync::Arc;

use acool_protocol::Membership;
use acool_protocol::backup::{Digest, Head, Restore};
use acool_transport::Roster;
use serde::{Deserialize, Serialize};

use super::{Committee, random_seed};
use crate::error::Error;

/// What such a committee has beside the settings and the first members of the oldest one.
#[derive(Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Origin {
    /// Its own is the last.
    pub(super) restores: Vec<Restore>,
    #[serde(with = "serde_bytes")]
    backup: Digest,
    /// So that the members of two restores of one backup never link.
    #[serde(with = "serde_bytes")]
    nonce: [u8; 32],
}

impl Committee {
    /// The [digest](crate::Backup::digest) of the backup that it goes on from, if it does.
    pub fn restored_from(&self) -> Option<[u8; 32]> {
        self.origin.as_ref().map(|origin| origin.backup)
    }

    /// The committee that goes on from a backup of this one, with the members of `founders`.
    pub(crate) fn refounded(&self, head: &Head, backup: Digest, founders: &Self) -> Result<Self, Error> {
        let keys: Vec<_> = founders.members.members().iter().map(|member| member.key.clone()).collect();
        let (voters, observers) = keys.split_at(founders.voters());
        let restores = head.refound(self.restores(), &self.first.params, voters, observers)?;
        self.with_origin(Origin { restores, backup, nonce: random_seed()? }, None)
            .ok_or_else(|| Error::setup("the backup's members are malformed; use another backup"))
    }

    /// This committee as one that goes on from a backup, in the era of its founders or in a `later` one.
    pub(super) fn with_origin(&self, origin: Origin, later: Option<Membership>) -> Option<Self> {
        let founders = origin.restores.last()?.members();
        let members = later.unwrap_or_else(|| founders.clone());
        (members.era() > founders.era() || members == *founders).then_some(())?;
        // Data directories hold this id, so the derivation can never change.
        let mut id = blake3::Hasher::new_derive_key("acool restored committee id, version 1");
        id.update(&self.first.id).update(&rmp_serde::to_vec(&origin).expect("a vector takes any write"));
        let roster = Roster::new(id.finalize().into(), Vec::new(), 0, self.params.max_frame());
        Self { roster, origin: Some(Arc::new(origin)), ..self.clone() }.in_checked_era(members)
    }

    pub(super) fn restores(&self) -> &[Restore] {
        self.origin.as_ref().map_or(&[], |origin| &origin.restores)
    }
}
