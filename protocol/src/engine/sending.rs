//! Getting what is due to each peer, within its windows, and again when a link starts afresh.
//!
//! Nothing queues here. What does not fit a window stays in its instance, and lapses when that retires: the peer is then
//! told how many decisions there are, and catches up.

use super::Engine;
use super::instance::{Fetch, Instance, Key, Request};
use super::outbound::Lane;
use crate::id::InstanceId;
use crate::journal::Journal;
use crate::member::MemberId;
use crate::wire::{PAGE_LEN, Packet};

impl<J: Journal> Engine<J> {
    /// Notes that the transport no longer holds frames of this [`size`](crate::wire::Frame::size) in all.
    pub fn released(&mut self, peer: MemberId, lane: Lane, bytes: usize) {
        if self.is_neighbour(peer) && self.outbound.release(peer, lane, bytes) {
            self.unserved.insert(peer);
        }
    }

    /// Notes that frames to or from `peer` may have been lost, as when it has restarted.
    pub fn link_afresh(&mut self, peer: MemberId) {
        if !self.is_neighbour(peer) {
            return;
        }
        self.announce_head(peer);
        if !self.seat.params.is_voter(peer) {
            return;
        }
        for key in self.instances.select(Instance::is_open) {
            let instance = &mut self.instances[key];
            instance.repeat_to(peer);
            if matches!(instance.fetch, Fetch::Asking(_)) && instance.sequence_at(peer).is_some() {
                instance.request(peer, Request::Ask);
            }
            self.owe(key, peer);
        }
        self.query_all(peer);
        self.peers[peer.index()].follower.rewind();
        self.follow(peer);
    }

    pub(super) fn on_recall(&mut self, from: MemberId, id: &InstanceId) {
        match self.instances.key(id).filter(|_| self.seat.params.is_voter(from)) {
            Some(key) => {
                self.instances[key].repeat_to(from);
                self.owe(key, from);
            }
            None => self.on_query(from, id),
        }
    }

    pub(super) fn mark_dirty(&mut self, key: Key) {
        if !std::mem::replace(&mut self.instances[key].dirty, true) {
            self.dirty.push(key);
        }
    }

    /// Notes that an instance may have something for one voter.
    pub(super) fn owe(&mut self, key: Key, voter: MemberId) {
        self.peers[voter.index()].owed[Lane::Urgent as usize].insert(key);
        self.unserved.insert(voter);
    }

    pub(super) fn request(&mut self, key: Key, voter: MemberId, request: Request) {
        self.instances[key].request(voter, request);
        self.owe(key, voter);
    }

    /// Tells `peer` that it may have missed a DONE.
    pub(super) fn announce_head(&mut self, peer: MemberId) {
        if self.seat.is_voter() && self.decisions > 0 {
            self.peers[peer.index()].due.head = true;
            self.unserved.insert(peer);
        }
    }

    pub(super) fn send_all(&mut self) {
        while let Some(peer) = self.unserved.pop_first() {
            self.serve(peer);
        }
        let mut dirty = std::mem::take(&mut self.dirty);
        dirty.drain(..).for_each(|key| self.send_to_voters(key));
        self.dirty = dirty;
    }

    pub(super) fn send_to_voters(&mut self, key: Key) {
        if let Some(instance) = self.instances.get_mut(key) {
            instance.dirty = false;
            instance.speak_up_if_needed();
            self.seat.peers().for_each(|voter| self.send_to(key, voter));
        }
    }

    fn send_to(&mut self, key: Key, voter: MemberId) {
        let blocked = self.instances[key].send(voter, &mut self.outbound);
        for (owed, _) in self.peers[voter.index()].owed.iter_mut().zip(blocked).filter(|&(_, blocked)| blocked) {
            owed.insert(key);
        }
    }

    /// Live instances and requests for values take turns, so that neither starves the other.
    fn serve(&mut self, peer: MemberId) {
        while self.outbound.has_room(peer, Lane::Urgent)
            && let Some(packet) = self.due_packet(peer)
        {
            self.outbound.send(peer, Lane::Urgent, packet.encode());
        }
        let mut served = true;
        while std::mem::take(&mut served) {
            if Lane::ALL.into_iter().all(|lane| self.outbound.has_room(peer, lane))
                && let Some(id) = self.peers[peer.index()].asks.pop_front()
            {
                self.answer(peer, &id);
                served = true;
            }
            for lane in Lane::ALL {
                if self.outbound.has_room(peer, lane)
                    && let Some(key) = self.peers[peer.index()].owed[lane as usize].pop_first()
                {
                    self.send_to(key, peer);
                    served = true;
                }
            }
        }
    }

    fn due_packet(&mut self, peer: MemberId) -> Option<Packet> {
        let (due, head) = (&mut self.peers[peer.index()].due, self.decisions);
        if std::mem::take(&mut due.resync) {
            Some(Packet::Resync)
        } else if std::mem::take(&mut due.head) {
            Some(Packet::Head(head))
        } else if let Some(start) = due.follow.take() {
            Some(Packet::Follow(start))
        } else {
            let start = due.page.take()?.min(head);
            Some(Packet::Page { start, head, decisions: self.journal.decisions(start, PAGE_LEN) })
        }
    }
}
