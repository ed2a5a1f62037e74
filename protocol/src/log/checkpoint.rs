//! Checkpoints, and the voters' word on them.

use std::collections::BTreeMap;

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use super::past::Floor;
use crate::member::{MemberId, Position};
use crate::store;
use crate::wire::Packet;

/// Voters reach a checkpoint at different times, so this many of each one's are kept.
const PER_VOTER: usize = 4;

/// All that the log needs to go on from the beginning of an epoch. It is the same at every member.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Checkpoint {
    pub(super) epoch: u64,
    /// For each voter, how many of its batches the earlier epochs took.
    pub(super) batches: Vec<u64>,
    pub(super) length: u64,
    pub(super) is_switched: bool,
    pub(super) control: Bytes,
    /// The voters' numbers, in an era after the first.
    #[serde(default)]
    pub(super) voters: Vec<MemberId>,
    #[serde(default)]
    pub(super) time: Option<u64>,
}

impl Checkpoint {
    pub(super) fn floor(&self) -> Floor {
        Floor { epoch: self.epoch, batches: self.batches.clone(), voters: self.voters.clone(), length: self.length }
    }

    pub(super) fn packet(&self) -> Packet {
        Packet::Checkpoint { epoch: self.epoch, state: store::encode(self) }
    }
}

/// The checkpoints that voters have announced, by voter and epoch.
#[derive(Debug, Default)]
pub(super) struct Offers(BTreeMap<Position, BTreeMap<u64, Bytes>>);

impl Offers {
    /// Notes an offer, and returns the checkpoint if `needed` voters have offered the very same.
    pub(super) fn add(&mut self, from: Position, epoch: u64, state: &Bytes, needed: usize) -> Option<Checkpoint> {
        let own = self.0.entry(from).or_default();
        if own.insert(epoch, state.clone()).is_none() && own.len() > PER_VOTER {
            own.pop_first();
        }
        let backers = self.0.values().filter(|offers| offers.get(&epoch) == Some(state));
        rmp_serde::from_slice((backers.count() >= needed).then_some(state)?).ok()
    }

    pub(super) fn forget_up_to(&mut self, epoch: u64) {
        self.0.retain(|_, offers| {
            offers.retain(|&offered, _| offered > epoch);
            !offers.is_empty()
        });
    }
}
