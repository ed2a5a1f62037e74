//! The steps of an instance's life. Each calls the parts that have a share in it.
//!
//! This member's `inputs` and its peers' `frames` open an instance, the stages' `reports` move it on, and `endings` take it
//! out of memory. An epoch begins with the `quick` agreement. `eras` has what a change of members needs.

mod endings;
mod eras;
mod frames;
mod inputs;
mod quick;
mod reports;

use std::collections::{BTreeMap, BTreeSet};

pub(crate) use self::eras::Carryover;
use super::admission::{Admission, Allowances};
use super::catch_up::CatchUp;
use super::coins::Coins;
use super::grace::Grace;
use super::instance::status::{EngineStatus, status_of};
use super::instance::{GivenUp, Instance, Key};
use super::interface::Past;
use super::muting::{self, Muting, Speech};
use super::output::Output;
use super::sending::{Question, Sending};
use super::table::Table;
use crate::event::Event;
use crate::id::{InstanceId, Series};
use crate::limits::Limits;
use crate::link::{Dispatch, Links};
use crate::member::MemberId;
use crate::seat::Seat;
use crate::stage::{Jobs, Stage};
use crate::store::{Commitment, Ending, Store, StoreError};
use crate::wire::{Message, SymbolKind};

#[derive(Debug)]
pub(crate) struct Lifecycle {
    seat: Seat,
    store: Store,
    past: Box<dyn Past>,
    table: Table,
    admission: Admission,
    catch_up: CatchUp,
    sending: Sending,
    muting: Muting,
    grace: Grace,
    coins: Option<Coins>,
    out: Output,
    lingers: bool,
    /// The quick agreements that may have held back their Lock meanwhile.
    lingering: BTreeSet<Key>,
}

impl Lifecycle {
    /// The instances of the seat's era, with all that the store says binds this member in them.
    pub(crate) fn new(
        seat: &Seat,
        limits: Limits,
        store: &Store,
        (past, speech): (Box<dyn Past>, Speech),
        Carryover { windows, keys_used, jobs, unsettled, words }: Carryover,
    ) -> Result<Self, StoreError> {
        let mut instances = Self {
            seat: seat.clone(),
            store: store.clone(),
            past,
            table: Table::new(seat, keys_used),
            admission: Admission::new(seat, limits),
            catch_up: CatchUp::new(seat, limits.peer_budget, store)?,
            sending: Sending::new(seat, store, Links::new(seat, limits.send_window, windows)),
            muting: Muting::new(seat, speech),
            grace: Grace::default(),
            coins: None,
            out: Output::new(seat.members.clone(), jobs, words),
            lingers: false,
            lingering: BTreeSet::new(),
        };
        let live: BTreeMap<_, _> = store.load_live()?;
        live.into_iter().for_each(|(id, commitments)| instances.restore(&id, commitments));
        instances.end_past();
        unsettled.iter().for_each(|id| instances.sending.ask_all(id, Question::Done));
        seat.neighbours().for_each(|peer| instances.link_afresh(peer));
        store.check().map(|()| instances)
    }

    /// The next thing that has happened.
    pub(crate) fn next_event(&mut self) -> Option<Event> {
        self.out.events.pop_front()
    }

    pub(crate) fn take_jobs(&mut self) -> Jobs {
        std::mem::take(&mut self.out.jobs)
    }

    /// The links that the instances share with the other layers.
    pub(crate) fn links(&mut self) -> &mut Links {
        &mut self.sending.links
    }

    pub(crate) fn set_may_vote(&mut self, may_vote: bool) {
        self.sending.set_may_vote(may_vote, &self.table);
    }

    pub(crate) fn set_coins(&mut self, coins: Coins) {
        self.coins = Some(coins);
        self.table.select(Instance::is_open).into_iter().for_each(|key| self.hand_coin_to(key));
    }

    /// Takes up each series' broadcasts only before a number, and those of any other series not at all.
    pub(crate) fn set_horizon(&mut self, ends: BTreeMap<Series, u64>) {
        let due = self.admission.set_horizon(ends);
        self.take_up(due);
    }

    pub(crate) fn allowances(&mut self) -> &mut Allowances {
        &mut self.admission.allowances
    }

    /// Tries again the broadcasts that were held back.
    fn take_up(&mut self, keys: impl IntoIterator<Item = Key>) {
        for key in keys {
            if self.admission.try_grant(&mut self.table[key]) {
                self.open_and_admit(key);
            }
        }
    }

    /// `has_live` says whether live instances may have become past, beside those that were discarded.
    pub(crate) fn set_past(&mut self, past: Box<dyn Past>, has_live: bool) {
        self.past = past;
        if has_live {
            self.end_past();
        }
    }

    /// The frames since the last call, and whether no peer is likely to wait for them.
    pub(crate) fn flush(&mut self, lingers: bool) -> (Vec<Dispatch>, bool) {
        self.sending.linger(lingers && self.grace.all_keep_up, &mut self.table);
        let (frames, are_spare) = self.sending.flush(&mut self.table);
        let can_wait = lingers && (frames.is_empty() || (are_spare && self.grace.is_done_spare()));
        (frames, can_wait)
    }

    pub(crate) fn tick(&mut self) {
        for id in self.catch_up.tick(&mut self.table, &mut self.sending) {
            self.on_unavailable(&id);
        }
        self.sending.tick();
        let due = self.admission.allowances.tick();
        self.take_up(due);
        for ticket in self.grace.tick() {
            let Some(key) = self.table.key_of(ticket) else { continue };
            self.out.jobs.end_grace(ticket);
            if std::mem::take(&mut self.table[key].awaits_grace) {
                self.grace.on_withheld_in_vain();
            }
            self.sending.mark_dirty(&mut self.table[key]);
        }
        self.start_fetches();
    }

    pub(crate) fn needs_tick(&self) -> bool {
        self.catch_up.needs_tick()
            || self.sending.needs_tick()
            || self.grace.needs_tick()
            || self.admission.allowances.needs_tick()
    }

    pub(crate) fn status(&self, most: usize) -> EngineStatus {
        let mut live = self.table.select(|it| it.is_open() && it.given_up != Some(GivenUp::Abandoned));
        live.sort_by_key(|&key| !self.table[key].is_stuck());
        let (behind, put_off) = self.catch_up.behind();
        let stuck = put_off + live.partition_point(|&key| self.table[key].is_stuck());
        let instances = live.iter().take(most).map(|&key| status_of(&self.table[key], &self.seat)).collect();
        let positions = (0..self.seat.members.next_number().0).map(|number| self.seat.position_of(MemberId(number)));
        let held_bytes = positions.map(|it| it.map_or(0, |it| self.admission.held_for(it))).collect();
        EngineStatus { live: live.len(), instances, held_bytes, behind, stuck }
    }

    /// Whether this member takes part in an instance, or still holds what voters have sent in it.
    pub(crate) fn is_live(&self, id: &InstanceId) -> bool {
        self.table.key(id).is_some()
    }

    /// For the simulator: the bytes that undecided instances have let in, whoever sent them.
    #[cfg(feature = "sim")]
    pub(crate) fn holdings(&self) -> Vec<(&InstanceId, usize)> {
        let keys = self.table.select(|instance| instance.verdict.is_none() && instance.fetch.is_none());
        keys.into_iter().map(|key| (&self.table[key].id, self.table[key].admitted_bytes())).collect()
    }

    /// For the simulator: what the quick agreements have been given and have said since the last call.
    #[cfg(feature = "sim")]
    pub(crate) fn take_words(&mut self) -> super::output::Words {
        self.out.words.replace(Vec::new()).unwrap_or_default()
    }

    /// Opens an instance again with what binds this member in it.
    fn restore(&mut self, id: &InstanceId, past: Vec<Commitment>) {
        let key = self.table.ensure(id);
        let (instance, params) = (&mut self.table[key], &self.seat.params);
        for commitment in &past {
            match commitment {
                Commitment::Received(value) => self.admission.grant(instance, params.code().symbol_len(value.len())),
                Commitment::Said(Message::Symbol(SymbolKind::Initial, it)) => self.admission.grant(instance, it.len()),
                Commitment::Said(message) => instance.enter_stage_of(message, &mut self.out),
                Commitment::Echo(level, it) => {
                    self.admission.grant(instance, params.symbol_len_of_probe(*level, it.len()))
                }
                Commitment::Abandoned { .. } => instance.given_up = Some(GivenUp::Abandoned),
                input => self.admission.account(instance, input),
            }
        }
        instance.held = muting::is_held(&past);
        self.open(key, past);
        if let Some(decision) = self.store.decision(id) {
            self.table[key].say_done(decision.sequence, decision.verdict, &mut self.out.jobs);
        }
    }

    /// The instance of this id, which is added to the table unless it has a decision or is past.
    fn mention(&mut self, id: &InstanceId) -> Option<Key> {
        self.table.key(id).or_else(|| {
            let given_up = match (!self.past.is_over(id)).then(|| self.store.ending(id))? {
                Some(Ending::GivenUp(_)) if id.name().is_some() => Some(self.why_given_up(id)),
                Some(_) => return None,
                None => None,
            };
            let key = self.table.ensure(id);
            self.table[key].given_up = given_up;
            Some(key)
        })
    }

    /// The same, for what is of no use once this member has given the instance up.
    fn mention_running(&mut self, id: &InstanceId) -> Option<Key> {
        match self.table.key(id) {
            Some(key) => Some(key).filter(|&key| self.table[key].given_up.is_none()),
            None => (!self.past.is_over(id) && self.store.ending(id).is_none()).then(|| self.table.ensure(id)),
        }
    }

    fn open(&mut self, key: Key, past: Vec<Commitment>) {
        let (instance, level) = (&mut self.table[key], self.grace.first_level(&self.seat, self.sending.links.met()));
        instance.muted = self.muting.mutes(instance, !past.is_empty() && !instance.held);
        instance.open(&self.seat, past, level, &mut self.out);
        self.apply_speech(key);
        self.hand_coin_to(key);
        self.catch_up.on_opened(&mut self.table[key], &mut self.sending);
    }

    fn hand_coin_to(&mut self, key: Key) {
        let coins = self.coins.as_ref().filter(|_| !self.table[key].is_dormant());
        coins.into_iter().for_each(|coins| coins.hand_to(&self.table[key], &mut self.out.jobs));
    }

    /// Mutes an open instance, or lets it speak. Either way its stages begin anew, so that no step is half taken.
    fn apply_speech(&mut self, key: Key) {
        let Some(instance) = self.table.get_mut(key) else { return };
        let muted = self.muting.mutes(instance, false);
        if instance.held && !muted {
            instance.set_held(false, &self.store);
        }
        if std::mem::replace(&mut instance.muted, muted) != muted && !instance.has_failed() {
            instance.rebuild(false, &mut self.out.jobs);
            self.sending.mark_dirty(instance);
            self.hand_coin_to(key);
            self.admit_all(key);
        }
    }

    fn open_and_admit(&mut self, key: Key) {
        if !self.table[key].is_open() {
            self.open(key, Vec::new());
        }
        self.admit_all(key);
    }

    fn admit_all(&mut self, key: Key) {
        self.admission.admit_all(&mut self.table[key], &mut self.sending, &mut self.out);
    }

    /// Takes on as many of the instances that wait for catch-up as there is room for.
    fn start_fetches(&mut self) {
        loop {
            if let Some(key) = self.catch_up.start_fetch(&mut self.table, &mut self.sending) {
                self.table[key].enter(Stage::Hmdm, &mut self.out);
                self.admit_all(key);
            } else if let Some(key) = self.catch_up.put_off(&self.table, &mut self.sending) {
                self.remove(key);
            } else if let Some(key) = self.catch_up.backlog.take_deferred() {
                self.open_and_admit(key);
            } else {
                return;
            }
        }
    }
}
