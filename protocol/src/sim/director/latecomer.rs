//! A member that comes late, and what it must get though some of its help is held back.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::rc::Rc;

use super::{Cue, Director};
use crate::sim::adversary::Adversary;
use crate::sim::network::Fate;
use crate::sim::request::Request;
use crate::sim::violation::Property;
use crate::wire::{Body, Message, Packet, Probe};
use crate::{InstanceId, Limits, MemberId};

/// Too large to be fetched beside others.
const BALLAST: usize = 33 << 20;

/// What has crossed the links of one instance.
#[derive(Default)]
struct Seen {
    /// The receiver and the sender of each word that a value was kept, and of each set of matching probes.
    kept: BTreeSet<(u16, u16)>,
    matches: BTreeSet<(u16, u16)>,
    /// Those that have sent real symbols.
    senders: BTreeSet<u16>,
}

impl Seen {
    /// Holds the frames of the catch-up.
    fn note(&mut self, from: u16, to: u16, packet: &Packet) -> Fate {
        match packet {
            Packet::Instance(_, Body::Probe(Probe::Matches(..))) => self.matches.insert((to, from)),
            Packet::Instance(_, Body::Probe(Probe::Kept)) => self.kept.insert((to, from)),
            Packet::Instance(_, Body::Message(Message::Symbol(..))) => self.senders.insert(from),
            Packet::Instance(_, Body::Message(_) | Body::Reference(..) | Body::Probe(_)) => false,
            _ => return Fate::Hold,
        };
        Fate::Pass
    }

    /// Whether a voter counts on this one to know its value, without having said which probes fit that.
    fn owes_symbols(&self, member: u16) -> bool {
        self.kept.difference(&self.matches).any(|&(to, _)| to == member) && !self.senders.contains(&member)
    }
}

impl Director {
    /// Where the inputs are equal and nothing is lost, may let all come to rest before the last, without the catch-up.
    /// Returns the requests that are left.
    pub(super) fn leave_one_out<'a>(&mut self, cues: &'a [Cue]) -> &'a [Cue] {
        let Some((last, others)) = cues.split_last() else { return cues };
        let is_alike = |cue: &Cue| cue.name == last.name && cue.request.value() == last.request.value();
        let is_calm = self.setup.spares == 0 && !self.restarts && !self.setup.has_operators;
        let is_due = matches!(last.request, Request::Propose(_) | Request::ProposeReliably(_))
            && self.setup.faulty.values().all(|it| *it == Adversary::HelpSome)
            && others.len() >= self.setup.params.quorum()
            && self.setup.limits == Limits::default()
            && others.iter().all(is_alike);
        if !is_due || !is_calm || !self.setup.is_hostile() || self.dice.one_in(4) {
            return cues;
        }
        self.end_deferral();
        let seen = Rc::new(RefCell::new(Seen::default()));
        let noted = seen.clone();
        self.net.intercept(move |from, to, packet| noted.borrow_mut().note(from, to, packet));
        others.iter().for_each(|cue| self.give(cue));
        self.net.run();
        if self.setup.faulty.is_empty() && self.net.outcome(last.member.0).is_none() {
            self.found.push(Property::Totality.broken(format!("member {} decides only by catching up", last.member)));
        }
        for member in others.iter().map(|cue| cue.member).filter(|&it| self.setup.is_honest(it)) {
            if self.net.outcome(member.0).is_none() && seen.borrow().owes_symbols(member.0) {
                self.found.push(
                    Property::Rules.broken(format!("member {member} leaves a voter that it cannot know waiting")),
                );
            }
        }
        self.net.release();
        &cues[others.len()..]
    }

    /// Has a flooding voter broadcast a very large value while a member sleeps, and returns the sleeper. Only where frames come in order
    /// does a value that is called stuck show that the log has waited.
    pub(super) fn load_ballast(&mut self) -> Option<MemberId> {
        let (&member, _) = self.setup.faulty.iter().find(|(_, it)| **it == Adversary::Flood)?;
        let is_plain = self.setup.spares == 0 && self.setup.hosting.is_none() && !self.setup.has_operators;
        // In a small window, the requests that are held would hold up all else.
        let is_plain = is_plain && self.setup.limits == Limits::default();
        if !self.has_log || !self.restarts || !is_plain || self.setup.is_hostile() || self.setup.params.voters() > 4 {
            return None;
        }
        let sleeper = self.dice.pick(&Vec::from_iter(self.setup.honest()));
        self.net.crash(sleeper.0);
        self.ask(Cue { member, name: "ballast".into(), request: Request::Broadcast(vec![7; BALLAST].into(), None) })
            .ok()?;
        self.net.run();
        Some(sleeper)
    }

    /// Its log must not wait for that value, which nobody sends.
    pub(super) fn wake_beside_ballast(&mut self, sleeper: MemberId) {
        self.net.run();
        let length = self.setup.honest().map(|member| self.net.engine(member.0).log_length()).max().unwrap_or(0);
        self.net.intercept(|_, _, packet| match packet {
            Packet::Instance(id @ InstanceId::Broadcast { .. }, Body::Ask | Body::AskWhole) if id.name().is_some() => {
                Fate::Hold
            }
            _ => Fate::Pass,
        });
        self.net.restart(sleeper.0);
        while self.net.engine(sleeper.0).log_length() < length && self.net.run_for(1) > 0 {}
        if self.net.engine(sleeper.0).status(0).stuck > 0 {
            self.found.push(Property::Termination.broken(format!("member {sleeper}'s log waits for a large value")));
        }
        self.net.release();
    }
}
