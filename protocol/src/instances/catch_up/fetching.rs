//! Fetching a decided value: its symbols first, and the whole if too few of those come.
//!
//! The first is an HMDM whose senders are the voters that have decided. The multicast itself is the HMDM stage's.

use bytes::Bytes;

use super::CatchUp;
use crate::id::InstanceId;
use crate::instances::grace;
use crate::instances::instance::{Fetch, GivenUp, Instance, Key, Request};
use crate::instances::sending::{Question, Sending};
use crate::instances::table::Table;
use crate::member::Position;
use crate::outcome::Verdict;

/// A member may still finish by itself within the grace. Once asked, the voters have that long and this many ticks more.
const PATIENCE: u64 = 8;
/// A value that is overdue makes room for the next, so on a slow link a short wait would have a whole snapshot asked for.
const PIECE_PATIENCE: u64 = 200;

/// The most lacking values that are read from the store at a time.
const LACKING_AT_ONCE: usize = 256;

impl CatchUp {
    /// Plans to fetch the value, if t + 1 voters have decided one and this member has not.
    pub(crate) fn plan_fetch(&mut self, instance: &mut Instance) {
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
    pub(crate) fn start_fetch(&mut self, table: &mut Table, sending: &mut Sending) -> Option<Key> {
        if self.needs_verdicts && self.backlog.has_excess(self.most_unfinished / 4) {
            return None;
        }
        let instance = &mut table[self.backlog.next_due(self.now)?];
        let len = instance.fetch_len;
        let patience = if instance.id.is_piece() { PIECE_PATIENCE } else { PATIENCE };
        self.set_fetch(instance, Some(Fetch::Asking(self.now + patience + grace::ticks(len))));
        instance.trust(self.seat.params.code().symbol_len(len));
        for voter in instance.verdicts.backers(&Verdict::Value(len)).iter() {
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
    pub(crate) fn on_gone(&mut self, instance: &mut Instance, from: Position) -> Option<Verdict> {
        let verdict = instance.is_fetching().then_some(Verdict::Value(instance.fetch_len))?;
        instance.gone.insert(from);
        let sources = instance.verdicts.backers(&verdict).without(instance.gone).len();
        if sources < self.seat.params.one_honest() {
            self.set_fetch(instance, Some(Fetch::Stuck { pruned: true }));
        }
        (instance.gone.len() >= self.seat.params.one_honest()).then_some(verdict)
    }

    /// Puts off a stuck value that there is no room to keep, and returns its instance to be removed. It is found again
    /// in the voters' lists. One in which this member has spoken stays, within the limits that let it speak.
    pub(crate) fn put_off(&mut self, table: &Table, sending: &mut Sending) -> Option<Key> {
        // A handover takes the verdict of each that stays stuck, so it only fetches no more meanwhile.
        if self.needs_verdicts {
            return None;
        }
        let key = std::iter::from_fn(|| self.backlog.take_excess(self.most_unfinished / 4))
            .find(|&key| !table[key].journaled)?;
        for voter in self.seat.peers() {
            if let Some(sequence) = table[key].sequence_at(voter) {
                self.follower(voter).skip(sequence);
                self.follow(voter, sending);
            }
        }
        self.refetch.plan(self.now);
        Some(key)
    }

    pub(crate) fn set_fetch(&mut self, instance: &mut Instance, fetch: Option<Fetch>) {
        let before = std::mem::replace(&mut instance.fetch, fetch);
        before.into_iter().for_each(|before| self.backlog.remove(instance, before));
        fetch.into_iter().for_each(|fetch| self.backlog.add(instance, fetch));
        match (before, fetch) {
            (_, Some(Fetch::Stuck { pruned })) => self.wholes.want(&instance.id, instance.fetch_len, pruned, self.now),
            (Some(Fetch::Stuck { .. }), _) => self.wholes.forget(&instance.id),
            _ => {}
        }
    }

    /// Asks for a value whole, if too few of its symbols have come.
    pub(crate) fn want_if_stuck(&mut self, instance: &Instance) {
        if instance.is_stuck() {
            self.wholes.want(&instance.id, instance.fetch_len, false, self.now);
        }
    }

    /// Takes a voter's answer to the request for a whole value, and returns the value once that is sure.
    pub(crate) fn on_whole(&mut self, id: &InstanceId, from: Position, value: Option<Bytes>) -> Option<Bytes> {
        self.wholes.on_answer(id, from, value, self.now)
    }

    pub(crate) fn set_needs_verdicts(&mut self, needs_verdicts: bool, table: &Table) {
        if !std::mem::replace(&mut self.needs_verdicts, needs_verdicts) && needs_verdicts {
            self.fetch_again(table);
        }
    }

    /// Notes that a voter may have come with a value that was missing.
    pub(super) fn plan_refetch(&mut self) {
        if self.backlog.has_excess(0) || !self.store.lacking(None, 1).is_empty() {
            self.refetch.plan(self.now);
        }
    }

    /// Tries again for each value that is stuck, put off or lacking.
    pub(super) fn fetch_again(&mut self, table: &Table) {
        for voter in self.seat.peers() {
            if self.follower(voter).skipped() > 0 {
                self.at_next_tick(voter).follower.rewind();
            }
        }
        table.select(Instance::is_stuck).into_iter().for_each(|key| self.want_if_stuck(&table[key]));
        self.lacking = (!self.store.lacking(None, 1).is_empty()).then_some(None);
    }

    /// Asks for the values that are overdue or lacking. Returns those that too few voters have.
    pub(super) fn ask_for_wholes(&mut self, table: &mut Table, sending: &mut Sending) -> Vec<InstanceId> {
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
            sending.ask_all(&id, Question::Whole);
        }
        unavailable
    }
}
