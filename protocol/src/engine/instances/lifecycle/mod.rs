//! The steps of an instance's life. Each calls the parts that have a share in it.
//!
//! This member's inputs come in here, peers' packets in `frames`, and what the stages find in `reports`.

mod frames;
mod reports;

use std::collections::{BTreeMap, VecDeque};

use bytes::Bytes;

use super::abandoned;
use super::admission::Admission;
use super::archive::Archive;
use super::catch_up::CatchUp;
use super::coins::Coins;
use super::grace::Grace;
use super::instance::status::{EngineStatus, status_of};
use super::instance::{Instance, Key};
use super::marks::{JournalCheck, Marks};
use super::muting::{self, Muting, Speech};
use super::sending::Sending;
use super::table::Table;
use super::versions::Version;
use super::windows::Flush;
use crate::engine::event::{Event, Output};
use crate::engine::floor::Floor;
use crate::engine::interface::{Announcement, Ended, Instances};
use crate::engine::limits::Limits;
use crate::error::Error;
use crate::id::InstanceId;
use crate::journal::{Commitment, Cursor, Ending, Journal, Proposal, Record};
use crate::member::MemberId;
use crate::outcome::{Outcome, Verdict, same};
use crate::seat::Seat;
use crate::stage::{Jobs, Stage};
use crate::wire::{Level, Message, Packet, SymbolKind};

#[derive(Debug)]
pub(crate) struct Lifecycle<J> {
    seat: Seat,
    limits: Limits,
    /// The era that the log has reached. An instance of the log from an earlier one is over, decided or not.
    log_era: u64,
    /// The points of the snapshots that an era's end cut short. Their pieces are over too.
    cut_snapshots: Vec<u64>,
    /// Whether this member has all that the earlier eras decided.
    pub(crate) is_caught_up: bool,
    pub(crate) muting: Muting,
    table: Table,
    admission: Admission,
    catch_up: CatchUp,
    marks: Marks,
    sending: Sending,
    grace: Grace,
    coins: Option<Coins>,
    pub(crate) archive: Archive<J>,
    out: Output,
    epochs_opened: u64,
    /// What the layer above has yet to be told.
    pub(crate) ended: VecDeque<Ended>,
}

impl<J: Journal> Lifecycle<J> {
    pub(crate) fn new(seat: Seat, limits: Limits, journal: J, decisions: u64, cursors: &BTreeMap<Cursor, u64>) -> Self {
        let mut sending = Sending::new(&seat, limits.send_window);
        Self {
            limits,
            log_era: 0,
            cut_snapshots: Vec::new(),
            is_caught_up: true,
            muting: Muting::default(),
            table: Table::new(&seat),
            admission: Admission::new(&seat, limits),
            catch_up: CatchUp::new(&seat, limits.peer_budget, cursors),
            marks: Marks::new(&seat, &journal, &mut sending),
            sending,
            grace: Grace::default(),
            coins: None,
            archive: Archive::new(journal, decisions, cursors.get(&Cursor::Pruned).copied().unwrap_or(0)),
            out: Output::new(seat.members.clone()),
            epochs_opened: 0,
            ended: VecDeque::new(),
            seat,
        }
    }

    /// Ends the era here, and begins the seat's, muted. `cursors` says where to go on in its voters' lists.
    ///
    /// Returns the instances that are dropped with an input of this member's.
    pub(crate) fn reseat(&mut self, seat: Seat, cursors: &BTreeMap<Cursor, u64>) -> Vec<InstanceId> {
        let old = self.table.reseat(&seat);
        self.admission = Admission::new(&seat, self.limits);
        self.catch_up = CatchUp::new(&seat, self.limits.peer_budget, cursors);
        self.sending.reseat(&seat, self.limits.send_window);
        Marks::forget(self.archive.journal_mut());
        abandoned::clear(self.archive.journal_mut());
        (self.marks, self.coins) = (Marks::new(&seat, self.archive.journal(), &mut self.sending), None);
        (self.grace, self.muting.speech, self.out.members) = (Grace::default(), Speech::Muted, seat.members.clone());
        self.seat = seat;
        cursors.iter().for_each(|(&cursor, &at)| self.journal_mut().write(Record::Cursor(cursor, at)));
        old.iter().for_each(|instance| instance.close_stages(&mut self.out.jobs));
        let mut dropped = Vec::new();
        for instance in old.into_iter().filter(|instance| instance.journaled) {
            let (past, id) = (muting::carried_over(&instance), &instance.id);
            self.journal_mut().write(Record::Retire(id.clone()));
            past.iter().for_each(|it| self.journal_mut().write(Record::Commit(id.clone(), it.clone())));
            if past.is_empty() {
                dropped.extend(instance.proposal().map(|_| id.clone()));
            } else {
                self.restore(id, past);
            }
        }
        for peer in self.seat.neighbours() {
            self.link_afresh(peer);
            // It may have taken this member to be here already, as when that has lost its journal since it first was.
            self.sending.request_resync(peer);
        }
        dropped
    }

    /// Sets what this voter may say from now on. A held input that is no longer `wanted` ends as interrupted.
    pub(crate) fn set_speech(&mut self, speech: Speech, wanted: impl Fn(&Self, &InstanceId) -> bool) {
        if std::mem::replace(&mut self.muting.speech, speech) == speech {
            return;
        }
        for key in self.table.select(|it| it.held && speech != Speech::Muted && !wanted(self, &it.id)) {
            self.out.events.push(Event::Ended { instance: self.table[key].id.clone(), error: Error::Interrupted });
            self.retire(key);
        }
        self.table.select(Instance::is_open).into_iter().for_each(|key| self.apply_speech(key));
    }

    /// What a seal lists: the named instances that this voter has taken part in, and whether it is advanced in each.
    pub(crate) fn unfinished(&self) -> Vec<(InstanceId, bool)> {
        muting::unfinished(&self.table).into_iter().chain(abandoned::list(self.journal())).collect()
    }

    /// The ticks that the largest of their values may take to arrive, if there are any.
    pub(crate) fn slowest_unfinished(&self) -> Option<u64> {
        muting::slowest(&self.table)
    }

    /// Opens an instance again after a restart.
    pub(crate) fn restore(&mut self, id: &InstanceId, past: Vec<Commitment>) {
        // This member decided it as the first release, and nobody will say any more about it.
        if self.stood_for(id).is_some() {
            return self.journal_mut().write(Record::Retire(id.clone()));
        }
        let key = self.table.ensure(id);
        let (instance, code) = (&mut self.table[key], self.seat.params.code());
        for commitment in &past {
            match commitment {
                Commitment::Received(value) => self.admission.grant(instance, code.symbol_len(value.len())),
                Commitment::Said(Message::Symbol(SymbolKind::Initial, it)) => self.admission.grant(instance, it.len()),
                Commitment::Said(message) => match Level::of_echo(message) {
                    Some((level, it)) => {
                        self.admission.grant(instance, self.seat.params.symbol_len_of_probe(level, it.len()))
                    }
                    None => instance.enter_stage_of(message, &mut self.out),
                },
                input => self.admission.account(instance, input),
            }
        }
        instance.held = muting::is_held(&past);
        self.open(key, past);
        self.marks.on_commitment();
        if let Some(decision) = self.archive.decision(id) {
            self.table[key].say_done(decision.sequence, decision.verdict, &mut self.out.jobs);
        }
    }

    /// Takes an input of the application's, within the limits. Only a repeat of the first is no conflict.
    pub(crate) fn submit(&mut self, id: &InstanceId, proposal: Proposal) -> Result<(), Error> {
        let is_lead = matches!(proposal, Proposal::Lead(..));
        let live = self.table.find(id).filter(|instance| !is_lead || instance.verdict.is_none());
        if let Some(earlier) = live.and_then(Instance::proposal) {
            return if same(&earlier.value(), &proposal.value()) { Ok(()) } else { Err(Error::Conflict) };
        }
        match self.journal().ending(id) {
            Some(Ending::Abandoned) => return Err(self.archive.why_abandoned(id)),
            // It is still given to a live instance, since voters that have not decided may need it.
            Some(Ending::Decided(decision)) => self.archive.check_late(id, decision, &proposal)?,
            None if is_lead && !self.may_lead(id, proposal.len()) => {
                return Err(Error::Busy("open broadcasts"));
            }
            None => self.admission.check_room(proposal.len())?,
        }
        self.start(id, proposal);
        Ok(())
    }

    pub(crate) fn start_multicast(&mut self, id: &InstanceId, bit: bool) -> Result<(), Error> {
        match self.journal().ending(id) {
            Some(Ending::Abandoned) => return Err(self.archive.why_abandoned(id)),
            None if bit && self.table.find(id).is_none_or(|it| it.load.is_none()) => self.admission.check_room(0)?,
            _ => {}
        }
        if bit {
            self.give(id, Commitment::Multicast);
        }
        Ok(())
    }

    /// The bit of this voter's READY in a live instance.
    pub(crate) fn ready(&self, id: &InstanceId) -> Option<bool> {
        self.table.find(id)?.ready()
    }

    /// Refuses what a voter that has forgotten cannot do.
    pub(crate) fn check_journal(&self) -> Result<(), Error> {
        if self.marks.stays_out() { Err(Error::Forgotten(self.seat.me())) } else { Ok(()) }
    }

    /// How many voters are of the first release for sure. A newer one can seem so until its Hello has come.
    pub(crate) fn old_voters(&self) -> usize {
        self.sending.versions().confirmed()
    }

    pub(crate) fn change_coins(&mut self, coins: Coins) {
        self.coins = Some(coins);
        self.table.select(Instance::is_open).into_iter().for_each(|key| self.hand_coin_to(key));
    }

    pub(crate) fn take_jobs(&mut self) -> Jobs {
        std::mem::take(&mut self.out.jobs)
    }

    pub(crate) fn flush(&mut self, lingers: bool) -> Flush {
        if std::mem::take(&mut self.archive.has_committed) {
            self.marks.on_commitment();
        }
        // An idle voter of the first release shows itself only by answering for its list.
        if matches!(self.marks.check(), JournalCheck::Pending) {
            self.catch_up.survey(0, &mut self.sending, &mut self.archive);
        }
        self.marks.flush(self.archive.journal_mut(), &mut self.sending);
        self.sending.linger(lingers && self.grace.all_keep_up, &mut self.table);
        let (frames, are_spare) = self.sending.flush(&mut self.table, &self.archive);
        let can_wait = lingers && (frames.is_empty() || (are_spare && self.grace.all_keep_up));
        Flush { frames, events: std::mem::take(&mut self.out.events), can_wait }
    }

    pub(crate) fn tick(&mut self) {
        self.catch_up.tick(&mut self.table, &mut self.sending, &mut self.archive);
        self.sending.tick();
        self.marks.tick();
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
        self.catch_up.needs_tick() || self.sending.needs_tick() || self.grace.needs_tick() || self.marks.needs_tick()
    }

    pub(crate) fn status(&self, most: usize, log_upgraded: bool) -> EngineStatus {
        let mut live = self.table.select(Instance::is_open);
        live.sort_by_key(|&key| !self.table[key].is_stuck());
        let (behind, given_up) = self.catch_up.behind();
        let stuck = given_up + live.partition_point(|&key| self.table[key].is_stuck());
        let instances = live.iter().take(most).map(|&key| status_of(&self.table[key], &self.seat)).collect();
        let places = (0..self.seat.members.next_number().0).map(|number| self.seat.place_of(MemberId(number)));
        let held_bytes = places.map(|place| place.map_or(0, |place| self.admission.held_for(place))).collect();
        let first_release = self.first_release();
        EngineStatus {
            live: live.len(),
            instances,
            held_bytes,
            behind,
            stuck,
            first_release,
            log_upgraded,
            has_made_key: false,
            journal_check: self.marks.check(),
        }
    }

    /// For the simulator, whose committees are known to be new when they begin, and know each other's versions.
    #[cfg(feature = "sim")]
    pub(crate) fn skip_introductions(&mut self, is_first_release: impl Fn(MemberId) -> bool) {
        self.sending.skip_greetings(is_first_release);
        self.catch_up.skip_survey();
    }

    /// For the simulator: the bytes that undecided instances have let in, whoever sent them.
    #[cfg(feature = "sim")]
    pub(crate) fn holdings(&self) -> Vec<(&InstanceId, usize)> {
        let keys = self.table.select(|instance| instance.verdict.is_none() && instance.fetch.is_none());
        keys.into_iter().map(|key| (&self.table[key].id, self.table[key].admitted_bytes())).collect()
    }

    #[cfg(feature = "sim")]
    pub(crate) fn has_input(&self, id: &InstanceId) -> Option<bool> {
        Some(self.table.find(id)?.proposal().is_some())
    }

    /// Gives an instance an input, unless it is over or has one of that kind.
    fn give(&mut self, id: &InstanceId, input: Commitment) {
        let Some(key) = self.mention(id) else { return };
        let holds = !self.table[key].held && self.muting.holds(&self.table[key]);
        self.table[key].held |= holds;
        if !self.table[key].is_open() {
            self.open(key, Vec::new());
        }
        let instance = &mut self.table[key];
        if holds {
            muting::set_held(instance, true, &mut self.archive);
        }
        if instance.add_input(&input) {
            instance.feed(&input, &mut self.out.jobs);
            self.admission.account(instance, &input);
            self.archive.commit(instance, input);
            self.admit_all(key);
        }
    }

    /// The epoch's agreement that `id` stands in for. To the first release, a stand-in is a vote like any other.
    fn stood_for(&self, id: &InstanceId) -> Option<InstanceId> {
        id.stands_in_for().filter(|_| !self.seat.first_release)
    }

    /// The instance of this id, which is added to the table unless it is over.
    fn mention(&mut self, id: &InstanceId) -> Option<Key> {
        let is_over = |it: &Self| it.went_with_its_era(id) || it.archive.is_over(id);
        self.table.key(id).or_else(|| (!is_over(self)).then(|| self.table.ensure(id)))
    }

    fn went_with_its_era(&self, id: &InstanceId) -> bool {
        match id {
            InstanceId::Snapshot { point, .. } => self.cut_snapshots.contains(point),
            _ => id.log_era().is_some_and(|era| era < self.log_era),
        }
    }

    fn open(&mut self, key: Key, past: Vec<Commitment>) {
        if let InstanceId::Epoch(epoch) = self.table[key].id {
            self.epochs_opened = self.epochs_opened.max(epoch.saturating_add(1));
        }
        let level = self.grace.first_level(&self.seat, self.sending.versions());
        self.table[key].muted = self.muting.mutes(&self.seat, &self.table[key]);
        self.table[key].open(&self.seat, past, level, &mut self.out);
        self.apply_speech(key);
        self.hand_coin_to(key);
        self.catch_up.on_opened(&mut self.table[key], &mut self.sending);
    }

    fn hand_coin_to(&mut self, key: Key) {
        self.coins.iter().for_each(|coins| coins.hand_to(&self.table[key], &mut self.out.jobs));
    }

    /// Mutes an open instance, or lets it speak. Either way its stages begin anew, so that no step is half taken.
    fn apply_speech(&mut self, key: Key) {
        let Some(instance) = self.table.get_mut(key) else { return };
        let muted = self.muting.mutes(&self.seat, instance);
        if instance.held && !muted {
            muting::set_held(instance, false, &mut self.archive);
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
            } else if let Some(key) = self.catch_up.give_up(&self.table, &mut self.sending, &mut self.archive) {
                self.remove(key);
            } else if let Some(key) = self.catch_up.take_deferred() {
                self.open_and_admit(key);
            } else {
                return;
            }
        }
    }

    /// Takes an instance out of memory. That may make room in its leader's quota for others.
    fn remove(&mut self, key: Key) {
        let Some(mut instance) = self.table.remove(key) else { return };
        instance.close_stages(&mut self.out.jobs);
        self.muting.note_step(&instance.id);
        self.catch_up.forget(&mut instance);
        self.sending.forget(key);
        self.admission.release(&instance);
        if instance.granted().is_some() {
            while let Some(next) = self.admission.grant_next(&mut self.table, &instance) {
                self.open_and_admit(next);
            }
        }
        let is_piece = matches!(instance.id, InstanceId::Snapshot { .. });
        if instance.granted().is_some() || (is_piece && instance.verdict.is_some()) {
            self.ended.push_back(Ended::Retired(instance.id));
        }
    }
}

impl<J: Journal> Instances for Lifecycle<J> {
    type Journal = J;

    fn seat(&self) -> &Seat {
        &self.seat
    }

    fn may_lead(&self, id: &InstanceId, len: usize) -> bool {
        self.admission.may_lead(id, len)
    }

    fn start(&mut self, id: &InstanceId, proposal: Proposal) {
        self.give(id, Commitment::Proposal(proposal));
    }

    fn abandon(&mut self, id: &InstanceId) {
        if let Some(instance) = self.table.find(id) {
            abandoned::add(instance, &self.seat.params, self.archive.journal_mut());
        }
        self.end_as_abandoned(id);
    }

    fn is_draining(&self) -> bool {
        self.muting.speech == Speech::Draining
    }

    fn release(&mut self, id: &InstanceId) {
        if let Some(key) = self.table.key(id).filter(|&key| self.table[key].held && self.is_draining()) {
            muting::set_held(&mut self.table[key], false, &mut self.archive);
            self.apply_speech(key);
        }
    }

    fn undecided_input(&self, id: &InstanceId) -> Option<Bytes> {
        self.table.find(id).filter(|instance| instance.verdict.is_none())?.proposal().map(Proposal::value)
    }

    fn enter_log_era(&mut self, era: u64, interrupted: Vec<InstanceId>) {
        self.log_era = era;
        self.end_era(interrupted);
    }

    fn end_snapshots(&mut self, points: Vec<u64>) {
        self.cut_snapshots = points;
        self.end_era(Vec::new());
    }

    fn knows_earlier_eras(&self) -> bool {
        self.is_caught_up
    }

    fn send_hint(&mut self, epoch: u64, counts: Vec<u64>) {
        self.sending.send_hint(epoch, counts);
    }

    fn announce(&mut self, topic: Announcement, packet: &Packet) {
        self.sending.announce(topic, packet);
    }

    fn answer(&mut self, peer: MemberId, packet: &Packet) {
        if self.marks.is_silent() {
            self.sending.put_off(peer);
        } else if !self.sending.reply(peer, packet) {
            self.catch_up.note_loss(peer);
        }
    }

    fn is_current(&self, peer: MemberId) -> bool {
        self.sending.is_current(peer)
    }

    fn first_release(&self) -> Vec<MemberId> {
        self.seat
            .neighbours()
            .filter(|&peer| self.sending.version(peer) == Version::FirstRelease)
            .map(|peer| self.seat.number_of(peer))
            .collect()
    }

    fn read_decisions_again(&mut self) {
        self.catch_up.read_again(&mut self.sending, &mut self.archive);
    }

    fn is_live(&self, id: &InstanceId) -> bool {
        self.table.key(id).is_some()
    }

    fn is_used(&self, id: &InstanceId) -> bool {
        let is_over = |it: &Instance| it.verdict.or(it.verdicts.reaching(self.seat.params.one_honest())).is_some();
        self.table.find(id).map_or_else(|| self.archive.is_over(id), |it| it.proposal().is_some() || is_over(it))
    }

    fn knows_what_is_used(&mut self, passed: u64) -> bool {
        self.catch_up.survey(passed, &mut self.sending, &mut self.archive) && !self.marks.is_silent()
    }

    fn is_silent(&self) -> bool {
        self.marks.is_silent()
    }

    fn epochs_opened(&self) -> u64 {
        self.epochs_opened
    }

    fn unretired(&self) -> Vec<InstanceId> {
        use InstanceId::{Batch, Contribution, Epoch, Inclusion};
        let orders = |id: &InstanceId| matches!(id, Batch { .. } | Epoch(_) | Contribution { .. } | Inclusion { .. });
        let keys = self.table.select(|it| it.verdict.is_some() && it.id.belongs_to_log() && orders(&it.id));
        keys.into_iter().map(|key| self.table[key].id.clone()).collect()
    }

    fn set_floor(&mut self, floor: Floor) {
        self.archive.floor = floor;
        for key in self.table.select(|it| self.archive.floor.covers(&it.id)) {
            self.catch_up.on_ended(&self.table[key], &mut self.sending, &mut self.archive);
            self.retire(key);
        }
        self.start_fetches();
    }

    fn decision_count(&self) -> u64 {
        self.archive.decisions()
    }

    fn set_horizon(&mut self, batches: Vec<u64>, epoch: u64) {
        for key in self.admission.set_horizon(batches, epoch) {
            if self.admission.try_grant(&mut self.table[key]) {
                self.open_and_admit(key);
            }
        }
    }

    fn verdict(&self, id: &InstanceId) -> Option<Verdict> {
        self.table.find(id).map_or_else(|| Some(self.archive.decision(id)?.verdict), |instance| instance.verdict)
    }

    fn outcome(&self, id: &InstanceId) -> Result<Option<Outcome>, Error> {
        match self.table.find(id).filter(|instance| instance.verdict.is_none()) {
            Some(instance) if instance.has_failed() => Err(Error::Failed),
            Some(instance) if instance.has_caller() => self.check_journal().map(|()| None),
            Some(_) => Ok(None),
            None => self.archive.outcome(id),
        }
    }

    fn journal(&self) -> &J {
        self.archive.journal()
    }

    fn journal_mut(&mut self) -> &mut J {
        self.archive.journal_mut()
    }

    fn emit(&mut self, event: Event) {
        self.out.events.push(event);
    }
}
