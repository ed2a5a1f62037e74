//! Getting what this member has missed: messages, decisions, and their values.
//!
//! Fetching a value is an HMDM whose senders are the voters that have decided. The multicast itself is the HMDM stage's.

mod backlog;
mod follower;
mod retry;
mod wholes;

use std::collections::BTreeSet;
use std::ops::Range;

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use self::backlog::Backlog;
use self::follower::{Follower, TRACKED};
use self::retry::Retry;
use self::wholes::Wholes;
use super::grace;
use super::instance::{Fetch, GivenUp, Instance, Key, Request};
use super::muting::MOST_NAMES;
use super::sending::Sending;
use super::table::Table;
use crate::id::InstanceId;
use crate::member::{MemberId, Position};
use crate::outcome::Verdict;
use crate::seat::Seat;
use crate::store::{Store, StoreError, record};
use crate::wire::PAGE_LEN;

/// A member may still finish by itself within the grace. Once asked, the voters have that long and this many ticks more.
const PATIENCE: u64 = 8;
/// A value that is overdue makes room for the next, so on a slow link a short wait would have a whole snapshot asked for.
const PIECE_PATIENCE: u64 = 200;

/// The most lacking values that are read from the store at a time.
const LACKING_AT_ONCE: usize = 256;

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
    backlog: Backlog,
    /// So many of one voter's decisions may be unfinished before its next page, which then still fits its budget.
    most_unfinished: usize,
    wholes: Wholes,
    /// Of the values that are stuck, put off or lacking.
    refetch: Retry,
    /// In a pass through the lacking values, the last one so far.
    lacking: Option<Option<InstanceId>>,
    needs_verdicts: bool,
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
        while let Some(key) = self.backlog.next_overdue(self.now) {
            self.set_fetch(&mut table[key], Some(Fetch::Stuck { pruned: false }));
        }
        if let Some(after) = self.lacking.take_if(|_| !self.wholes.has_waiting()) {
            let lacking = self.store.lacking(after.as_ref(), LACKING_AT_ONCE);
            lacking.iter().for_each(|(id, len)| self.wholes.want(id, *len, false, self.now));
            self.lacking = lacking.into_iter().nth(LACKING_AT_ONCE - 1).map(|(last, _)| Some(last));
        }
        let unavailable = self.wholes.take_unavailable(self.now);
        while let Some(id) = self.wholes.start(self.now) {
            self.seat.peers().for_each(|voter| sending.ask_whole(&id, voter));
        }
        unavailable
    }

    pub(super) fn needs_verdicts(&self) -> bool {
        self.needs_verdicts
    }

    pub(super) fn set_needs_verdicts(&mut self, needs_verdicts: bool, table: &Table) {
        if !std::mem::replace(&mut self.needs_verdicts, needs_verdicts) && needs_verdicts {
            self.fetch_again(table);
        }
    }

    /// Takes a voter's answer to the request for a whole value, and returns the value once that is sure.
    pub(super) fn on_whole(&mut self, id: &InstanceId, from: Position, value: Option<Bytes>) -> Option<Bytes> {
        self.wholes.on_answer(id, from, value, self.now)
    }

    /// Tries again for each value that is stuck, put off or lacking.
    fn fetch_again(&mut self, table: &Table) {
        for voter in self.seat.peers() {
            if self.peers[voter.index()].follower.skipped() > 0 {
                self.at_next_tick(voter).follower.rewind();
            }
        }
        for key in table.select(Instance::is_stuck) {
            self.wholes.want(&table[key].id, table[key].fetch_len, false, self.now);
        }
        self.lacking = (!self.store.lacking(None, 1).is_empty()).then_some(None);
    }

    /// Notes that one more voter has decided a value that is being fetched.
    pub(super) fn on_new_source(&mut self, instance: &Instance) {
        if instance.is_stuck() {
            self.wholes.want(&instance.id, instance.fetch_len, false, self.now);
        }
    }

    /// Notes that a voter may have come with a value that was missing.
    fn plan_refetch(&mut self) {
        if self.backlog.has_excess(0) || !self.store.lacking(None, 1).is_empty() {
            self.refetch.plan(self.now);
        }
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
            self.peers[peer.index()].follower.rewind();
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

    /// Returns the number of the first decision in the page that is news.
    pub(super) fn on_page(&mut self, from: Position, start: u64, count: u64, is_empty: bool) -> Option<u64> {
        self.peers[from.index()].follower.take_page(start, count, is_empty)
    }

    pub(super) fn on_erased(&mut self, from: Position, erased: Range<u64>) {
        self.peers[from.index()].follower.pass(erased);
    }

    /// Notes a decision in a voter's list. `instance` is what it is of, if that is live. `paged` says that a page named it.
    pub(super) fn on_done(&mut self, from: Position, sequence: u64, instance: Option<&mut Instance>, paged: bool) {
        let has_ended = instance.as_ref().is_none_or(|instance| instance.has_ended());
        let follower = &mut self.peers[from.index()].follower;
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
            sending.request_page(voter, start);
        } else if follower.has_unattended_gap() {
            self.needs_tick.insert(voter);
        }
    }

    /// Notes in each voter's list that the instance has ended here.
    pub(super) fn on_ended(&mut self, instance: &Instance, sending: &mut Sending) {
        for voter in self.seat.peers() {
            if let Some(sequence) = instance.sequence_at(voter) {
                self.peers[voter.index()].follower.finish(sequence);
                self.follow(voter, sending);
            }
        }
    }

    /// All of the voter's decisions before this one have ended here.
    pub(super) fn cursor(&self, voter: Position) -> u64 {
        self.peers[voter.index()].follower.cursor()
    }

    /// Has the voter's first `count` decisions read now, or passed over if they are not `needed`.
    pub(super) fn read_to(&mut self, voter: Position, count: u64, needed: bool, sending: &mut Sending) {
        let follower = &mut self.peers[voter.index()].follower;
        if needed {
            follower.catch_up_to(count)
        } else {
            follower.skip_to(count)
        }
        self.follow(voter, sending);
    }

    /// How many decisions this member lacks, and how many of those it has put off, by the word of t + 1 voters.
    pub(super) fn behind(&self) -> (u64, usize) {
        let by_one_honest = |count: fn(&Follower) -> u64| {
            let mut counts: Vec<_> =
                self.seat.peers().map(|voter| count(&self.peers[voter.index()].follower)).collect();
            counts.sort_unstable_by(|a, b| b.cmp(a));
            counts.get(self.seat.params.tolerated()).copied().unwrap_or(0)
        };
        (by_one_honest(Follower::behind), by_one_honest(|follower| follower.skipped() as u64) as usize)
    }

    /// Says whether an instance may open on the voters' word. If not, [`take_deferred`](Self::take_deferred) gives it later.
    pub(super) fn make_room_for(&mut self, instance: &Instance) -> bool {
        self.backlog.make_room_for(instance)
    }

    pub(super) fn take_deferred(&mut self) -> Option<Key> {
        self.backlog.take_deferred()
    }

    pub(super) fn forget_deferred(&mut self, key: Key) {
        self.backlog.forget_deferred(key);
    }

    pub(super) fn on_opened(&mut self, instance: &mut Instance, sending: &mut Sending) {
        self.backlog.forget_deferred(instance.key);
        for voter in self.seat.peers().filter(|voter| self.peers[voter.index()].resync.is_pending()) {
            sending.request(instance, voter, Request::Recall);
        }
        self.plan_fetch(instance);
    }

    /// Plans to fetch the value, if t + 1 voters have decided one and this member has not.
    pub(super) fn plan_fetch(&mut self, instance: &mut Instance) {
        let is_wanted = instance.is_open() && instance.verdict.is_none() && !instance.has_failed();
        let is_wanted = is_wanted && instance.given_up != Some(GivenUp::Abandoned);
        if let Some(Verdict::Value(len)) = instance.verdicts.reaching(self.seat.params.one_honest())
            && is_wanted
            && instance.fetch.is_none()
        {
            instance.fetch_len = len;
            let due = self.now + if instance.paged { 0 } else { grace::ticks(len) };
            self.set_fetch(instance, Some(Fetch::Due(due)));
        }
    }

    /// Asks for the next value that is due and has room, and returns its instance.
    pub(super) fn start_fetch(&mut self, table: &mut Table, sending: &mut Sending) -> Option<Key> {
        if self.needs_verdicts && self.backlog.has_excess(self.most_unfinished / 4) {
            return None;
        }
        let instance = &mut table[self.backlog.next_due(self.now)?];
        let len = instance.fetch_len;
        let patience = if instance.id.is_piece() { PIECE_PATIENCE } else { PATIENCE };
        self.set_fetch(instance, Some(Fetch::Asking(self.now + patience + grace::ticks(len))));
        instance.trust(self.seat.params.code().symbol_len(len));
        for voter in instance.verdicts.backers(Verdict::Value(len)).iter() {
            sending.request(instance, voter, Request::Ask);
        }
        // More than t + 1 voters may have to answer, and the DONE of the others may be far back in their lists.
        if instance.paged {
            self.to_query.insert(instance.key);
        }
        Some(instance.key)
    }

    /// Notes that a voter has pruned the value. Returns the verdict once an honest one has, which shows that the
    /// application has no more use for the value.
    pub(super) fn on_gone(&mut self, instance: &mut Instance, from: Position) -> Option<Verdict> {
        let verdict = instance.is_fetching().then_some(Verdict::Value(instance.fetch_len))?;
        instance.gone.insert(from);
        let sources = instance.verdicts.backers(verdict).iter().filter(|&voter| !instance.gone.contains(voter)).count();
        if sources < self.seat.params.one_honest() {
            self.set_fetch(instance, Some(Fetch::Stuck { pruned: true }));
        }
        (instance.gone.len() >= self.seat.params.one_honest()).then_some(verdict)
    }

    /// Puts off a stuck value that there is no room to keep, and returns its instance to be removed. It is found again
    /// in the voters' lists. One in which this member has spoken stays, within the limits that let it speak.
    pub(super) fn put_off(&mut self, table: &Table, sending: &mut Sending) -> Option<Key> {
        // A handover takes the verdict of each that stays stuck, so it only fetches no more meanwhile.
        if self.needs_verdicts {
            return None;
        }
        let key = std::iter::from_fn(|| self.backlog.take_excess(self.most_unfinished / 4))
            .find(|&key| !table[key].journaled)?;
        for voter in self.seat.peers() {
            if let Some(sequence) = table[key].sequence_at(voter) {
                self.peers[voter.index()].follower.skip(sequence);
                self.follow(voter, sending);
            }
        }
        self.refetch.plan(self.now);
        Some(key)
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
        self.cancel_fetch(instance);
        self.on_ended(instance, sending);
    }

    pub(super) fn cancel_fetch(&mut self, instance: &mut Instance) {
        self.set_fetch(instance, None);
    }

    pub(super) fn forget(&mut self, instance: &mut Instance) {
        self.cancel_fetch(instance);
        self.backlog.forget_deferred(instance.key);
        self.to_query.remove(&instance.key);
    }

    fn set_fetch(&mut self, instance: &mut Instance, fetch: Option<Fetch>) {
        let before = std::mem::replace(&mut instance.fetch, fetch);
        before.into_iter().for_each(|before| self.backlog.remove(instance, before));
        fetch.into_iter().for_each(|fetch| self.backlog.add(instance, fetch));
        match (before, fetch) {
            (_, Some(Fetch::Stuck { pruned })) => self.wholes.want(&instance.id, instance.fetch_len, pruned, self.now),
            (Some(Fetch::Stuck { .. }), _) => self.wholes.forget(&instance.id),
            _ => {}
        }
    }

    /// Makes due to `peer` again what this member has said and asked in live instances.
    fn repeat_all(&self, peer: Position, table: &mut Table, sending: &mut Sending) {
        sending.announce_count(peer);
        sending.links.announce_again(peer);
        if self.seat.params.is_voter(peer) {
            self.wholes.unanswered_by(peer).for_each(|id| sending.ask_whole(id, peer));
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
        self.unsettled.iter().filter(is_unanswered).for_each(|id| sending.inquire_at(id, voter));
    }

    fn at_next_tick(&mut self, member: Position) -> &mut Peer {
        self.needs_tick.insert(member);
        &mut self.peers[member.index()]
    }
}
