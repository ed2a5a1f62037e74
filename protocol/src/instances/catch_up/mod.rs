//! Getting what this member has missed: messages, decisions, and their values.
//!
//! It learns of decisions from the voters' lists, here, and their values by `fetching`.
//!
//! A faulty voter can list decisions that it has made up. Each costs one question to every voter, and only a bounded number
//! of them is tracked at a time.

mod backlog;
mod fetching;
mod follower;
mod retry;
mod wholes;

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use self::backlog::Backlog;
use self::follower::{Follower, TRACKED};
use self::retry::Retry;
use self::wholes::Wholes;
use super::instance::{Fetch, Instance, Key, Request};
use super::muting::MOST_NAMES;
use super::sending::{Question, Sending};
use super::table::Table;
use crate::id::InstanceId;
use crate::link::Due;
use crate::member::{MemberId, Position};
use crate::seat::Seat;
use crate::store::{Store, StoreError, record};
use crate::wire::{PAGE_LEN, Packet};

/// All of a voter's decisions before this one have ended here.
#[derive(Serialize, Deserialize)]
pub(crate) struct Followed(pub(crate) u64);
record!(Followed, Followed, MemberId);

#[derive(Debug)]
pub(super) struct CatchUp {
    seat: Seat,
    store: Store,
    now: u64,
    /// By member. An observer has only the voters.
    peers: Vec<Peer>,
    needs_tick: BTreeSet<Position>,
    /// The instances that pages have named since the last tick. Voters decide in different orders, so the pages at hand
    /// may never name one t + 1 times.
    to_query: BTreeSet<Key>,
    pub(super) backlog: Backlog,
    /// So many of one voter's decisions may be unfinished before its next page, which then still fits its budget.
    most_unfinished: usize,
    pub(super) wholes: Wholes,
    /// Of the values that are stuck, put off or lacking.
    refetch: Retry,
    /// In a pass through the lacking values, the last one so far.
    lacking: Option<Option<InstanceId>>,
    /// Whether a handover waits for this member, which then makes do with the verdict of a value that cannot be had.
    pub(super) needs_verdicts: bool,
    /// The interrupted names without a verdict. No list holds this member up for them, so it asks for each.
    unsettled: BTreeSet<InstanceId>,
}

#[derive(Debug, Default)]
struct Peer {
    follower: Follower,
    /// Pending if something of its was dropped and no instance remembers that.
    resync: Retry,
    /// What it has asked for that takes a pass over every instance. That is done once a tick, however often it asks.
    wants_repeat: bool,
    wants_queries: bool,
}

impl CatchUp {
    pub(super) fn new(seat: &Seat, peer_budget: usize, store: &Store) -> Result<Self, StoreError> {
        let cursor = |member| store.get(&seat.number_of(member)).map_or(0, |Followed(cursor)| cursor);
        let peer = |member| Peer { follower: Follower::from_cursor(cursor(member)), ..Peer::default() };
        let mentions = peer_budget / Instance::mention_cost(seat.params.voters());
        let catch_up = Self {
            seat: seat.clone(),
            store: store.clone(),
            now: 0,
            peers: seat.params.member_ids().take(seat.reach()).map(peer).collect(),
            needs_tick: BTreeSet::new(),
            to_query: BTreeSet::new(),
            backlog: Backlog::default(),
            most_unfinished: mentions.clamp(2 * PAGE_LEN, TRACKED / 2) - PAGE_LEN,
            wholes: Wholes::new(seat),
            refetch: Retry::default(),
            lacking: None,
            needs_verdicts: false,
            unsettled: store.unsettled(MOST_NAMES).into_iter().collect(),
        };
        store.check().map(|()| catch_up)
    }

    pub(super) fn needs_tick(&self) -> bool {
        !self.needs_tick.is_empty()
            || !self.to_query.is_empty()
            || self.backlog.needs_tick()
            || self.wholes.needs_tick()
            || self.refetch.is_pending()
            || (self.lacking.is_some() && !self.wholes.has_waiting())
    }

    /// Returns the instances whose values too few voters have.
    pub(super) fn tick(&mut self, table: &mut Table, sending: &mut Sending) -> Vec<InstanceId> {
        self.now += 1;
        if self.refetch.take_due(self.now) {
            self.fetch_again(table);
        }
        for member in std::mem::take(&mut self.needs_tick) {
            let peer = &mut self.peers[member.index()];
            if peer.resync.take_due(self.now) {
                sending.links.request_resync(member);
                peer.follower.rewind();
            } else if peer.resync.is_pending() {
                self.needs_tick.insert(member);
            }
            peer.follower.catch_up_to(0);
            let wants_queries = std::mem::take(&mut peer.wants_queries);
            if std::mem::take(&mut peer.wants_repeat) {
                self.repeat_all(member, table, sending);
            }
            if wants_queries {
                self.query_all(member, table, sending);
            }
            self.follow(member, sending);
        }
        for key in std::mem::take(&mut self.to_query) {
            for voter in self.seat.peers() {
                if !matches!(table[key].fetch, Some(Fetch::Due(_))) && table[key].sequence_at(voter).is_none() {
                    sending.request(&mut table[key], voter, Request::Query);
                }
            }
        }
        self.ask_for_wholes(table, sending)
    }

    /// Repeats to `peer` what this member has said and asked in live instances, and reads its list again.
    pub(super) fn link_afresh(&mut self, peer: Position, table: &mut Table, sending: &mut Sending) {
        if sending.on_restart(peer) {
            self.note_loss(peer);
        }
        self.repeat_all(peer, table, sending);
        if self.seat.params.is_voter(peer) {
            table.select(|_| true).into_iter().for_each(|key| table[key].on_restart(peer));
            self.query_all(peer, table, sending);
            self.plan_refetch();
            self.follower(peer).rewind();
            self.follow(peer, sending);
        }
    }

    pub(super) fn on_resync(&mut self, from: Position) {
        self.at_next_tick(from).wants_repeat = true;
    }

    /// Notes that something from `peer` was dropped and no instance remembers it.
    pub(super) fn note_loss(&mut self, peer: Position) {
        let now = self.now;
        self.at_next_tick(peer).resync.plan(now);
    }

    pub(super) fn on_count(&mut self, from: Position, count: u64) {
        let peer = self.at_next_tick(from);
        peer.follower.on_count(count);
        peer.wants_queries = true;
    }

    /// Notes a decision in a voter's list. `instance` is what it is of, if that is live. `paged` says that a page named it.
    pub(super) fn on_done(&mut self, from: Position, sequence: u64, instance: Option<&mut Instance>, paged: bool) {
        let has_ended = instance.as_ref().is_none_or(|instance| instance.has_ended());
        let follower = self.follower(from);
        follower.see(sequence, has_ended);
        // Only what holds up the voter's next page is asked about, so it cannot have the others asked without end.
        let is_given_up = instance.as_ref().is_some_and(|instance| instance.given_up.is_some());
        let is_counted = (paged || is_given_up) && (has_ended || follower.is_unfinished(sequence));
        if let Some(instance) = instance.filter(|instance| is_counted && !instance.paged) {
            instance.paged = true;
            self.to_query.insert(instance.key);
        }
    }

    /// Asks a voter for its next page if that is due, and writes how far its list has been dealt with.
    pub(super) fn follow(&mut self, voter: Position, sending: &mut Sending) {
        let follower = &mut self.peers[voter.index()].follower;
        if let Some(cursor) = follower.due_cursor() {
            self.store.put(&self.seat.number_of(voter), &Followed(cursor));
        }
        if let Some(start) = follower.due_page(self.most_unfinished) {
            sending.links.post(voter, Due::Follow, Packet::Follow(start).encode());
        } else if follower.has_unattended_gap() {
            self.needs_tick.insert(voter);
        }
    }

    /// Notes in each voter's list that the instance has ended here.
    pub(super) fn on_ended(&mut self, instance: &Instance, sending: &mut Sending) {
        for voter in self.seat.peers() {
            if let Some(sequence) = instance.sequence_at(voter) {
                self.follower(voter).finish(sequence);
                self.follow(voter, sending);
            }
        }
    }

    /// All of the voter's decisions before this one have ended here.
    pub(super) fn cursor(&self, voter: Position) -> u64 {
        self.peers[voter.index()].follower.cursor()
    }

    /// How many decisions this member lacks, and how many of those it has put off, by the word of t + 1 voters.
    pub(super) fn behind(&self) -> (u64, usize) {
        let (params, followers) = (&self.seat.params, || self.seat.peers().map(|it| &self.peers[it.index()].follower));
        let behind = params.backed(followers().map(Follower::behind));
        (behind.unwrap_or(0), params.backed(followers().map(Follower::skipped)).unwrap_or(0))
    }

    pub(super) fn follower(&mut self, voter: Position) -> &mut Follower {
        &mut self.peers[voter.index()].follower
    }

    pub(super) fn on_opened(&mut self, instance: &mut Instance, sending: &mut Sending) {
        self.backlog.forget_deferred(instance.key);
        for voter in self.seat.peers().filter(|voter| self.peers[voter.index()].resync.is_pending()) {
            sending.request(instance, voter, Request::Recall);
        }
        self.plan_fetch(instance);
    }

    pub(super) fn on_interrupted(&mut self, id: &InstanceId) {
        if self.unsettled.len() < MOST_NAMES {
            self.unsettled.insert(id.clone());
        }
    }

    pub(super) fn on_decided(&mut self, instance: &mut Instance, sending: &mut Sending) {
        self.unsettled.remove(&instance.id);
        if instance.is_fetching() {
            self.wholes.on_fetched(self.now);
        }
        self.set_fetch(instance, None);
        self.on_ended(instance, sending);
    }

    pub(super) fn forget(&mut self, instance: &mut Instance) {
        self.set_fetch(instance, None);
        self.backlog.forget_deferred(instance.key);
        self.to_query.remove(&instance.key);
    }

    /// Makes due to `peer` again what this member has said and asked in live instances.
    fn repeat_all(&self, peer: Position, table: &mut Table, sending: &mut Sending) {
        sending.announce_count(peer);
        sending.links.announce_again(peer);
        if self.seat.params.is_voter(peer) {
            self.wholes.unanswered_by(peer).for_each(|id| sending.ask(id, Question::Whole, peer));
            for key in table.select(Instance::is_open) {
                sending.repeat(&mut table[key], peer);
                if table[key].is_fetching() && table[key].sequence_at(peer).is_some() {
                    table[key].request(peer, Request::Ask);
                }
            }
        }
    }

    /// Asks a voter for each DONE that this member waits for, but for those that its budget would only drop again.
    fn query_all(&self, voter: Position, table: &mut Table, sending: &mut Sending) {
        let has_room = !self.peers[voter.index()].resync.is_pending();
        for key in table.select(|it| (it.is_open() || (it.paged && has_room)) && it.sequence_at(voter).is_none()) {
            sending.request(&mut table[key], voter, Request::Query);
        }
        let is_unanswered =
            |id: &&InstanceId| has_room && table.find(id).is_none_or(|it| it.sequence_at(voter).is_none());
        self.unsettled.iter().filter(is_unanswered).for_each(|id| sending.ask(id, Question::Done, voter));
    }

    fn at_next_tick(&mut self, member: Position) -> &mut Peer {
        self.needs_tick.insert(member);
        &mut self.peers[member.index()]
    }
}
