//! Getting what this member has missed: messages, decisions, and their values.
//!
//! Fetching a value is an HMDM whose senders are the voters that have decided. The multicast itself is the HMDM stage's.

mod backlog;
mod follower;
mod loss;

use std::collections::{BTreeMap, BTreeSet};

use self::backlog::Backlog;
use self::follower::Follower;
use self::loss::Loss;
use super::archive::Archive;
use super::instance::{Fetch, Instance, Key, Request};
use super::sending::Sending;
use super::table::Table;
use crate::journal::{Cursor, Journal, Record};
use crate::member::MemberId;
use crate::outcome::Verdict;
use crate::seat::Seat;

/// The ticks in which a member may still finish by itself, and one more for so many bytes of the value.
const GRACE: u64 = 2;
const BYTES_PER_TICK: usize = 2 << 20;

#[derive(Debug)]
pub(super) struct CatchUp {
    seat: Seat,
    now: u64,
    /// By member. An observer has only the voters.
    peers: Vec<Peer>,
    needs_tick: BTreeSet<MemberId>,
    /// The instances that pages have named since the last tick. Voters decide in different orders, so the pages at hand
    /// may never name one t + 1 times.
    to_query: BTreeSet<Key>,
    backlog: Backlog,
}

#[derive(Debug, Default)]
struct Peer {
    follower: Follower,
    loss: Loss,
    /// What it has asked for that takes a pass over every instance. That is done once a tick, however often it asks.
    wants_afresh: bool,
    wants_queries: bool,
}

impl CatchUp {
    pub(super) fn new(seat: &Seat, cursors: &BTreeMap<Cursor, u64>) -> Self {
        let follower = |member| Follower::from_cursor(cursors.get(&Cursor::Followed(member)).copied().unwrap_or(0));
        let peers = seat.params.member_ids().take(seat.reach());
        let peers = peers.map(|member| Peer { follower: follower(member), ..Peer::default() }).collect();
        let (needs_tick, to_query, backlog) = Default::default();
        Self { seat: seat.clone(), now: 0, peers, needs_tick, to_query, backlog }
    }

    pub(super) fn needs_tick(&self) -> bool {
        !self.needs_tick.is_empty() || !self.to_query.is_empty() || self.backlog.is_waiting()
    }

    pub(super) fn tick(&mut self, table: &mut Table, sending: &mut Sending, archive: &mut Archive<impl Journal>) {
        self.now += 1;
        for member in std::mem::take(&mut self.needs_tick) {
            let peer = &mut self.peers[member.index()];
            if peer.loss.take_resync(self.now) {
                sending.request_resync(member);
                peer.follower.rewind();
            } else if peer.loss.is_pending() {
                self.needs_tick.insert(member);
            }
            peer.follower.catch_up_to(0);
            let wants_queries = std::mem::take(&mut peer.wants_queries);
            if std::mem::take(&mut peer.wants_afresh) {
                self.link_afresh(member, table, sending, archive);
            } else if wants_queries {
                query_all(member, table, sending);
            }
            self.follow(member, sending, archive);
        }
        for key in std::mem::take(&mut self.to_query) {
            for voter in self.seat.peers() {
                if !matches!(table[key].fetch, Fetch::Due(_)) && table[key].sequence_at(voter).is_none() {
                    sending.request(&mut table[key], voter, Request::Query);
                }
            }
        }
        self.backlog.tick();
    }

    /// Repeats to `peer` what this member has said and asked in live instances, and reads its list again.
    pub(super) fn link_afresh(
        &mut self,
        peer: MemberId,
        table: &mut Table,
        sending: &mut Sending,
        archive: &mut Archive<impl Journal>,
    ) {
        sending.announce_head(peer, archive);
        if !self.seat.params.is_voter(peer) {
            return;
        }
        for key in table.select(Instance::is_open) {
            let instance = &mut table[key];
            sending.repeat(instance, peer);
            if matches!(instance.fetch, Fetch::Asking(_)) && instance.sequence_at(peer).is_some() {
                instance.request(peer, Request::Ask);
            }
        }
        query_all(peer, table, sending);
        self.peers[peer.index()].follower.rewind();
        self.follow(peer, sending, archive);
    }

    pub(super) fn on_resync(&mut self, from: MemberId) {
        self.at_next_tick(from).wants_afresh = true;
    }

    /// Notes that something from `peer` was dropped and no instance remembers it.
    pub(super) fn note_loss(&mut self, peer: MemberId) {
        let now = self.now;
        self.at_next_tick(peer).loss.note(now);
    }

    pub(super) fn on_head(&mut self, from: MemberId, head: u64) {
        let peer = self.at_next_tick(from);
        peer.follower.catch_up_to(head);
        peer.wants_queries = true;
    }

    /// Says whether the page was asked for.
    pub(super) fn on_page(&mut self, from: MemberId, head: u64, is_empty: bool) -> bool {
        let follower = &mut self.peers[from.index()].follower;
        follower.catch_up_to(head);
        follower.take_page(is_empty)
    }

    /// Notes a decision in a voter's list. `instance` is what it is of, if that is live. `paged` says that a page named it.
    pub(super) fn on_done(&mut self, from: MemberId, sequence: u64, instance: Option<&mut Instance>, paged: bool) {
        let has_ended = instance.as_ref().is_none_or(|instance| instance.verdict.is_some());
        self.peers[from.index()].follower.see(sequence, has_ended);
        if let Some(instance) = instance.filter(|instance| paged && !instance.paged) {
            instance.paged = true;
            self.to_query.insert(instance.key);
        }
    }

    /// Asks a voter for its next page if that is due, and writes how far its list has been dealt with.
    pub(super) fn follow(&mut self, voter: MemberId, sending: &mut Sending, archive: &mut Archive<impl Journal>) {
        let follower = &mut self.peers[voter.index()].follower;
        if let Some(cursor) = follower.due_cursor() {
            archive.journal_mut().write(Record::Cursor(Cursor::Followed(voter), cursor));
        }
        if let Some(start) = follower.due_page() {
            sending.request_page(voter, start);
        } else if follower.has_unattended_gap() {
            self.needs_tick.insert(voter);
        }
    }

    /// Notes in each voter's list that the instance has ended here.
    pub(super) fn on_ended(&mut self, instance: &Instance, sending: &mut Sending, archive: &mut Archive<impl Journal>) {
        for voter in self.seat.peers() {
            if let Some(sequence) = instance.sequence_at(voter) {
                self.peers[voter.index()].follower.finish(sequence);
                self.follow(voter, sending, archive);
            }
        }
    }

    /// Says whether an instance may open on the voters' word. If not, [`take_deferred`](Self::take_deferred) gives it later.
    pub(super) fn make_room_for(&mut self, key: Key) -> bool {
        self.backlog.make_room_for(key)
    }

    pub(super) fn take_deferred(&mut self) -> Option<Key> {
        self.backlog.take_deferred()
    }

    pub(super) fn forget_deferred(&mut self, key: Key) {
        self.backlog.forget_deferred(key);
    }

    pub(super) fn on_opened(&mut self, instance: &mut Instance, sending: &mut Sending) {
        self.backlog.forget_deferred(instance.key);
        for voter in self.seat.peers().filter(|voter| self.peers[voter.index()].loss.is_pending()) {
            sending.request(instance, voter, Request::Recall);
        }
        self.plan_fetch(instance);
    }

    /// Plans to fetch the value, if t + 1 voters have decided one and this member has not.
    pub(super) fn plan_fetch(&mut self, instance: &mut Instance) {
        let is_wanted = instance.is_open() && instance.verdict.is_none() && !instance.has_failed();
        if let Some(Verdict::Value(len)) = instance.verdicts.reaching(self.seat.params.one_honest())
            && is_wanted
            && instance.fetch == Fetch::Unplanned
        {
            let due = self.now + if instance.paged { 0 } else { GRACE + (len / BYTES_PER_TICK) as u64 };
            instance.fetch = self.backlog.plan(instance.key, len, due);
        }
    }

    /// Asks for the next value that is due and has room, and returns its instance.
    pub(super) fn start_fetch(&mut self, table: &mut Table, sending: &mut Sending) -> Option<Key> {
        let (key, len) = self.backlog.take_due(self.now)?;
        let instance = &mut table[key];
        instance.fetch = Fetch::Asking(len);
        instance.trust(self.seat.params.code().symbol_len(len));
        for voter in instance.verdicts.backers(Verdict::Value(len)).iter() {
            sending.request(instance, voter, Request::Ask);
        }
        // More than t + 1 voters may have to answer, and the DONE of the others may be far back in their lists.
        if instance.paged {
            self.to_query.insert(key);
        }
        Some(key)
    }

    pub(super) fn cancel_fetch(&mut self, instance: &mut Instance) {
        self.backlog.cancel(instance.key, std::mem::take(&mut instance.fetch));
    }

    pub(super) fn forget(&mut self, instance: &mut Instance) {
        self.cancel_fetch(instance);
        self.backlog.forget_deferred(instance.key);
        self.to_query.remove(&instance.key);
    }

    fn at_next_tick(&mut self, member: MemberId) -> &mut Peer {
        self.needs_tick.insert(member);
        &mut self.peers[member.index()]
    }
}

/// Asks a voter for each DONE that this member waits for.
fn query_all(voter: MemberId, table: &mut Table, sending: &mut Sending) {
    for key in table.select(|instance| (instance.is_open() || instance.paged) && instance.sequence_at(voter).is_none())
    {
        sending.request(&mut table[key], voter, Request::Query);
    }
}
