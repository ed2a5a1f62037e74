//! What is built of instances: the common subset, the log and its snapshots.

#[cfg(test)]
mod ideal;
pub(super) mod log;
pub(super) mod snapshots;
pub(super) mod subset;
#[cfg(test)]
mod tests;

use self::log::Log;
use super::interface::{Ended, Instances};
use crate::id::InstanceId;

/// Tells the subset or the log that an instance is a part of.
pub(super) fn on_ended(ended: Ended, log: &mut Log, instances: &mut impl Instances) {
    match ended {
        Ended::Decided(InstanceId::Interruption(cut)) => {
            if let InstanceId::Inclusion { subset, member } = *cut {
                subset::Parts::note_vote(&subset, member, instances.journal_mut());
            }
        }
        Ended::Decided(id) | Ended::Retired(id) if id.belongs_to_log() => log.wake(),
        Ended::Decided(id) => subset::on_decided(&id, instances),
        Ended::Lost(InstanceId::Batch { number, .. }, batch) => log.put_back(number, batch, instances.journal()),
        Ended::Lost(..) | Ended::Retired(_) => {}
    }
}
