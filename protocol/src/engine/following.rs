//! Learning of the decisions that this member has missed, and telling others of its own.

use super::Engine;
use super::instance::{Fetch, Request};
use super::outbound::Lane;
use super::receiving::check;
use crate::id::InstanceId;
use crate::journal::{Cursor, Ending, Journal, Record};
use crate::member::MemberId;
use crate::outcome::Verdict;
use crate::wire::Body;

impl<J: Journal> Engine<J> {
    pub(super) fn on_head(&mut self, from: MemberId, head: u64) {
        let peer = &mut self.peers[from.index()];
        peer.follower.catch_up_to(head);
        peer.wants_queries = true;
        self.restless.insert(from);
        self.follow(from);
    }

    pub(super) fn on_follow(&mut self, from: MemberId, start: u64) {
        self.peers[from.index()].due.page = Some(start);
        self.unserved.insert(from);
    }

    pub(super) fn on_page(&mut self, from: MemberId, start: u64, head: u64, decisions: Vec<(InstanceId, Verdict)>) {
        let follower = &mut self.peers[from.index()].follower;
        follower.catch_up_to(head);
        if !follower.take_page(decisions.is_empty()) {
            return self.follow(from);
        }
        for (sequence, (id, verdict)) in (start..=u64::MAX).zip(decisions) {
            match check(&self.seat, from, &id, &Body::Done { sequence, verdict }) {
                Ok(()) => self.on_done(from, &id, sequence, verdict, true),
                Err(kind) => return self.blame(from, id, kind),
            }
        }
        self.follow(from);
    }

    pub(super) fn on_query(&mut self, from: MemberId, id: &InstanceId) {
        if let Some(Ending::Decided(decision)) = self.journal.ending(id) {
            let done = Body::Done { sequence: decision.sequence, verdict: decision.verdict };
            if !self.outbound.offer(from, Lane::Urgent, || done.encode(id)) {
                self.announce_head(from);
            }
        }
    }

    pub(super) fn on_resync(&mut self, from: MemberId) {
        self.peers[from.index()].wants_afresh = true;
        self.restless.insert(from);
    }

    /// Notes that something from `peer` was dropped and no instance remembers it.
    pub(super) fn note_loss(&mut self, peer: MemberId) {
        self.peers[peer.index()].note_loss(self.now);
        self.restless.insert(peer);
    }

    /// Asks a voter for its next page if that is due, and writes how far its list has been dealt with.
    pub(super) fn follow(&mut self, voter: MemberId) {
        let peer = &mut self.peers[voter.index()];
        if let Some(cursor) = peer.follower.due_cursor() {
            self.journal.write(Record::Cursor(Cursor::Followed(voter), cursor));
        }
        if let Some(start) = peer.follower.due_page() {
            peer.due.follow = Some(start);
            self.unserved.insert(voter);
        } else if peer.follower.is_overlooking() {
            self.restless.insert(voter);
        }
    }

    /// Asks a voter for each DONE that this member waits for.
    pub(super) fn query_all(&mut self, voter: MemberId) {
        let keys = self
            .instances
            .select(|instance| (instance.is_open() || instance.paged) && instance.sequence_at(voter).is_none());
        keys.into_iter().for_each(|key| self.request(key, voter, Request::Query));
    }

    /// Voters decide in different orders, so the pages at hand may never name an instance t + 1 times.
    pub(super) fn query_doubtful(&mut self) {
        for key in std::mem::take(&mut self.doubtful) {
            for voter in self.seat.peers() {
                let instance = &self.instances[key];
                if !matches!(instance.fetch, Fetch::Due(_)) && instance.sequence_at(voter).is_none() {
                    self.request(key, voter, Request::Query);
                }
            }
        }
    }

    pub(super) fn tick_peers(&mut self) {
        for member in std::mem::take(&mut self.restless) {
            let peer = &mut self.peers[member.index()];
            if peer.take_resync(self.now) {
                peer.due.resync = true;
                peer.follower.rewind();
                self.unserved.insert(member);
            } else if peer.is_lossy() {
                self.restless.insert(member);
            }
            peer.follower.catch_up_to(0);
            let wants_queries = std::mem::take(&mut peer.wants_queries);
            if std::mem::take(&mut peer.wants_afresh) {
                self.link_afresh(member);
            } else if wants_queries {
                self.query_all(member);
            }
            self.follow(member);
        }
    }
}
