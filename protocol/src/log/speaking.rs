//! What a voter sends for the log: its batches, and its proposal for each epoch.

use bytes::Bytes;

use super::hints::Sight;
use super::offers::Offers;
use super::{Log, LogEvent, Outside};
use crate::id::InstanceId;
use crate::instances::Instances;
use crate::link::Announcement;
use crate::params::MAX_OFFERS;
use crate::store::Proposal;
use crate::wire::Packet;

/// The most full batches of one member that are under way at once. One that has room waits until none is, so batches
/// grow with the load and no timer is needed.
const IN_FLIGHT: u64 = 4;
/// An offer costs a sync and a frame to each voter. So while one is under way, the next goes with this voter's next Vote,
/// or after so many milliseconds for each voter.
const PACE: u64 = 2;
/// An offer that so many epochs have passed over is broadcast, and then no hinter can keep it out.
const RIDES_WITHIN: u64 = 3;

/// This voter's small batches that wait for a ride.
#[derive(Debug, Default)]
pub(super) struct Offering {
    /// When it made the last, and the number after the last that it has sent to all.
    made_at: u64,
    announced: u64,
    /// The first that the log has yet to take, and the epoch since which it is.
    first: Option<(u64, u64)>,
}

impl Log {
    /// Sends the batches that are due, and votes if it can.
    pub(super) fn speak(&mut self, instances: &mut impl Instances, outside: Outside) {
        let (id, is_open) = (InstanceId::Epoch(self.progress.epoch), self.epochs.is_open);
        let lead = is_open.then(|| self.epochs.hints.lead(&self.progress, instances)).flatten();
        self.send_batches(instances, outside, lead.is_some());
        if !is_open {
            return;
        }
        let sight = Sight { log: &self.progress, delivered: &self.delivered, clock: &self.clock, outside };
        let (epoch, proposal) = match lead.filter(|ahead| ahead.epoch > self.progress.epoch) {
            Some(ahead) => (ahead.epoch, self.epochs.hints.early_hint(&Sight { log: &ahead, ..sight })),
            None if instances.input(&id).is_some() => (self.progress.epoch, None),
            None => (self.progress.epoch, self.epochs.hints.proposal(&sight, &instances.votes(&id))),
        };
        proposal.into_iter().for_each(|value| instances.propose(&InstanceId::Epoch(epoch), Proposal::Value(value)));
        if instances.input(&id).is_some() && self.epochs.hints.on_voted(outside.now) {
            self.send_batches(instances, outside, true);
        }
    }

    /// Sends all voters this one's small batches, unless its hint brings them those.
    pub(super) fn offer(&mut self) {
        let offer = self.drafts.offer();
        if offer.iter().any(|&(number, _)| number >= self.offering.announced && !self.epochs.hints.carries(number)) {
            self.offering.announced = offer.last().map_or(0, |(last, _)| last + 1);
            self.events.push_back(LogEvent::Announce(Announcement::Offer, Packet::Offer(offer)));
        }
    }

    /// `is_free` says that this voter has a Vote to sync and send anyway.
    fn send_batches(&mut self, instances: &mut impl Instances, outside: Outside, is_free: bool) {
        if !outside.may_vote {
            return;
        }
        self.broadcast_overdue(instances);
        let (member, delivered) = (self.seat.number, self.delivered[self.seat.me.index()]);
        while let Some(bytes) = self.posted.front().map(|entry| &entry[..]).or(self.drafts.first()) {
            let (number, riding) = (self.next_batch.max(delivered), self.drafts.riding());
            let (id, is_last) =
                (InstanceId::Batch { member, number }, self.posted.is_empty() && self.drafts.len() == 1);
            // It may have been sent before a restart.
            if riding.contains_key(&number) || instances.input(&id).is_some() || instances.verdict(&id).is_some() {
                self.next_batch = number + 1;
                continue;
            }
            let is_after_rides =
                number - delivered <= MAX_OFFERS as u64 && (delivered..number).all(|it| riding.contains_key(&it));
            let is_small = || Offers::allow(&self.seat.params, riding.values().map(|it| &it[..]).chain([bytes]));
            if is_last && is_after_rides && self.progress.time.is_some() && is_small() {
                let pause = PACE * self.seat.params.voters() as u64;
                if !is_free && !riding.is_empty() && outside.now.abs_diff(self.offering.made_at) < pause {
                    return;
                }
                self.drafts.offer_first(number);
                self.epochs.hints.offers.receive(self.seat.me, self.drafts.offer());
                self.offering.made_at = outside.now;
            } else if number - delivered < if is_last { 1 } else { IN_FLIGHT } && instances.may_lead(&id, bytes.len()) {
                let Some(batch) = self.posted.pop_front().or_else(|| self.drafts.take_first(number)) else { return };
                self.lead(&id, batch, instances);
            } else {
                return;
            }
            self.next_batch = number + 1;
        }
    }

    fn broadcast_overdue(&mut self, instances: &mut impl Instances) {
        let (epoch, waiting) =
            (self.progress.epoch, self.drafts.riding().range(self.progress.agreed[self.seat.me.index()]..));
        let first = waiting.clone().next().map(|(&first, _)| first);
        self.offering.first = self.offering.first.filter(|it| Some(it.0) == first).or(first.map(|it| (it, epoch)));
        let is_overdue = self.offering.first.is_some_and(|(_, since)| epoch >= since + RIDES_WITHIN);
        self.epochs.hints.offers.is_overdue = is_overdue;
        for (&number, batch) in waiting.filter(|_| is_overdue) {
            let id = InstanceId::Batch { member: self.seat.number, number };
            if instances.input(&id).is_none()
                && instances.verdict(&id).is_none()
                && instances.may_lead(&id, batch.len())
            {
                self.lead(&id, batch.clone(), instances);
            }
        }
    }

    fn lead(&self, id: &InstanceId, batch: Bytes, instances: &mut impl Instances) {
        instances.propose(id, Proposal::lead(&self.seat.params, batch, None));
    }
}
