//! Which coin each instance tosses once the voters have made a key. Until then the stages toss the seat's.

use std::sync::Arc;

use super::instance::Instance;
use crate::coin::Coin;
use crate::id::{Protocol, Series};
use crate::stage::Jobs;

#[derive(Clone, Debug)]
pub(crate) struct Coins {
    pub(crate) threshold: Arc<dyn Coin>,
    /// Sends the same shares, and waits for none.
    pub(crate) interim: Arc<dyn Coin>,
    /// Another voter may have to finish the instances of this series before this number to get the key. To wait for its
    /// shares in those would be to wait for ever.
    pub(crate) made_at: (Series, u64),
}

impl Coins {
    pub(super) fn hand_to(&self, instance: &Instance, jobs: &mut Jobs) {
        let is_earlier = instance.id.number().is_some_and(|it| it.0 == self.made_at.0 && it.1 < self.made_at.1);
        if !matches!(instance.id.protocol(), Protocol::Broadcast { .. }) {
            jobs.set_coin(instance.ticket(), Arc::clone(if is_earlier { &self.interim } else { &self.threshold }));
        }
    }
}
