//! Checkpoints, and the voters' word on them.

use std::collections::BTreeMap;

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use super::memo;
use crate::engine::floor::Floor;
use crate::member::MemberId;
use crate::wire::Packet;

/// Voters reach a checkpoint at different times, so this many of each one's are kept.
const PER_VOTER: usize = 4;

/// All that the log needs to go on from the beginning of an epoch. It is the same at every member.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Checkpoint {
    pub(crate) epoch: u64,
    /// For each voter, how many of its batches the earlier epochs took.
    pub(crate) batches: Vec<u64>,
    pub(crate) length: u64,
    pub(crate) is_switched: bool,
    pub(crate) ledger: Bytes,
    /// The voters' numbers, in an era after the first.
    #[serde(default)]
    pub(crate) voters: Vec<MemberId>,
}

impl Checkpoint {
    pub(super) fn floor(&self) -> Floor {
        Floor { epoch: self.epoch, batches: self.batches.clone(), voters: self.voters.clone(), length: self.length }
    }

    pub(super) fn packet(&self) -> Packet {
        Packet::Checkpoint { epoch: self.epoch, state: memo::encode(self) }
    }
}

/// The checkpoints that voters have announced, by voter and epoch.
#[derive(Debug, Default)]
pub(super) struct Offers(BTreeMap<MemberId, BTreeMap<u64, Bytes>>);

impl Offers {
    /// Notes an offer, and returns the checkpoint if `needed` voters have offered the very same.
    pub(super) fn add(&mut self, from: MemberId, epoch: u64, state: &Bytes, needed: usize) -> Option<Checkpoint> {
        let own = self.0.entry(from).or_default();
        if own.insert(epoch, state.clone()).is_none() && own.len() > PER_VOTER {
            own.pop_first();
        }
        let backers = self.0.values().filter(|offers| offers.get(&epoch) == Some(state));
        memo::decode((backers.count() >= needed).then_some(state)?)
    }

    pub(super) fn forget_up_to(&mut self, epoch: u64) {
        self.0.retain(|_, offers| {
            offers.retain(|&offered, _| offered > epoch);
            !offers.is_empty()
        });
    }
}
