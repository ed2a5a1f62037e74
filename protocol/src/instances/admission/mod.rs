//! Who pays for what an instance holds, and so what its stages get to see.
//!
//! An instance opens on this member's own input, on a leader's value that fits the leader's quota, or once t + 1 voters
//! have mentioned it. Until then, and for whatever its gate keeps out, each voter's messages count against that voter's
//! budget. So a faulty voter can fill only its own, and what an honest one loses there is asked for again.
//!
//! Honest voters echo a faulty leader, so before HMDM only that leader's quota lets in its long symbols. A broadcast of its
//! that never ends takes up to 7n/k times the value's length. One that it gives only to others takes 16 KiB for each voter,
//! and there can be n times its quota of those.

mod allowance;
mod budget;
mod horizon;
mod quota;

use std::collections::BTreeMap;

pub(super) use self::allowance::Allowances;
use self::budget::{Budget, Eviction};
use self::horizon::Horizon;
use self::quota::Quota;
use super::instance::{Instance, Key};
use super::output::Output;
use super::sending::Sending;
use super::table::Table;
use crate::error::Error;
use crate::fault::FaultKind;
use crate::id::{InstanceId, Series};
use crate::limits::Limits;
use crate::member::Position;
use crate::params::Params;
use crate::seat::Seat;
use crate::store::{Commitment, Proposal};
use crate::wire::PAGE_LEN;

impl Limits {
    /// The least `peer_budget` that holds two pages of a voter's decisions. With less, a member that is behind catches
    /// up on only a few dozen decisions a minute.
    pub fn least_peer_budget(params: &Params) -> usize {
        2 * PAGE_LEN * Instance::mention_cost(params.voters())
    }
}

#[derive(Debug)]
pub(super) struct Admission {
    seat: Seat,
    limits: Limits,
    /// This member's inputs to instances that have not retired, and the bytes in them.
    proposals: usize,
    proposal_bytes: usize,
    /// By voter.
    budgets: Vec<Budget>,
    /// By leader: for its named broadcasts, and for its numbered ones.
    quotas: Vec<[Quota; 2]>,
    horizon: Horizon,
    pub(super) allowances: Allowances,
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
            allowances: Allowances::new(seat, &limits),
        }
    }

    /// The bytes that a member's budget is charged with.
    pub(super) fn held_for(&self, member: Position) -> usize {
        self.budgets.get(member.index()).map_or(0, Budget::used)
    }

    /// Hands the stages what the gate lets in of a voter's messages, and charges the voter for the rest.
    pub(super) fn admit(&mut self, instance: &mut Instance, from: Position, sending: &mut Sending, out: &mut Output) {
        let is_owed = instance.admit(&self.seat.params, from, out);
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
    /// `newest`, it returns that instance, and is to be called again.
    pub(super) fn evict(&mut self, table: &mut Table, from: Position, newest: Key) -> Option<Key> {
        let budget = &mut self.budgets[from.index()];
        loop {
            match budget.excess(self.limits.peer_budget, |key| key != newest && !table[key].is_open())? {
                Eviction::Payloads(key) => {
                    table[key].strip(&self.seat.params, from);
                    table[key].recharge(from).into_iter().for_each(|cost| budget.charge(key, cost));
                }
                Eviction::Mention(key) => {
                    budget.refund(key, table[key].forget(from));
                    return Some(key);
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
        let quota = &self.quotas[self.seat.me.index()][usize::from(id.is_numbered())];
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
            self.allowances.on_led(&instance.id);
        }
        instance.trust(symbol_len);
        if !instance.id.is_numbered() {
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
        if symbol_len > self.seat.params.leader_limit(&instance.id)
            || self.horizon.holds_back(instance)
            || self.allowances.holds_back(instance, symbol_len)
        {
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

    /// Returns the broadcasts that may now be charged.
    pub(super) fn set_horizon(&mut self, ends: BTreeMap<Series, u64>) -> Vec<Key> {
        self.horizon.advance(ends)
    }

    /// Gives back all that an instance was charged to.
    pub(super) fn refund(&mut self, instance: &Instance) {
        self.proposals -= usize::from(instance.load.is_some());
        self.proposal_bytes -= instance.load.unwrap_or(0);
        self.seat.peers().for_each(|voter| self.budgets[voter.index()].refund(instance.key, instance.charged(voter)));
        if let Some(quota) = quota(&mut self.quotas, instance) {
            self.horizon.forget(instance);
            self.allowances.forget(instance.key);
            quota.waiting.remove(&instance.key);
            instance.granted().into_iter().for_each(|symbol_len| quota.give_back(symbol_len));
        }
    }
}

fn quota<'a>(quotas: &'a mut [[Quota; 2]], instance: &Instance) -> Option<&'a mut Quota> {
    Some(&mut quotas[instance.subject?.index()][usize::from(instance.id.is_numbered())])
}
