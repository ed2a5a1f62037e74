//! Which coin each instance tosses once the voters have made a key. Until then the stages toss the seat's.

use std::sync::Arc;

use super::instance::Instance;
use crate::coin::Coin;
use crate::id::{InstanceId, SubsetId};
use crate::stage::Jobs;

#[derive(Clone, Debug)]
pub(crate) struct Coins {
    pub(crate) threshold: Arc<dyn Coin>,
    /// Sends the same shares, and waits for none.
    pub(crate) interim: Arc<dyn Coin>,
    /// The log's epochs before this one are over here, and another voter may have to finish them to get the key. To wait
    /// for its shares in those would be to wait for ever.
    pub(crate) first_epoch: u64,
    /// Whether every honest voter will send shares.
    pub(crate) can_wait: bool,
    /// Counts the changes, since jobs may overtake each other.
    pub(crate) revision: u64,
}

impl Coins {
    pub(super) fn hand_to(&self, instance: &Instance, jobs: &mut Jobs) {
        let waits = match instance.id {
            InstanceId::Epoch(epoch) | InstanceId::Inclusion { subset: SubsetId::Epoch(epoch), .. } => {
                epoch >= self.first_epoch
            }
            InstanceId::Batch { .. } | InstanceId::Broadcast { .. } | InstanceId::Contribution { .. } => return,
            _ => true,
        };
        let coin = if waits && self.can_wait { &self.threshold } else { &self.interim };
        jobs.change_coin(instance.ticket(), self.revision, Arc::clone(coin));
    }
}
