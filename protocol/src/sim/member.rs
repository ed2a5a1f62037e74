//! A whole member: an engine and its five stages.

use std::cell::RefCell;
use std::fmt;
use std::rc::Rc;

use bytes::Bytes;

use super::dice::mix;
use super::machine::Machine;
use super::process::{Flushed, Process};
use super::setup::Setup;
use super::trace::{Traces, Word};
use super::watch::Watch;
use super::witness::Witness;
use crate::stage::{Jobs, Report, Tables, Traffic};
use crate::store::{Commitment, Proposal, Store};
use crate::wire::Standing;
use crate::{Engine, Error, Event, InstanceId, Lane, MemberId, Membership, MemoryJournal, Placement, Seat};

const SOUND: &str = "a member reads what it has written";

pub(super) struct Member {
    pub(super) engine: Engine,
    pub(super) journal: Rc<RefCell<MemoryJournal>>,
    starts: u64,
    /// All that the application has been told, across restarts.
    pub(super) events: Vec<Event>,
    /// How many of those came before it last lost its journal.
    pub(super) reborn_at: usize,
    /// The last era in which it may have said more than its journal holds.
    pub(super) forgot_in: Option<u64>,
    pub(super) witness: Witness,
    pub(super) watch: Watch,
    pub(super) machine: Option<Machine>,
    /// What it finds in place of its own journal at its next start.
    pub(super) next_journal: Option<MemoryJournal>,
    /// While this is set, it takes what would let the member fall silent: its decisions, and the halts of ABBA.
    pub(super) deferred: Option<Traffic>,
    tables: Tables,
    traffic: Traffic,
    traces: Traces,
    /// Its seat as of the last event that it has told.
    told_seat: Seat,
    /// Under a hostile scheduler it lingers as a node does, and then flushes once in full after each tick.
    has_lingered: bool,
    is_overdue: bool,
}

impl Member {
    pub(super) fn new(mut seat: Seat, setup: &Setup, traces: Traces) -> Self {
        if setup.checks_journals {
            let secret = blake3::hash(&mix(setup.seed, ("marks", seat.number)).to_be_bytes());
            seat = seat.checking_journal(secret.into());
        }
        let mut member = Self::start(seat, setup, MemoryJournal::default(), 0, traces);
        if !setup.checks_journals {
            member.engine.skip_introductions();
        }
        member
    }

    fn start(seat: Seat, setup: &Setup, journal: MemoryJournal, starts: u64, traces: Traces) -> Self {
        let (tables, journal) = (Tables::new(&seat), Rc::new(RefCell::new(journal)));
        let (store, nonce) = (Store::open(journal.clone()).expect(SOUND), mix(setup.seed, (seat.number, starts)));
        let mut engine = Engine::new(seat, setup.limits, store, nonce).expect(SOUND);
        engine.take_words();
        if setup.is_switched {
            engine.hasten_switch(setup.has_time);
        }
        Self {
            told_seat: engine.seat().clone(),
            machine: setup.hosting.map(|hosting| Machine::start(hosting, &mut engine)),
            engine,
            journal,
            starts,
            events: Vec::new(),
            reborn_at: 0,
            forgot_in: None,
            witness: Witness::default(),
            watch: Watch::default(),
            next_journal: None,
            deferred: None,
            tables,
            traffic: Traffic::default(),
            traces,
            has_lingered: false,
            is_overdue: false,
        }
    }

    /// Starts again with nothing but the journal, and the members in its committee `file` if that is new.
    pub(super) fn restart(&mut self, setup: &Setup, file: Option<Membership>) {
        // A journal only ever holds the records of whole flushes.
        let events = self.engine.flush().expect(SOUND).events;
        self.tell(events);
        let seat = self.engine.seat().in_era(file.unwrap_or_else(|| self.engine.founding().clone()));
        let reborn_at = if self.next_journal.is_some() { self.events.len() } else { self.reborn_at };
        let journal = self.next_journal.take().unwrap_or_else(|| self.journal.take());
        let fresh = Self::start(seat, setup, journal, self.starts + 1, self.traces.clone());
        let old = std::mem::replace(self, fresh);
        (self.events, self.reborn_at, self.forgot_in) = (old.events, reborn_at, old.forgot_in);
        (self.witness, self.watch.broken) = (Witness { heads: Vec::new(), ..old.witness }, old.watch.broken);
        self.machine.iter_mut().zip(old.machine).for_each(|(machine, earlier)| machine.succeed(earlier, None));
        self.deferred = old.deferred.map(|_| Traffic::default());
    }

    /// The index of an entry that it has accepted on its present journal, once it has told of one.
    pub(super) fn index_of(&self, placement: Placement) -> Result<Option<u64>, Error> {
        let (waiting, offset) = match placement {
            Placement::At(index) => return Ok(Some(index)),
            Placement::Trimmed => return Err(Error::Trimmed { start: self.engine.log_start() }),
            Placement::Waiting { draft, offset } => (draft, u64::from(offset)),
        };
        let first_index = self.events[self.reborn_at..].iter().rev().find_map(|event| match event {
            Event::Appended { draft, first_index } if *draft == waiting => Some(first_index.clone()),
            _ => None,
        });
        Ok(first_index.transpose()?.map(|first| first + offset))
    }

    /// Acts out a panic in a stage. Stages that keep their tables go on with the old tickets for a while.
    pub(super) fn rebuild(&mut self, lose_tables: bool) {
        if lose_tables {
            (self.tables, self.traffic) = (Tables::new(self.engine.seat()), Traffic::default());
        }
        self.engine.rebuild(None);
    }

    /// Whether it refuses to vote, and has cause to.
    pub(super) fn stays_out(&self) -> bool {
        self.forgot_in >= Some(self.engine.membership().era()) && self.engine.check_journal().is_err()
    }

    /// Lets what was deferred take effect at the next flush.
    pub(super) fn end_deferral(&mut self) {
        let Traffic { jobs, reports } = self.deferred.take().unwrap_or_default();
        self.traffic.jobs.abba.extend(jobs.abba);
        self.traffic.reports.extend(reports);
    }

    fn report(&mut self, report: Report) {
        let word = Word::of(&report.notice);
        let is_decision = matches!(word, Some(Word::Decide(_)));
        if let Some((instance, word)) = self.engine.instance_of(report.ticket).zip(word) {
            self.traces.push(self.engine.seat(), self.forgot_in, instance, word);
        }
        match &mut self.deferred {
            Some(deferred) if is_decision => deferred.reports.push(report),
            _ => self.engine.report(report),
        }
    }

    fn trace_quick_agreements(&mut self) {
        for (instance, word) in self.engine.take_words() {
            let word = match word {
                Commitment::Said(message) => Word::Say(message),
                Commitment::Proposal(proposal) => Word::Propose(proposal.value()),
                _ => continue,
            };
            if let (&InstanceId::Epoch(epoch), Word::Propose(value)) = (&instance, &word) {
                self.watch.on_proposal(epoch, value, &self.engine);
            }
            let seat = Some(&self.told_seat).filter(|it| Some(it.era()) == instance.era());
            self.traces.push(seat.unwrap_or(self.engine.seat()), self.forgot_in, &instance, word);
        }
    }

    /// Leaves in its journal what one of format 1 holds in mid-epoch: an input that the stages got with no Vote before it.
    pub(super) fn give_old_input(&mut self, id: &InstanceId, input: Bytes) {
        self.engine.store().commit(id, Commitment::Proposal(Proposal::Value(input.clone())));
        self.traces.push(self.engine.seat(), None, id, Word::Propose(input));
    }

    fn tell(&mut self, events: Vec<Event>) {
        for event in events {
            match &event {
                Event::EraBegan { membership, .. } => self.told_seat = self.told_seat.in_era(membership.clone()),
                Event::Decided { instance: InstanceId::Interruption(_), .. } => {}
                Event::Decided { instance, outcome, .. } => {
                    self.traces.push(&self.told_seat, self.forgot_in, instance, Word::Decide(outcome.clone()));
                }
                _ => {}
            }
            self.witness.note(&event, &self.engine);
            self.watch.on_event(&event, &self.engine);
            self.events.push(event);
        }
    }
}

impl fmt::Display for Member {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (engine, log) = (&self.engine, self.engine.log().view());
        write!(f, "era {}, {:?}, ", engine.membership().era(), engine.journal_check())?;
        write!(f, "log {}..{} in epoch {:x}, ", engine.log_start(), engine.log_length(), log.epoch)?;
        write!(
            f,
            "agreed {:x?}, delivered {:x?}, {:?}, {:?}",
            log.agreed,
            log.delivered,
            engine.changes(),
            engine.status(8)
        )
    }
}

impl Process for Member {
    fn receive(&mut self, from: MemberId, frame: &Bytes) {
        self.watch.hear(from);
        self.engine.receive(from, frame);
    }

    fn flush(&mut self, mut delay: Option<&mut dyn FnMut(Jobs) -> Option<Jobs>>) -> Flushed {
        let mut may_work = true;
        self.has_lingered = !std::mem::take(&mut self.is_overdue) && delay.is_some();
        self.engine.linger(self.has_lingered);
        loop {
            std::mem::take(&mut self.traffic.reports).into_iter().for_each(|report| self.report(report));
            if let Some(deferred) = &mut self.deferred {
                deferred.jobs.abba.extend(self.traffic.jobs.take_halts());
            }
            let batches = [self.engine.take_jobs(), std::mem::take(&mut self.traffic.jobs)];
            self.trace_quick_agreements();
            self.watch.look(&self.engine);
            if batches.iter().all(Jobs::is_empty) {
                let Some(machine) = self.machine.as_mut().filter(|_| may_work) else { break };
                // A lone voter orders, takes a snapshot and trims in one flush.
                self.witness.read(&self.engine);
                may_work = machine.work(&mut self.engine);
            }
            for mut jobs in batches {
                let singles = if delay.is_some() { jobs.take_delayable() } else { Vec::new() };
                self.tables.run(&mut jobs, &mut self.traffic);
                singles.into_iter().filter_map(|job| delay.as_mut()?(job)).for_each(|job| self.run_delayed(job));
            }
        }
        let flush = self.engine.flush().expect(SOUND);
        let is_output = |event: &Event| {
            matches!(
                event,
                Event::Decided { .. } | Event::Ordered { .. } | Event::EraBegan { .. } | Event::Confirmation
            )
        };
        let output = flush.events.iter().any(is_output);
        self.watch.on_frames(&flush.frames, &self.engine);
        self.tell(flush.events);
        Flushed { frames: flush.frames, output }
    }

    fn seat(&self) -> &Seat {
        self.engine.seat()
    }

    fn standing(&self) -> Option<&Standing> {
        Some(self.engine.standing())
    }

    fn held_for(&self, peer: MemberId) -> usize {
        self.engine.status(0).held_bytes.get(peer.index()).copied().unwrap_or(0)
    }

    fn run_delayed(&mut self, mut jobs: Jobs) {
        self.tables.run(&mut jobs, &mut self.traffic);
    }

    fn released(&mut self, peer: MemberId, lane: Lane, bytes: usize) {
        self.engine.released(peer, lane, bytes);
    }

    fn link_afresh(&mut self, peer: MemberId) {
        self.engine.link_afresh(peer);
    }

    fn set_clock(&mut self, now: u64) {
        self.engine.set_clock(now);
    }

    fn tick(&mut self) -> bool {
        self.is_overdue = self.has_lingered;
        let is_busy = self.is_overdue || self.machine.as_ref().is_some_and(|machine| machine.is_busy);
        let needs_tick = self.engine.needs_tick();
        if needs_tick {
            self.engine.tick();
        }
        needs_tick || is_busy
    }
}
