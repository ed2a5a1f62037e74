//! A voter whose journal is wiped or restored. It counts as faulty, but must give its own application no false answer.

use bytes::Bytes;

use super::Cue;
use super::changes::Operators;
use crate::sim::adversary::Adversary;
use crate::sim::dice::Dice;
use crate::sim::request::{Accepted, Request};
use crate::sim::setup::Setup;
use crate::sim::simulation::{JournalCopy, Simulation};
use crate::sim::violation::{Property, Violation};
use crate::{Event, MemberId, Placement};

pub(super) struct Amnesiac {
    member: MemberId,
    dice: Dice,
    cues: Vec<Cue>,
    /// Its backups, each after the era in which it was made.
    copies: Vec<(u64, JournalCopy)>,
    /// The entries that it has accepted in all its lives, and where the last life's begin.
    entries: Vec<(Placement, Bytes)>,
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
        let (may_double, waits_for_rest) = (false, dice.flip());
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

    pub(super) fn note(&mut self, net: &Simulation, cue: &Cue, accepted: &Accepted) {
        if cue.member != self.member {
            return;
        }
        self.cues.push(cue.clone());
        if let Accepted::Entry(placement) = accepted {
            self.entries.push((*placement, cue.request.value()));
        }
        let engine = net.engine(self.member.0);
        self.copies.push((engine.membership().era(), net.copy_journal(self.member.0)));
    }

    /// Once in so many times it is due to forget. Then this says whether all are to come to rest first.
    pub(super) fn due(&mut self, times: usize) -> Option<bool> {
        self.dice.one_in(times).then(|| self.waits_for_rest || self.dice.one_in(4))
    }

    /// Returns what its application asks next: some of its requests again, or others.
    pub(super) fn forget(&mut self, net: &mut Simulation, operators: &Operators, is_at_rest: bool) -> Vec<Cue> {
        let (present, exporter) = operators.present(net);
        if present.member(self.member).is_none() {
            return Vec::new();
        }
        let copy = (!self.copies.is_empty() && self.dice.flip()).then(|| self.dice.pick(&self.copies));
        self.may_double |= copy.as_ref().is_some_and(|(era, _)| !is_at_rest || *era == present.era());
        self.least = if is_at_rest { net.engine(exporter).log_length() } else { 0 };
        (self.reborn_at, self.lives, self.is_tidy) = (self.entries.len(), self.lives + 1, self.is_tidy && is_at_rest);
        net.restore(self.member.0, copy.map(|(_, copy)| copy).unwrap_or_default());
        let mut again = self.dice.shuffled(std::mem::take(&mut self.cues).into_iter());
        again.truncate(1 + self.dice.below(3));
        for (number, cue) in again.iter_mut().enumerate() {
            if let Request::Append(..) = cue.request {
                cue.name = format!("key {number} of life {}", self.lives);
            }
            if self.dice.flip() {
                cue.request = cue.request.clone().contrary(&[]);
            }
        }
        again
    }

    /// Holds what it has told its application against what the honest members have. All must be at rest.
    pub(super) fn violations(&self, net: &Simulation, operators: &Operators) -> Vec<Violation> {
        let (me, (present, honest), mut found) = (self.member, operators.present(net), Vec::new());
        let mut broken = |property: Property, what: &str| found.push(property.broken(format!("member {me} {what}")));
        for event in net.events(me.0) {
            if let Event::Decided { instance, outcome, .. } = event
                && net.engine(honest).outcome(instance).is_ok_and(|true_| true_.is_some_and(|it| it != *outcome))
            {
                broken(Property::Consistency, &format!("has forgotten, and differs in {instance}"));
            }
        }
        // No operator gives it a fresh committee file, should too few of the voters that it knows be left.
        let known = net.engine(me.0).membership();
        let guides = known.voters().filter(|&it| it != me && net.is_up(it.0) && present.member(it).is_some());
        let is_lost = known.era() < present.era() && guides.count() <= known.tolerated();
        let is_present = present.member(me).is_some() && !is_lost;
        let log = net.seen_entries();
        let own = || log.values().filter(|entry| entry.member == me);
        for &(placement, ref bytes) in &self.entries[self.reborn_at..] {
            let is_right = |index| index >= self.least && own().any(|it| it.index == index && it.bytes == bytes);
            let index = net.index_of(me.0, placement);
            if matches!(index, Ok(Some(index)) if !is_right(index)) {
                broken(Property::Validity, "has forgotten, and takes another entry for its new one");
            } else if index == Ok(None) && self.is_tidy && is_present {
                broken(Property::Termination, "has forgotten, and its new entry is neither appended nor refused");
            }
        }
        let is_doubled = |bytes: &Bytes| {
            own().filter(|it| it.bytes == bytes).count() > self.entries.iter().filter(|it| it.1 == bytes).count()
        };
        if !self.may_double && own().any(|entry| is_doubled(&entry.bytes)) {
            broken(Property::Validity, "has forgotten, and appends an entry again");
        }
        found
    }
}
