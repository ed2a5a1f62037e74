//! Getting what this member has missed: messages, decisions, and their values.
//!
//! Fetching a value is an HMDM whose senders are the voters that have decided. The multicast itself is the HMDM stage's.

mod backlog;
mod follower;
mod retry;

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use self::backlog::Backlog;
use self::follower::{Follower, TRACKED};
use self::retry::Retry;
use super::archive::Archive;
use super::grace;
use super::instance::{Fetch, Instance, Key, Request};
use super::sending::Sending;
use super::table::Table;
use crate::id::InstanceId;
use crate::journal::{Cursor, Journal, Record};
use crate::member::MemberId;
use crate::outcome::Verdict;
use crate::seat::Seat;
use crate::wire::PAGE_LEN;

/// A member may still finish by itself within the grace. Once asked, the voters have that long and this many ticks more.
const PATIENCE: u64 = 8;
/// A value that is overdue makes room for the next, so on a slow link a short wait would have a whole snapshot asked for.
const PIECE_PATIENCE: u64 = 200;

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
    /// So many of one voter's decisions may be unfinished before its next page, which then still fits its budget.
    most_unfinished: usize,
    /// Of the stuck values that were given up.
    refetch: Retry,
    /// Whether the voters' lists have been read to their ends since the start, once that is wanted.
    surveyed: Option<bool>,
    /// Whether they have been read from their beginnings since the start.
    is_reading_again: bool,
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
    pub(super) fn new(seat: &Seat, peer_budget: usize, cursors: &BTreeMap<Cursor, u64>) -> Self {
        let cursor = |member| cursors.get(&Cursor::Followed(seat.number_of(member))).copied();
        let follower = |member| Follower::from_cursor(cursor(member).unwrap_or(0));
        let peers = seat.params.member_ids().take(seat.reach());
        let peers = peers.map(|member| Peer { follower: follower(member), ..Peer::default() }).collect();
        let mentions = peer_budget / Instance::mention_cost(seat.params.voters());
        let most_unfinished = mentions.clamp(2 * PAGE_LEN, TRACKED / 2) - PAGE_LEN;
        let (now, needs_tick, to_query, backlog, refetch, surveyed, is_reading_again) = Default::default();
        Self {
            seat: seat.clone(),
            now,
            peers,
            needs_tick,
            to_query,
            backlog,
            most_unfinished,
            refetch,
            surveyed,
            is_reading_again,
        }
    }

    pub(super) fn needs_tick(&self) -> bool {
        !self.needs_tick.is_empty()
            || !self.to_query.is_empty()
            || self.backlog.needs_tick()
            || self.refetch.is_pending()
    }

    pub(super) fn tick(&mut self, table: &mut Table, sending: &mut Sending, archive: &mut Archive<impl Journal>) {
        self.now += 1;
        if self.refetch.take_due(self.now) {
            for voter in self.seat.peers() {
                if self.peers[voter.index()].follower.skipped() > 0 {
                    self.at_next_tick(voter).follower.rewind();
                }
            }
        }
        for member in std::mem::take(&mut self.needs_tick) {
            let peer = &mut self.peers[member.index()];
            if peer.resync.take_due(self.now) {
                sending.request_resync(member);
                peer.follower.rewind();
            } else if peer.resync.is_pending() {
                self.needs_tick.insert(member);
            }
            peer.follower.catch_up_to(0);
            let wants_queries = std::mem::take(&mut peer.wants_queries);
            if std::mem::take(&mut peer.wants_repeat) {
                self.repeat_all(member, table, sending, archive);
            }
            if wants_queries {
                self.query_all(member, table, sending);
            }
            self.follow(member, sending, archive);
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
    }

    /// Repeats to `peer` what this member has said and asked in live instances, and reads its list again.
    pub(super) fn link_afresh(
        &mut self,
        peer: MemberId,
        table: &mut Table,
        sending: &mut Sending,
        archive: &mut Archive<impl Journal>,
    ) {
        if sending.on_restart(peer) {
            self.note_loss(peer);
        }
        self.repeat_all(peer, table, sending, archive);
        if self.seat.params.is_voter(peer) {
            table.select(|_| true).into_iter().for_each(|key| table[key].on_restart(peer));
            self.query_all(peer, table, sending);
            self.peers[peer.index()].follower.rewind();
            self.follow(peer, sending, archive);
        }
    }

    pub(super) fn on_resync(&mut self, from: MemberId) {
        self.at_next_tick(from).wants_repeat = true;
    }

    /// Notes that something from `peer` was dropped and no instance remembers it.
    pub(super) fn note_loss(&mut self, peer: MemberId) {
        let now = self.now;
        self.at_next_tick(peer).resync.plan(now);
    }

    /// Notes that a voter's DONE has not fitted its budget.
    pub(super) fn on_done_dropped(&mut self, from: MemberId, instance: &Instance) {
        if is_own_batch(&self.seat, instance) {
            self.peers[from.index()].follower.spoil_survey();
        }
    }

    pub(super) fn on_head(&mut self, from: MemberId, head: u64) {
        let peer = self.at_next_tick(from);
        peer.follower.on_head(head);
        peer.wants_queries = true;
    }

    /// Returns the number of the first decision in the page that is news.
    pub(super) fn on_page(&mut self, from: MemberId, start: u64, head: u64, is_empty: bool) -> Option<u64> {
        self.peers[from.index()].follower.take_page(start, head, is_empty)
    }

    pub(super) fn on_erased(&mut self, from: MemberId, erased: Range<u64>, floor: u64) {
        self.peers[from.index()].follower.pass(erased, floor);
    }

    /// Notes a decision in a voter's list. `instance` is what it is of, if that is live. `paged` says that a page named it.
    pub(super) fn on_done(&mut self, from: MemberId, sequence: u64, instance: Option<&mut Instance>, paged: bool) {
        let has_ended = instance.as_ref().is_none_or(|instance| instance.verdict.is_some());
        let follower = &mut self.peers[from.index()].follower;
        follower.see(sequence, has_ended);
        // Only what holds up the voter's next page is asked about, so it cannot have the others asked without end.
        let is_counted = paged && (has_ended || follower.is_unfinished(sequence));
        if let Some(instance) = instance.filter(|instance| is_counted && !instance.paged) {
            instance.paged = true;
            self.to_query.insert(instance.key);
        }
    }

    /// Asks a voter for its next page if that is due, and writes how far its list has been dealt with.
    pub(super) fn follow(&mut self, voter: MemberId, sending: &mut Sending, archive: &mut Archive<impl Journal>) {
        let follower = &mut self.peers[voter.index()].follower;
        if let Some(cursor) = follower.due_cursor() {
            archive.journal_mut().write(Record::Cursor(Cursor::Followed(self.seat.number_of(voter)), cursor));
        }
        if let Some(start) = follower.due_page(self.most_unfinished) {
            sending.request_page(voter, start);
        } else if follower.has_unattended_gap() {
            self.needs_tick.insert(voter);
        }
    }

    /// Notes in each voter's list that the instance has ended here.
    pub(super) fn on_ended(&mut self, instance: &Instance, sending: &mut Sending, archive: &mut Archive<impl Journal>) {
        for voter in self.seat.peers() {
            for sequence in instance.places_at(voter) {
                self.peers[voter.index()].follower.finish(sequence);
                self.follow(voter, sending, archive);
            }
        }
    }

    /// Says whether the lists of n − t voters, this one among them, have been read to their ends since the start. The
    /// first call asks for them.
    pub(super) fn survey(&mut self, passed: u64, sending: &mut Sending, archive: &mut Archive<impl Journal>) -> bool {
        if self.surveyed.is_none() {
            for voter in self.seat.peers() {
                self.peers[voter.index()].follower.survey();
                self.follow(voter, sending, archive);
            }
        }
        let others = || self.peers.iter().filter(|peer| peer.follower.is_surveyed(passed)).count();
        *self.surveyed.insert(self.surveyed == Some(true) || 1 + others() >= self.seat.params.quorum())
    }

    /// All of the voter's decisions before this one have ended here.
    pub(super) fn cursor(&self, voter: MemberId) -> u64 {
        self.peers[voter.index()].follower.cursor()
    }

    /// Has the voter's first `count` decisions read now, or passed over if they are not `needed`.
    pub(super) fn read_to(
        &mut self,
        voter: MemberId,
        (count, needed): (u64, bool),
        sending: &mut Sending,
        archive: &mut Archive<impl Journal>,
    ) {
        let follower = &mut self.peers[voter.index()].follower;
        if needed {
            follower.catch_up_to(count)
        } else {
            follower.skip_to(count)
        }
        self.follow(voter, sending, archive);
    }

    /// The first call has each voter's list read from its beginning.
    pub(super) fn read_again(&mut self, sending: &mut Sending, archive: &mut Archive<impl Journal>) {
        if !std::mem::replace(&mut self.is_reading_again, true) {
            for voter in self.seat.peers() {
                self.peers[voter.index()].follower.start_over();
                self.follow(voter, sending, archive);
            }
        }
    }

    #[cfg(feature = "sim")]
    pub(super) fn skip_survey(&mut self) {
        self.surveyed = Some(true);
    }

    /// How many decisions this member lacks, and how many of those it has given up for now, by the word of t + 1 voters.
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
        is_own_batch(&self.seat, instance) || self.backlog.make_room_for(instance)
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
        let instance = &mut table[self.backlog.next_due(self.now)?];
        let len = instance.fetch_len;
        let patience = if backlog::is_piece(instance) { PIECE_PATIENCE } else { PATIENCE };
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
    pub(super) fn on_gone(&mut self, instance: &mut Instance, from: MemberId) -> Option<Verdict> {
        let verdict = instance.is_fetching().then_some(Verdict::Value(instance.fetch_len))?;
        instance.gone.insert(from);
        let sources = instance.verdicts.backers(verdict).iter().filter(|&voter| !instance.gone.contains(voter)).count();
        if sources < self.seat.params.one_honest() {
            self.set_fetch(instance, Some(Fetch::Stuck { pruned: true }));
        }
        (instance.gone.len() >= self.seat.params.one_honest()).then_some(verdict)
    }

    /// Gives up a stuck value that there is no room to keep, and returns its instance to be removed. It is found again
    /// in the voters' lists. One in which this member has spoken stays, within the limits that let it speak.
    pub(super) fn give_up(
        &mut self,
        table: &Table,
        sending: &mut Sending,
        archive: &mut Archive<impl Journal>,
    ) -> Option<Key> {
        let key = std::iter::from_fn(|| self.backlog.take_excess(self.most_unfinished / 4))
            .find(|&key| !table[key].journaled && !is_own_batch(&self.seat, &table[key]))?;
        for voter in self.seat.peers() {
            for sequence in table[key].places_at(voter) {
                self.peers[voter.index()].follower.skip(sequence);
                self.follow(voter, sending, archive);
            }
        }
        self.refetch.plan(self.now);
        Some(key)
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
    }

    /// Makes due to `peer` again what this member has said and asked in live instances.
    fn repeat_all(&self, peer: MemberId, table: &mut Table, sending: &mut Sending, archive: &Archive<impl Journal>) {
        sending.announce_head(peer, archive);
        sending.announce_again(peer);
        if self.seat.params.is_voter(peer) {
            for key in table.select(Instance::is_open) {
                sending.repeat(&mut table[key], peer);
                if table[key].is_fetching() && table[key].sequence_at(peer).is_some() {
                    table[key].request(peer, Request::Ask);
                }
            }
        }
    }

    /// Asks a voter for each DONE that this member waits for, but for those that its budget would only drop again.
    fn query_all(&self, voter: MemberId, table: &mut Table, sending: &mut Sending) {
        let has_room = !self.peers[voter.index()].resync.is_pending();
        for key in table.select(|it| (it.is_open() || (it.paged && has_room)) && it.sequence_at(voter).is_none()) {
            sending.request(&mut table[key], voter, Request::Query);
        }
    }

    fn at_next_tick(&mut self, member: MemberId) -> &mut Peer {
        self.needs_tick.insert(member);
        &mut self.peers[member.index()]
    }
}

/// The survey is to find these. A member that lost sight of one might send its number again, and take it for the new one.
fn is_own_batch(seat: &Seat, instance: &Instance) -> bool {
    matches!(instance.id, InstanceId::Batch { member, .. } if member == seat.number)
}
