//! When an instance opens, and who pays for what it holds until then.
//!
//! An instance opens on this member's own input, on a leader's value that fits the leader's quota, or once t + 1 voters
//! have mentioned it. Until then, and for whatever its gate keeps out, each voter's messages count against that voter's
//! budget. So a faulty voter can fill only its own, and what an honest one loses there is asked for again.

use super::instance::{Key, Request};
use super::peer::Sacrifice;
use super::{Engine, Event};
use crate::fault::FaultKind;
use crate::journal::{Commitment, Journal};
use crate::member::MemberId;

impl<J: Journal> Engine<J> {
    /// Follows up on something that a voter has sent. `wider` says that it has widened the gate for all.
    pub(super) fn take_in(&mut self, key: Key, from: MemberId, wider: bool) {
        let granted = self.instances[key].id.member() == Some(from) && self.try_grant(key);
        let instance = &self.instances[key];
        let backed = !instance.is_open() && instance.mentions() >= self.seat.params.one_honest();
        if granted || (backed && self.backlog.make_room_for(key)) {
            self.open_and_admit(key);
        } else if wider {
            self.admit_all(key);
        } else {
            self.admit(key, from);
        }
        if self.instances[key].is_quiet() {
            self.mark_dirty(key);
        }
        self.enforce_budget(from, key);
    }

    /// Opens an instance if it is not open, and lets in all that can be.
    pub(super) fn open_and_admit(&mut self, key: Key) {
        if !self.instances[key].is_open() {
            self.open(key, Vec::new());
        }
        self.admit_all(key);
    }

    pub(super) fn open(&mut self, key: Key, past: Vec<Commitment>) {
        let instance = &mut self.instances[key];
        instance.open(&self.seat, past, &mut self.jobs);
        self.events.push(Event::Entered { instance: instance.id.clone(), stage: instance.stage });
        self.backlog.forget_crowded(key);
        for voter in self.seat.peers() {
            if self.peers[voter.index()].is_lossy() {
                self.request(key, voter, Request::Recall);
            }
        }
        self.plan_fetch(key);
    }

    pub(super) fn admit_all(&mut self, key: Key) {
        if self.instances[key].mentions() > 0 {
            self.seat.peers().for_each(|voter| self.admit(key, voter));
        }
    }

    fn admit(&mut self, key: Key, from: MemberId) {
        let instance = &mut self.instances[key];
        let is_owed = instance.admit(&self.seat.params, from, &mut self.jobs);
        if let Some(cost) = instance.recharge(from) {
            self.peers[from.index()].budget.charge(key, cost);
        }
        if instance.take_conflict(from) {
            let id = instance.id.clone();
            self.blame(from, id, FaultKind::ConflictingMessages);
        }
        if is_owed {
            self.owe(key, from);
        }
    }

    /// Charges a broadcast to its leader's quota, whether or not there is room.
    pub(super) fn grant(&mut self, key: Key, symbol_len: usize) {
        let instance = &mut self.instances[key];
        if let Some(leader) = instance.id.member().filter(|_| instance.granted().is_none()) {
            instance.grant(symbol_len);
            let quota = self.peers[leader.index()].quota(&instance.id);
            quota.take(symbol_len);
            quota.waiting.remove(&key);
        }
    }

    /// Charges a broadcast whose leader has sent its value, or puts it in line. Says whether it was charged now.
    fn try_grant(&mut self, key: Key) -> bool {
        let instance = &self.instances[key];
        let Some((leader, symbol_len)) = instance.id.member().zip(instance.ungranted()) else { return false };
        let quota = self.peers[leader.index()].quota(&instance.id);
        let has_room = quota.has_room(&self.seat.params, &instance.id, symbol_len);
        if has_room {
            self.grant(key, symbol_len);
        } else {
            quota.waiting.insert(key);
        }
        has_room
    }

    /// Takes an instance out of memory, and gives back all that it was charged to.
    pub(super) fn remove(&mut self, key: Key) {
        self.cancel_fetch(key);
        self.backlog.forget_crowded(key);
        self.doubtful.remove(&key);
        let Some(instance) = self.instances.remove(key) else { return };
        instance.close_stages(&mut self.jobs);
        self.load.give_back(instance.load);
        for voter in self.seat.peers() {
            let peer = &mut self.peers[voter.index()];
            peer.budget.refund(key, instance.charged(voter));
            for owed in &mut peer.owed {
                owed.remove(&key);
            }
        }
        let Some(leader) = instance.id.member() else { return };
        self.peers[leader.index()].quota(&instance.id).waiting.remove(&key);
        let Some(symbol_len) = instance.granted() else { return };
        self.peers[leader.index()].quota(&instance.id).give_back(symbol_len);
        self.log.wake(&instance.id);
        while let Some(next) = self.peers[leader.index()].quota(&instance.id).waiting.pop_first() {
            if self.try_grant(next) {
                self.open_and_admit(next);
            } else if self.instances[next].ungranted().is_some() {
                break;
            }
        }
    }

    /// Drops what the voter's budget has no room for. Its mention of `newest` always stays.
    fn enforce_budget(&mut self, from: MemberId, newest: Key) {
        loop {
            let budget = &mut self.peers[from.index()].budget;
            match budget.excess(self.limits.peer_budget, |key| key != newest && !self.instances[key].is_open()) {
                None => return,
                Some(Sacrifice::Payloads(key)) => {
                    let instance = &mut self.instances[key];
                    instance.strip(&self.seat.params, from);
                    instance.recharge(from).into_iter().for_each(|cost| budget.charge(key, cost));
                }
                Some(Sacrifice::Mention(key)) => {
                    budget.refund(key, self.instances[key].forget(from));
                    if self.instances[key].mentions() == 0 {
                        self.remove(key);
                    } else if self.instances[key].mentions() < self.seat.params.one_honest() {
                        self.backlog.forget_crowded(key);
                    }
                    self.note_loss(from);
                }
            }
        }
    }
}
