//! How far the log has come.

use serde::{Deserialize, Serialize};

use super::turns::Turns;
use super::value::Value;
use crate::params::Params;
use crate::store::record;

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Progress {
    /// The first epoch that has not ended.
    pub(super) epoch: u64,
    /// For each voter, how many of its batches the earlier epochs took.
    pub(super) agreed: Vec<u64>,
    /// For each voter, how many of those are in the log.
    pub(super) ordered: Vec<u64>,
    /// The entries in the log.
    pub(super) length: u64,
    /// The time of the last epoch, in milliseconds since 1970.
    ///
    /// The epochs of format 1 have none, and no member of that format can read one that has. So a kind of batch that such
    /// members skipped counts only once the log has a time, and whoever reads their epochs again skips it as they did.
    pub(super) time: Option<u64>,
    #[serde(default)]
    pub(super) turns: Turns,
}
record!(Progress, Progress, ());

impl Progress {
    /// How the log stands once its epoch has taken this value.
    pub(super) fn after(&self, value: &Value, params: &Params) -> Self {
        let (epoch, agreed, time) = (self.epoch + 1, value.after(&self.agreed), self.time.max(value.tally.time));
        let mut turns = self.turns.clone();
        if self.time.is_some() {
            turns.pass(self.epoch, value.hinter, [&self.agreed, &agreed], params);
        }
        Self { epoch, agreed, ordered: self.ordered.clone(), length: self.length, time, turns }
    }

    /// How many epochs have all their batches in the log.
    pub(super) fn passed(&self) -> u64 {
        self.epoch.saturating_sub(u64::from(self.ordered != self.agreed))
    }
}
