//! A whole member: an engine and its five stages.

use bytes::Bytes;

use super::first_release;
use super::machine::{Hosting, Machine};
use super::process::{Flushed, Process};
use super::trace::{Trace, Word};
use super::watch::Watch;
use super::witness::Witness;
use crate::journal::MemoryJournal;
use crate::stage::{Jobs, Report, Tables, Traffic};
use crate::wire::{Packet, Standing};
use crate::{Engine, Event, Fault, InstanceId, Lane, Limits, MemberId, Membership, Seat};

pub(super) struct Member {
    pub(super) engine: Engine<MemoryJournal>,
    /// All that the application has been told, across restarts.
    pub(super) events: Vec<Event>,
    pub(super) witness: Witness,
    pub(super) watch: Watch,
    pub(super) machine: Option<Machine>,
    /// What it finds in place of its own journal at its next start.
    pub(super) next_journal: Option<MemoryJournal>,
    /// While this is set, it takes what would let the member fall silent: its decisions, and the halts of ABBA.
    pub(super) deferred: Option<Traffic>,
    hosting: Option<Hosting>,
    tables: Tables,
    traffic: Traffic,
    trace: Trace,
    /// The trace is of era 0 alone.
    is_traced: bool,
    /// Under a hostile scheduler it lingers as a node does, and then flushes once in full after each tick.
    has_lingered: bool,
    is_overdue: bool,
}

impl Member {
    pub(super) fn new(seat: Seat, limits: Limits, journal: MemoryJournal, trace: Trace) -> Self {
        let (tables, traffic) = (Tables::new(&seat), Traffic::default());
        Self {
            engine: Engine::new(seat, limits, journal),
            events: Vec::new(),
            witness: Witness::default(),
            watch: Watch::default(),
            machine: None,
            next_journal: None,
            deferred: None,
            hosting: None,
            tables,
            traffic,
            trace,
            is_traced: true,
            has_lingered: false,
            is_overdue: false,
        }
    }

    /// Starts a state machine if the members run one. The first release has none.
    pub(super) fn host(&mut self, hosting: Option<Hosting>) {
        self.hosting = hosting;
        let hosting = hosting.filter(|_| !self.engine.seat().first_release);
        self.machine = hosting.map(|hosting| Machine::start(hosting, &mut self.engine));
    }

    /// Starts again with nothing but the journal, and the members in its committee `file` if that is new.
    pub(super) fn restart(&mut self, limits: Limits, upgrade: bool, file: Option<Membership>) {
        // A journal only ever holds the records of whole flushes.
        let events = self.engine.flush().events;
        self.tell(events);
        let mut seat = self.engine.seat().in_era(file.unwrap_or_else(|| self.engine.founding().clone()));
        seat.first_release &= !upgrade;
        let hosting = self.hosting;
        let journal = self.next_journal.take().unwrap_or_else(|| std::mem::take(self.engine.journal_mut()));
        let fresh = Self::new(seat, limits, journal, self.trace.clone());
        let witness = Witness { heads: Vec::new(), ..std::mem::take(&mut self.witness) };
        let (broken, deferred) =
            (std::mem::take(&mut self.watch.broken), self.deferred.as_ref().map(|_| Traffic::default()));
        *self = Self { events: std::mem::take(&mut self.events), witness, is_traced: self.is_traced, ..fresh };
        (self.watch.broken, self.deferred) = (broken, deferred);
        self.host(hosting);
    }

    /// Acts out a panic in a stage. Stages that keep their tables go on with the old tickets for a while.
    pub(super) fn rebuild(&mut self, lose_tables: bool) {
        if lose_tables {
            (self.tables, self.traffic) = (Tables::new(self.engine.seat()), Traffic::default());
        }
        self.engine.rebuild(None);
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
        if let (Some(instance), Some(word), 0) =
            (self.engine.instance_of(report.ticket), word, self.engine.seat().era())
        {
            self.trace.borrow_mut().push((instance.clone(), self.engine.seat().me, word));
        }
        match &mut self.deferred {
            Some(deferred) if is_decision => deferred.reports.push(report),
            _ => self.engine.report(report),
        }
    }

    fn tell(&mut self, events: Vec<Event>) {
        for event in events {
            match &event {
                Event::EraBegan { .. } => self.is_traced = false,
                Event::Decided { instance: InstanceId::Interruption(_), .. } => {}
                Event::Decided { instance, outcome, .. } if self.is_traced => {
                    self.trace.borrow_mut().push((
                        instance.clone(),
                        self.engine.seat().number,
                        Word::Decide(outcome.clone()),
                    ));
                }
                _ => {}
            }
            self.witness.note(&event, &self.engine);
            self.watch.on_event(&event, &self.engine);
            self.events.push(event);
        }
    }
}

impl Process for Member {
    fn receive(&mut self, from: MemberId, frame: &Bytes) {
        self.watch.hear(from);
        if self.engine.seat().first_release && Packet::decode(frame).is_ok_and(|it| !first_release::reads(&it)) {
            self.events.push(Event::Fault(Fault::malformed_frame(from, "the first release cannot decode it")));
        } else {
            self.engine.receive(from, frame);
        }
    }

    fn flush(&mut self, mut delay: Option<&mut dyn FnMut(Jobs) -> Option<Jobs>>) -> Flushed {
        let mut may_work = true;
        loop {
            std::mem::take(&mut self.traffic.reports).into_iter().for_each(|report| self.report(report));
            if let Some(deferred) = &mut self.deferred {
                deferred.jobs.abba.extend(self.traffic.jobs.take_halts());
            }
            let batches = [self.engine.take_jobs(), std::mem::take(&mut self.traffic.jobs)];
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
        self.has_lingered = !std::mem::take(&mut self.is_overdue) && delay.is_some();
        self.engine.linger(self.has_lingered);
        let flush = self.engine.flush();
        let is_output =
            |event: &Event| matches!(event, Event::Decided { .. } | Event::Ordered { .. } | Event::EraBegan { .. });
        let output = flush.events.iter().any(is_output);
        self.watch.on_frames(&flush.frames, &self.engine);
        self.tell(flush.events);
        Flushed { frames: flush.frames, output }
    }

    fn seat(&self) -> Option<&Seat> {
        Some(self.engine.seat())
    }

    fn standing(&self) -> Option<&Standing> {
        Some(self.engine.standing())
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

    fn tick(&mut self) -> bool {
        self.is_overdue = self.has_lingered;
        let is_busy = self.is_overdue || self.machine.as_ref().is_some_and(|machine| machine.is_busy);
        let (needs_tick, awaited) = (self.engine.needs_tick(), self.engine.log_view().awaited);
        if needs_tick {
            self.engine.tick();
        }
        if let (Some(voter), None) = (awaited, self.engine.log_view().awaited) {
            self.watch.on_timeout(voter);
        }
        needs_tick || is_busy
    }
}
