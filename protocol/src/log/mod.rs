//! The ordered log.
//!
//! Each voter packs the entries that it accepts into numbered batches, and broadcasts those reliably (`drafts`). An
//! epoch is one agreement on how many batches of every voter the log takes (`epochs`). An honest voter has been delivered
//! those, so all will be. They join the log in the order of their senders (`ordering`).
//!
//! So a batch crosses the network once, while earlier epochs run. And a slow voter loses nothing by being late for
//! every epoch: its batch is counted once the honest voters have it.
//!
//! Some batches are `control` entries, which take no index. Trimming, snapshots and changes of members are built on them.
//! The log reads one era after another, so it can be in an earlier one than this member, or in the next. It takes part
//! only while the two are the same.

pub(crate) mod backup;
mod batch;
mod checkpoint;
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
mod ordering;
mod past;
mod progress;
#[cfg(test)]
mod random_tests;
mod reading;
pub(crate) mod snapshots;
mod switch;
#[cfg(test)]
mod tests;
mod trim;
#[cfg(feature = "sim")]
pub(crate) mod view;

use std::collections::VecDeque;

use bytes::Bytes;

pub(crate) use self::batch::size as batch_size;
use self::control::{ControlState, Kind};
use self::drafts::Drafts;
use self::epochs::Epochs;
pub(crate) use self::event::{LogEvent, Outside};
use self::head::Head;
use self::hints::Hint;
pub use self::keys::Placement;
#[cfg(feature = "sim")]
pub(crate) use self::ordering::{EPOCHS_AHEAD, PAST_DELIVERED};
use self::past::LogPast;
use self::progress::Progress;
pub use self::reading::Entry;
pub(crate) use self::trim::Lease;
use self::trim::{Lessor, Trim};
use crate::error::Error;
use crate::id::{InstanceId, Name};
use crate::instances::Instances;
use crate::limits::Limits;
use crate::member::Position;
use crate::membership::{Post, Shared};
use crate::params::{FRAME_SLACK, MAX_BATCH};
use crate::seat::Seat;
use crate::store::{Proposal, Store, StoreError};
use crate::wire::Packet;

/// The most full batches of one member that are under way at once. One that has room waits until none is, so batches
/// grow with the load and no timer is needed.
const IN_FLIGHT: u64 = 4;

/// What the log keeps in memory. It does not grow with the log.
#[derive(Debug)]
pub(crate) struct Log {
    /// In the era that the log has reached.
    seat: Seat,
    store: Store,
    progress: Progress,
    control: ControlState,
    /// For each voter, how many of its batches have been decided here, with none missing.
    delivered: Vec<u64>,
    drafts: Drafts,
    /// This member's control entries that wait to be broadcast. A restart loses them, and whoever posted one does so again.
    posted: VecDeque<Bytes>,
    /// No batch of this member's before this one is free.
    next_batch: u64,
    epochs: Epochs,
    head: Head,
    trim: Trim,
    /// What the instances were last told to be past.
    past: LogPast,
    /// Whether a seal has come since they were last looked at together.
    has_new_seal: bool,
    /// Whether one of the log's instances has decided or retired, or a wait has ended, since it last moved.
    awake: bool,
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
        let mut log = Self {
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
        LogPast { floor, era: self.seat.era(), cut, skipped: self.epochs.switch.skipped() }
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
    pub(crate) fn wake(&mut self) {
        self.awake = true;
    }

    pub(crate) fn is_awake(&self) -> bool {
        self.awake
    }

    /// Notes that this member has begun an era, or has started, so that its instances and links are new.
    pub(crate) fn on_new_era(&mut self, seat: &Seat) {
        self.head.on_new_era();
        self.trim.on_new_era(seat, &mut self.events);
        self.awake = true;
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
            Packet::Hint { epoch, counts, time } if from_voter && to_voter && counts.len() == seat.params.voters() => {
                if self.is_in_step(instances) {
                    self.epochs.hints.receive(from, Hint { epoch, counts, time });
                    self.awake |= self.epochs.hints.needs_tick();
                }
            }
            Packet::AskJoined(question) if to_voter => {
                self.order(instances, outside);
                let epochs = self.head.joined(self.called_for(), instances.seat());
                let reply = LogEvent::Reply(from, Packet::Joined { question, epochs });
                self.events.extend((!outside.has_called).then_some(reply));
            }
            Packet::Joined { question, epochs } if from_voter => self.head.on_answer(from, question, epochs),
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
        self.epochs.hints.needs_tick()
            || self.trim.needs_tick(&self.progress, &self.control)
            || self.drafts.keys.is_sweeping()
    }

    pub(crate) fn tick(&mut self, now: u64) {
        self.trim.tick();
        self.drafts.keys.sweep(self.start()..self.length(), now);
        self.awake |= self.epochs.hints.tick();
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
        if self.is_in_step(instances) && self.seat.is_voter() && outside.may_vote {
            self.broadcast(instances);
        }
    }

    /// Writes what is still only in memory.
    pub(crate) fn flush(&mut self) {
        self.drafts.save();
    }

    /// Whether the log is in this member's era.
    fn is_in_step(&self, instances: &impl Instances) -> bool {
        self.seat.era() == instances.seat().era()
    }

    /// How many epochs there will be, by the batches that have come.
    fn called_for(&self) -> u64 {
        self.progress.epoch + u64::from(counts::exceed(&self.delivered, &self.progress.agreed))
    }

    fn tell_past(&mut self) {
        let past = self.past();
        if past != self.past {
            self.past = past.clone();
            self.events.push_back(LogEvent::Past(past));
        }
    }

    /// The entry goes last even if the same waits already, since it must replace those that were posted in between.
    fn post_entry(&mut self, kind: Kind, body: &[u8]) {
        let entry = kind.encode(body);
        self.posted.retain(|waiting| *waiting != entry);
        self.posted.push_back(entry);
    }

    fn broadcast(&mut self, instances: &mut impl Instances) {
        while let Some(len) = self.posted.front().map(Bytes::len).or(self.drafts.first_len()) {
            let (member, delivered) = (self.seat.number, self.delivered[self.seat.me.index()]);
            let number = self.next_batch.max(delivered);
            let most = if self.posted.is_empty() && self.drafts.len() == 1 { 1 } else { IN_FLIGHT };
            let id = InstanceId::Batch { member, number };
            if number - delivered >= most || !instances.may_lead(&id, len) {
                return;
            }
            self.next_batch = number + 1;
            // It may have been sent before a restart.
            if instances.input(&id).is_none() && instances.verdict(&id).is_none() {
                let Some(batch) = self.posted.pop_front().or_else(|| self.drafts.take_first(number)) else { return };
                instances.propose(&id, Proposal::lead(&self.seat.params, batch, None));
            }
        }
    }
}
