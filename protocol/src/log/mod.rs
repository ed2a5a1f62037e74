//! The ordered log.
//!
//! Each voter packs the entries that it accepts into numbered batches (`drafts`). An epoch is one agreement on which batches
//! the log takes next (`epochs`), and they join it in the order of their senders (`ordering`).
//!
//! A large batch is broadcast reliably, and an epoch's `value` only counts it. An honest voter has been delivered those, so
//! all will be. A small batch goes straight to all voters (`offers`), and *rides* in the value. If no epoch takes it soon, it
//! is broadcast too (`speaking`). So a slow voter loses nothing by being late for every epoch.
//!
//! The voters take `turns` to vote first, and the others follow their `hints`.
//!
//! Some batches are `control` entries, which take no index. Trimming, snapshots and changes of members are built on them.
//! The log reads one era after another, so it can be in an earlier one than this member, or in the next. It takes part
//! only while the two are the same.

pub(crate) mod backup;
mod batch;
mod checkpoint;
mod clock;
pub(crate) mod control;
mod counts;
mod drafts;
mod epochs;
mod event;
mod head;
mod hints;
#[cfg(test)]
mod ideal;
mod keys;
mod offers;
mod ordering;
mod past;
mod patience;
mod progress;
#[cfg(test)]
mod random_tests;
mod reading;
pub(crate) mod snapshots;
mod speaking;
mod switch;
#[cfg(test)]
mod tests;
mod trim;
mod turns;
mod value;
#[cfg(feature = "sim")]
pub(crate) mod view;

use std::collections::VecDeque;

use bytes::Bytes;

pub(crate) use self::batch::size as batch_size;
use self::clock::Clock;
use self::control::{ControlState, Kind};
use self::drafts::Drafts;
use self::epochs::Epochs;
pub(crate) use self::event::{LogEvent, Outside};
use self::head::Head;
pub use self::keys::Placement;
use self::offers::Offers;
#[cfg(feature = "sim")]
pub(crate) use self::ordering::{EPOCHS_AHEAD, PAST_DELIVERED};
use self::past::{Floor, LogPast};
use self::progress::Progress;
pub use self::reading::Entry;
use self::speaking::Offering;
pub(crate) use self::trim::Lease;
use self::trim::{Lessor, Trim};
use self::value::Value;
use crate::error::Error;
use crate::id::{InstanceId, Name};
use crate::instances::Instances;
use crate::limits::Limits;
use crate::member::Position;
use crate::membership::{Post, Shared};
use crate::params::{FRAME_SLACK, MAX_BATCH};
use crate::seat::Seat;
use crate::store::{Store, StoreError};
use crate::wire::Packet;

/// What the log keeps in memory. It does not grow with the log.
#[derive(Debug)]
pub(crate) struct Log {
    /// In the era that the log has reached.
    seat: Seat,
    store: Store,
    progress: Progress,
    control: ControlState,
    /// For each voter, how many of its batches have been decided here or have ridden, with none missing.
    delivered: Vec<u64>,
    /// What the last epoch took, and the bytes of that.
    last: (Value, Bytes),
    drafts: Drafts,
    /// This member's control entries that wait to be broadcast. A restart loses them, and whoever posted one does so again.
    posted: VecDeque<Bytes>,
    /// No batch of this member's before this one is free.
    next_batch: u64,
    offering: Offering,
    epochs: Epochs,
    clock: Clock,
    head: Head,
    trim: Trim,
    /// What the instances were last told to be past.
    past: LogPast,
    /// Whether a seal has come since they were last looked at together.
    has_new_seal: bool,
    /// Whether one of the log's instances has decided or retired since it last moved, and whether a batch has.
    awake: bool,
    has_new_batch: bool,
    events: VecDeque<LogEvent>,
}

impl Log {
    /// `seat` is this member's in any era, and `nonce` differs at each start.
    pub(crate) fn new(seat: &Seat, limits: &Limits, store: &Store, nonce: u64) -> Result<Self, StoreError> {
        let (control, mut progress): (ControlState, Progress) = (store.load()?, store.load()?);
        let seat = seat.in_era(control.succession.members().unwrap_or_else(|| seat.founding.members.clone()));
        progress.agreed.resize(seat.params.voters(), 0);
        progress.ordered.resize(seat.params.voters(), 0);
        let next_batch = progress.ordered.get(seat.me.index()).copied().unwrap_or(0);
        let trim = Trim::new(&seat, limits, &control, store)?;
        let last =
            progress.epoch.checked_sub(1).and_then(|last| store.value(&InstanceId::Epoch(last))).unwrap_or_default();
        let mut log = Self {
            last: (Value::decode(&last, seat.params.voters()).unwrap_or_default(), last),
            offering: Offering::default(),
            clock: Clock::default(),
            has_new_batch: true,
            delivered: progress.ordered.clone(),
            drafts: Drafts::new(limits, next_batch, store)?,
            posted: VecDeque::new(),
            next_batch,
            epochs: Epochs::new(&seat, progress.time.is_some() || trim.is_switched()),
            head: Head::new(store, nonce)?,
            past: LogPast::default(),
            has_new_seal: true,
            awake: true,
            events: VecDeque::new(),
            store: store.clone(),
            seat,
            progress,
            control,
            trim,
        };
        log.past = log.past();
        if log.seat.is_voter() {
            log.epochs.hints.offers.receive(log.seat.me, log.drafts.offer());
        }
        Ok(log)
    }

    pub(crate) fn next_event(&mut self) -> Option<LogEvent> {
        self.events.pop_front()
    }

    pub(crate) fn length(&self) -> u64 {
        self.progress.length
    }

    /// The first entry that can be read.
    pub(crate) fn start(&self) -> u64 {
        self.trim.start(&self.control)
    }

    /// The entries from an index on, until they take `max_bytes`. If there are any, it gives at least one.
    pub(crate) fn read(&self, from: u64, max_bytes: usize) -> Result<Vec<Entry>, Error> {
        match self.start() {
            start if from < start => Err(Error::Trimmed { start }),
            _ => Ok(reading::read(&self.store, from..self.length(), max_bytes)),
        }
    }

    pub(crate) fn shared(&self) -> Shared<'_> {
        let ControlState { succession, key, .. } = &self.control;
        Shared { seat: &self.seat, epoch: self.progress.epoch, succession, key }
    }

    /// The instances that the log has no more use for.
    pub(crate) fn past(&self) -> LogPast {
        let (floor, cut) = (self.trim.floor().clone(), self.control.points.cut().collect());
        let (epoch, batches, voters) =
            (self.progress.epoch, self.progress.ordered.clone(), self.seat.members.voters().collect());
        LogPast {
            floor,
            ordered: Floor { epoch, batches, voters, length: 0 },
            era: self.seat.era(),
            cut,
            skipped: self.epochs.switch.skipped(),
        }
    }

    /// Accepts all of the entries, or none. `era` is this member's.
    pub(crate) fn append(&mut self, entries: &[(Bytes, Option<Name>)], era: u64) -> Result<Vec<Placement>, Error> {
        // A member that has lost its journal learns its keys from the eras that it reads again.
        if self.seat.era() < era && entries.iter().any(|(_, key)| key.is_some()) {
            return self.known(entries).ok_or(Error::Busy("append keys that it has yet to read from the log"));
        }
        self.drafts.append(entries)
    }

    /// Where entries stand that were all accepted before, each under its key.
    pub(crate) fn known(&self, entries: &[(Bytes, Option<Name>)]) -> Option<Vec<Placement>> {
        self.drafts.known(entries)
    }

    /// Gives up this member's entries. Those of an old copy of its journal may be in the log already.
    pub(crate) fn drop_drafts(&mut self, why: &Error) {
        self.drafts.drop_all(why, &mut self.events);
    }

    pub(crate) fn post(&mut self, post: Post) {
        match post {
            Post::Approvals(body) => self.post_entry(Kind::Approvals, &body),
            Post::SealPart(body) => self.post_entry(Kind::SealPart, &body),
            Post::Key(body) => self.post_entry(Kind::Key, &body),
        }
    }

    pub(crate) fn vote_to_trim(&mut self, before: u64) {
        self.trim.wish(before);
    }

    /// The index before which the log has taken this voter's vote to trim.
    pub(crate) fn trim_vote(&self) -> u64 {
        self.control.trim_votes.of(self.seat.me).index
    }

    pub(crate) fn lessor(&mut self) -> &mut Lessor {
        &mut self.trim.lessor
    }

    pub(crate) fn ask_head(&mut self) -> u64 {
        self.head.ask()
    }

    pub(crate) fn has_answered_head(&self, ticket: u64) -> bool {
        self.head.has_answered(ticket)
    }

    /// Notes that an instance has opened here.
    pub(crate) fn on_opened(&mut self, id: &InstanceId) {
        if let InstanceId::Epoch(epoch) = *id {
            self.head.on_opened(epoch);
        }
    }

    /// Notes that one of the log's instances has decided or retired.
    pub(crate) fn wake(&mut self, id: &InstanceId) {
        self.awake = true;
        self.has_new_batch |= matches!(id, InstanceId::Batch { .. });
    }

    pub(crate) fn clock_error(&self) -> Option<i64> {
        self.clock.error()
    }

    pub(crate) fn is_awake(&self) -> bool {
        self.awake
    }

    /// Notes that this member has begun an era, or has started, so that its instances and links are new.
    pub(crate) fn on_new_era(&mut self, seat: &Seat) {
        self.head.on_new_era();
        self.trim.on_new_era(seat, &mut self.events);
        (self.awake, self.has_new_batch, self.offering, self.clock) =
            (true, true, Offering::default(), Clock::default());
    }

    /// Takes a neighbour's packet. Gives it back if it is not the log's, or not one for the sender's role.
    pub(crate) fn receive(
        &mut self,
        from: Position,
        packet: Packet,
        instances: &mut impl Instances,
        outside: Outside,
    ) -> Option<Packet> {
        let seat = instances.seat();
        let (from_voter, to_voter) = (seat.params.is_voter(from), seat.is_voter());
        match packet {
            Packet::Offer(offer)
                if from_voter && to_voter && Offers::allow(&seat.params, offer.iter().map(|it| &it.1[..])) =>
            {
                if self.is_in_step(instances) {
                    self.epochs.hints.offers.receive(from, offer);
                }
            }
            Packet::AskJoined(question) if to_voter => {
                self.order(instances, outside);
                let epochs = self.head.joined(self.called_for(), instances.seat());
                let reply = LogEvent::Reply(from, Packet::Joined { question, epochs, clock: outside.now });
                self.events.extend((!outside.has_called).then_some(reply));
            }
            Packet::Joined { question, epochs, clock } if from_voter => {
                if let Some(asked) = self.head.on_answer(from, question, epochs) {
                    self.clock.on_answer(from, clock, [asked, outside.now], seat.params.tolerated());
                }
            }
            Packet::Checkpoint { epoch, state } if from_voter && state.len() <= MAX_BATCH + FRAME_SLACK => {
                let (is_ahead, needed) = (epoch > self.progress.passed(), seat.params.one_honest());
                if let Some(checkpoint) = is_ahead.then(|| self.trim.on_offer(from, epoch, &state, needed)).flatten() {
                    self.jump_to(checkpoint, instances, outside.now);
                }
            }
            packet => return Some(packet),
        }
        None
    }

    /// Whether it waits for a hint, or has something to erase.
    pub(crate) fn needs_tick(&self) -> bool {
        self.epochs.hints.awaited().is_some()
            || self.trim.needs_tick(&self.progress, &self.control)
            || self.drafts.keys.is_sweeping()
    }

    pub(crate) fn tick(&mut self, now: u64) {
        self.trim.tick();
        self.drafts.keys.sweep(self.start()..self.length(), now);
        self.epochs.hints.tick();
    }

    /// Goes as far as the decisions at hand allow.
    pub(crate) fn advance(&mut self, instances: &mut impl Instances, outside: Outside) {
        self.order(instances, outside);
        let called_for = if self.head.is_wanted() { self.called_for() } else { 0 };
        self.head.advance(&self.progress, called_for, instances.seat(), outside, &mut self.events);
        let log = (&self.progress, &self.control, &self.seat);
        if let Some(vote) = self.trim.advance(log, self.epochs.switch.is_made(), instances, &mut self.events) {
            self.post_entry(Kind::TrimVote, &vote.encode());
        }
        if self.trim.floor() != &self.past.floor {
            self.tell_past();
        }
        if self.is_in_step(instances) && self.seat.is_voter() {
            self.speak(instances, outside);
        }
    }

    /// Writes what is still only in memory, and offers the new small batches.
    pub(crate) fn flush(&mut self) {
        self.drafts.save();
        self.offer();
    }

    /// Whether the log is in this member's era.
    fn is_in_step(&self, instances: &impl Instances) -> bool {
        self.seat.era() == instances.seat().era()
    }

    /// How many epochs there will be, by the batches and decisions that have come.
    fn called_for(&self) -> u64 {
        self.progress.epoch
            + u64::from(self.epochs.has_decided || counts::exceed(&self.delivered, &self.progress.agreed))
    }

    fn tell_past(&mut self) {
        let past = self.past();
        if past != self.past {
            self.past.ordered.clone_from(&past.ordered);
            let has_live = std::mem::replace(&mut self.past, past.clone()) != past;
            self.events.push_back(LogEvent::Past(past, has_live));
        }
    }

    /// The entry goes last even if the same waits already, since it must replace those that were posted in between.
    fn post_entry(&mut self, kind: Kind, body: &[u8]) {
        let entry = kind.encode(body);
        self.posted.retain(|waiting| *waiting != entry);
        self.posted.push_back(entry);
    }
}
