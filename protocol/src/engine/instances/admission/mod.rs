//! Who pays for what an instance holds, and so what its stages get to see.
//!
//! An instance opens on this member's own input, on a leader's value that fits the leader's quota, or once t + 1 voters
//! have mentioned it. Until then, and for whatever its gate keeps out, each voter's messages count against that voter's
//! budget. So a faulty voter can fill only its own, and what an honest one loses there is asked for again.

mod budget;
mod horizon;
mod quota;

use self::budget::{Budget, Eviction};
use self::horizon::Horizon;
use self::quota::Quota;
use super::instance::{Instance, Key, SHORT};
use super::sending::Sending;
use super::table::Table;
use crate::engine::event::Output;
use crate::engine::limits::Limits;
use crate::error::Error;
use crate::fault::FaultKind;
use crate::id::{InstanceId, SubsetId};
use crate::journal::{Commitment, Proposal};
use crate::member::MemberId;
use crate::seat::Seat;

#[derive(Debug)]
pub(super) struct Admission {
    seat: Seat,
    limits: Limits,
    /// This member's inputs to instances that have not retired, and the bytes in them.
    proposals: usize,
    proposal_bytes: usize,
    /// By voter.
    budgets: Vec<Budget>,
    /// By leader: for its own broadcasts, and for those of the log.
    quotas: Vec<[Quota; 2]>,
    horizon: Horizon,
}

impl Admission {
    pub(super) fn new(seat: &Seat, limits: Limits) -> Self {
        let budgets = seat.params.voter_ids().map(|_| Budget::default()).collect();
        let quotas = seat.params.voter_ids().map(|_| Default::default()).collect();
        Self {
            seat: seat.clone(),
            limits,
            proposals: 0,
            proposal_bytes: 0,
            budgets,
            quotas,
            horizon: Horizon::default(),
        }
    }

    /// The bytes that a member's budget is charged with.
    pub(super) fn held_for(&self, member: MemberId) -> usize {
        self.budgets.get(member.index()).map_or(0, Budget::used)
    }

    /// Hands the stages what the gate lets in of a voter's messages, and charges the voter for the rest.
    pub(super) fn admit(&mut self, instance: &mut Instance, from: MemberId, sending: &mut Sending, out: &mut Output) {
        let is_owed = instance.admit(&self.seat.params, from, &mut out.jobs);
        if let Some(cost) = instance.recharge(from) {
            self.budgets[from.index()].charge(instance.key, cost);
        }
        if instance.take_conflict(from) {
            out.blame(from, instance.id.clone(), FaultKind::ConflictingMessages);
        }
        if is_owed {
            sending.owe(instance.key, from);
        }
    }

    pub(super) fn admit_all(&mut self, instance: &mut Instance, sending: &mut Sending, out: &mut Output) {
        if instance.mentions() > 0 {
            self.seat.peers().for_each(|voter| self.admit(instance, voter, sending, out));
        }
    }

    /// Gets a voter back within its budget. If that takes forgetting its mention of an instance, which is never
    /// `newest`, it returns that instance and whether its DONE was there, and is to be called again.
    pub(super) fn evict(&mut self, table: &mut Table, from: MemberId, newest: Key) -> Option<(Key, bool)> {
        let budget = &mut self.budgets[from.index()];
        loop {
            match budget.excess(self.limits.peer_budget, |key| key != newest && !table[key].is_open())? {
                Eviction::Payloads(key) => {
                    table[key].strip(&self.seat.params, from);
                    table[key].recharge(from).into_iter().for_each(|cost| budget.charge(key, cost));
                }
                Eviction::Mention(key) => {
                    let was_done = table[key].sequence_at(from).is_some();
                    budget.refund(key, table[key].forget(from));
                    return Some((key, was_done));
                }
            }
        }
    }

    /// Whether this member's limits have room for one more input of `len` bytes.
    pub(super) fn check_room(&self, len: usize) -> Result<(), Error> {
        if self.proposals >= self.limits.open_proposals {
            Err(Error::Busy("open proposals"))
        } else if self.proposal_bytes > 0 && self.proposal_bytes + len > self.limits.proposal_bytes {
            Err(Error::Busy("bytes in open proposals"))
        } else {
            Ok(())
        }
    }

    /// Whether this member's own quota has room for a broadcast.
    pub(super) fn may_lead(&self, id: &InstanceId, len: usize) -> bool {
        let params = &self.seat.params;
        let quota = &self.quotas[self.seat.me.index()][usize::from(id.belongs_to_log())];
        quota.has_room(params, id, params.code().symbol_len(len))
    }

    /// Counts an input against this member's limits, and lets in the voters' symbols of its length.
    pub(super) fn account(&mut self, instance: &mut Instance, input: &Commitment) {
        let len = match input {
            Commitment::Proposal(proposal) => proposal.len(),
            Commitment::Multicast => 0,
            _ => return,
        };
        let symbol_len = self.seat.params.code().symbol_len(len);
        if matches!(input, Commitment::Proposal(Proposal::Lead(..))) {
            self.grant(instance, symbol_len);
        }
        instance.trust(symbol_len);
        if !instance.id.belongs_to_log() {
            self.proposals += usize::from(instance.load.is_none());
            self.proposal_bytes += len;
            *instance.load.get_or_insert(0) += len;
        }
    }

    /// Charges a broadcast to its leader's quota, whether or not there is room.
    pub(super) fn grant(&mut self, instance: &mut Instance, symbol_len: usize) {
        if let Some(quota) = quota(&mut self.quotas, instance).filter(|_| instance.granted().is_none()) {
            instance.grant(symbol_len);
            quota.take(symbol_len);
            quota.waiting.remove(&instance.key);
        }
    }

    /// Charges a broadcast whose leader has sent its value, or puts it in line. Says whether it was charged now.
    pub(super) fn try_grant(&mut self, instance: &mut Instance) -> bool {
        let Some((quota, symbol_len)) = quota(&mut self.quotas, instance).zip(instance.ungranted()) else {
            return false;
        };
        // A contribution to an epoch is one count for each voter.
        let is_count = matches!(instance.id, InstanceId::Contribution { subset: SubsetId::Epoch(_), .. });
        let is_junk = is_count && symbol_len > SHORT + self.seat.params.voters() * size_of::<u64>();
        if is_junk || self.horizon.holds_back(instance) {
            return false;
        }
        let has_room = quota.has_room(&self.seat.params, &instance.id, symbol_len);
        if has_room {
            self.grant(instance, symbol_len);
        } else {
            quota.waiting.insert(instance.key);
        }
        has_room
    }

    /// Charges the next broadcast in line for the quota of `freed`, if there is room for it.
    pub(super) fn grant_next(&mut self, table: &mut Table, freed: &Instance) -> Option<Key> {
        loop {
            let next = quota(&mut self.quotas, freed)?.waiting.pop_first()?;
            if self.try_grant(&mut table[next]) {
                return Some(next);
            }
            if table[next].ungranted().is_some() {
                return None;
            }
        }
    }

    /// Moves the log's horizon, and returns the broadcasts that may now be charged.
    pub(super) fn set_horizon(&mut self, batches: Vec<u64>, epoch: u64) -> Vec<Key> {
        self.horizon.advance(&self.seat.members, batches, epoch)
    }

    /// Gives back all that an instance was charged to.
    pub(super) fn release(&mut self, instance: &Instance) {
        self.proposals -= usize::from(instance.load.is_some());
        self.proposal_bytes -= instance.load.unwrap_or(0);
        self.seat.peers().for_each(|voter| self.budgets[voter.index()].refund(instance.key, instance.charged(voter)));
        if let Some(quota) = quota(&mut self.quotas, instance) {
            self.horizon.forget(&instance.id);
            quota.waiting.remove(&instance.key);
            instance.granted().into_iter().for_each(|symbol_len| quota.give_back(symbol_len));
        }
    }
}

fn quota<'a>(quotas: &'a mut [[Quota; 2]], instance: &Instance) -> Option<&'a mut Quota> {
    Some(&mut quotas[instance.subject?.index()][usize::from(instance.id.belongs_to_log())])
}
