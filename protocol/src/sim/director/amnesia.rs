//! A voter whose journal is wiped or restored. It counts as faulty, but must give its own application no false answer.

use bytes::Bytes;

use super::{Cue, Director};
use crate::journal::{MemoryJournal, Position};
use crate::sim::adversary::Adversary;
use crate::sim::dice::Dice;
use crate::sim::request::{Accepted, Request};
use crate::sim::setup::Setup;
use crate::sim::violation::Property;
use crate::{Event, MemberId};

pub(super) struct Amnesiac {
    member: MemberId,
    dice: Dice,
    cues: Vec<Cue>,
    /// Its backups, each after the era in which it was made.
    copies: Vec<(u64, MemoryJournal)>,
    /// The entries that it has accepted in all its lives, and where the last life's begin.
    entries: Vec<(Position, Bytes)>,
    reborn_at: usize,
    lives: usize,
    /// How long the log was when it last forgot, if all was at rest then.
    least: u64,
    waits_for_rest: bool,
    /// Whether it has only ever forgotten at rest.
    is_tidy: bool,
    /// Whether it has got a copy of the present era back, which may send its entries again.
    may_double: bool,
}

impl Amnesiac {
    pub(super) fn of(setup: &Setup) -> Option<Self> {
        let (&member, _) = setup.faulty.iter().find(|(_, it)| **it == Adversary::Forgetful)?;
        let (cues, copies, entries, mut dice) = (Vec::new(), Vec::new(), Vec::new(), Dice::new(setup.seed, "amnesia"));
        let (may_double, waits_for_rest) = (setup.forgetting.is_none(), dice.flip());
        Some(Self {
            member,
            dice,
            cues,
            copies,
            entries,
            reborn_at: 0,
            lives: 0,
            least: 0,
            waits_for_rest,
            is_tidy: true,
            may_double,
        })
    }
}

impl Director {
    pub(super) fn note_for_amnesiac(&mut self, cue: &Cue, accepted: &Accepted) {
        let Some(it) = self.amnesiac.as_mut().filter(|it| it.member == cue.member) else { return };
        it.cues.push(cue.clone());
        if let Accepted::Entry(position) = accepted {
            it.entries.push((*position, cue.request.value()));
        }
        let engine = self.net.engine(it.member.0);
        it.copies.push((engine.membership().era(), engine.journal().clone()));
    }

    /// Has it forget, once in so many times. Its application then makes some of its requests again, or others.
    pub(super) fn forget(&mut self, times: usize) {
        let Some(true) = self.amnesiac.as_mut().map(|it| it.dice.one_in(times)) else { return };
        let is_at_rest = self.amnesiac.as_mut().is_some_and(|it| it.waits_for_rest || it.dice.one_in(4));
        if is_at_rest {
            self.settle()
        } else {
            self.wait()
        }
        let (present, exporter) = self.operators.present(&self.net);
        let Some(it) = self.amnesiac.as_mut().filter(|it| present.member(it.member).is_some()) else { return };
        let copy = (!it.copies.is_empty() && it.dice.flip()).then(|| it.dice.pick(&it.copies));
        it.may_double |= copy.as_ref().is_some_and(|(era, _)| !is_at_rest || *era == present.era());
        it.least = if is_at_rest { self.net.engine(exporter).log_length() } else { 0 };
        (it.reborn_at, it.lives, it.is_tidy) = (it.entries.len(), it.lives + 1, it.is_tidy && is_at_rest);
        self.setup.narrate(format_args!("{} forgets, and has a copy: {}", it.member, copy.is_some()));
        self.net.replace_journal(it.member, copy.map(|(_, journal)| journal).unwrap_or_default());
        let mut again = it.dice.shuffled(std::mem::take(&mut it.cues).into_iter());
        again.truncate(1 + it.dice.below(3));
        for (number, cue) in again.iter_mut().enumerate() {
            if let Request::Append(..) = cue.request {
                cue.name = format!("key {number} of life {}", it.lives);
            }
            if it.dice.flip() {
                cue.request = cue.request.clone().contrary(&[]);
            }
        }
        for cue in again {
            let _ = self.make(&cue);
            self.meddle();
        }
    }

    /// Holds what it has told its application against what the honest members have. All must be at rest.
    pub(super) fn check_amnesiac(&mut self) {
        let Some(it) = &self.amnesiac else { return };
        let (me, (present, honest)) = (it.member, self.operators.present(&self.net));
        let mut broken =
            |property: Property, what: &str| self.found.push(property.broken(format!("member {me} {what}")));
        for event in self.net.events(me.0) {
            if let Event::Decided { instance, outcome, .. } = event
                && self.net.engine(honest).outcome(instance).is_ok_and(|true_| true_.is_some_and(|it| it != *outcome))
            {
                broken(Property::Consistency, &format!("has forgotten, and differs in {instance}"));
            }
        }
        let (engine, log) = (self.net.engine(me.0), self.net.seen_entries());
        let own = || log.values().filter(|entry| entry.member == me);
        for (position, bytes) in &it.entries[it.reborn_at..] {
            let is_right = |index| index >= it.least && own().any(|it| it.index == index && it.bytes == bytes);
            let is_due = it.is_tidy && self.setup.forgetting.is_none() && present.era() == 0;
            if engine.index_of(*position).is_some_and(|index| !is_right(index)) {
                broken(Property::Validity, "has forgotten, and takes another entry for its new one");
            } else if is_due && !own().any(|entry| is_right(entry.index) && entry.bytes == bytes) {
                broken(Property::Termination, "has forgotten, and its new entry never gets into the log");
            }
        }
        let is_doubled = |bytes: &Bytes| {
            own().filter(|it| it.bytes == bytes).count() > it.entries.iter().filter(|it| it.1 == bytes).count()
        };
        if !it.may_double && own().any(|entry| is_doubled(&entry.bytes)) {
            broken(Property::Validity, "has forgotten, and appends an entry again");
        }
    }
}
