//! Epochs: agreeing on which batches come next.

use crate::engine::event::Event;
use crate::engine::interface::Instances;
use crate::engine::ordering::subset::{self, contribution, inclusion};
use crate::fault::FaultKind;
use crate::id::SubsetId;
use crate::journal::{LogProgress, Proposal};
use crate::member::MemberId;

/// The most batches of one voter that an epoch takes.
const BATCHES_PER_EPOCH: u64 = 64;

/// Contributes and votes if there is something to order. Returns the members of the epoch's subset if that is complete.
///
/// What one honest voter has been delivered, all will be. So if one joins an epoch, all do, and otherwise none.
pub(super) fn take_part(log: &LogProgress, delivered: &[u64], instances: &mut impl Instances) -> Option<Vec<MemberId>> {
    let (epoch, me) = (&SubsetId::Epoch(log.epoch), instances.seat().me);
    if !instances.seat().is_voter() || delivered.iter().zip(&log.agreed).all(|(delivered, agreed)| delivered <= agreed)
    {
        return subset::members(epoch, instances);
    }
    let own = contribution(epoch, me);
    let is_wanted = !instances.is_used(&own) && instances.verdict(&inclusion(epoch, me)).is_none();
    if is_wanted && instances.may_lead(&own, size_of_val(delivered)) {
        let counts = delivered.iter().flat_map(|count| count.to_be_bytes()).collect();
        instances.start(&own, Proposal::lead(&instances.seat().params, counts, None));
    }
    subset::vote(epoch, instances)
}

/// For each voter, takes the batches that t + 1 of the contributions count. Says whether those could be read.
pub(super) fn end(log: &mut LogProgress, members: Vec<MemberId>, instances: &mut impl Instances) -> bool {
    let (epoch, params) = (&SubsetId::Epoch(log.epoch), instances.seat().params.clone());
    let Ok(subset) = subset::contributions(epoch, members, instances) else { return false };
    let mut rows = Vec::new();
    for (&member, counts) in &subset {
        match counts.as_chunks() {
            (counts, []) if counts.len() == params.voters() => rows.push(counts),
            _ => instances.emit(Event::fault(member, contribution(epoch, member), FaultKind::MalformedBatch)),
        }
    }
    for (voter, agreed) in log.agreed.iter_mut().enumerate() {
        let mut counts: Vec<_> = rows.iter().map(|row| u64::from_be_bytes(row[voter])).collect();
        counts.sort_unstable_by(|a, b| b.cmp(a));
        let backed = counts.get(params.tolerated()).copied().unwrap_or(0);
        *agreed = backed.clamp(*agreed, *agreed + BATCHES_PER_EPOCH);
    }
    log.epoch += 1;
    true
}
