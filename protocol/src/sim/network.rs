//! The links between simulated members.

use std::time::Duration;

use super::meter::Meter;
use super::schedule::{Cargo, Envelope, Gist, Next, Queue};
use crate::MemberId;
use crate::wire::Packet;

/// What a script does with a frame. See [`Simulation::intercept`](super::Simulation::intercept).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fate {
    /// It goes to the scheduler.
    Pass,
    /// It waits for the next rule.
    Hold,
    /// It is lost, and nobody is told.
    Drop,
}

pub(super) type Rule = Box<dyn FnMut(MemberId, MemberId, &Packet) -> Fate>;

pub(super) struct Network {
    queue: Box<dyn Queue>,
    serial: u64,
    rule: Option<Rule>,
    held: Vec<Envelope>,
    /// Frames that a rule dropped. Their senders have yet to hear that they are gone.
    pub(super) dropped: Vec<Envelope>,
    pub(super) meter: Meter,
}

impl Network {
    pub(super) fn new(queue: Box<dyn Queue>) -> Self {
        Self { queue, serial: 0, rule: None, held: Vec::new(), dropped: Vec::new(), meter: Meter::default() }
    }

    /// A number that is greater than all before it.
    pub(super) fn stamp(&mut self) -> u64 {
        self.serial += 1;
        self.serial
    }

    pub(super) fn now(&self) -> Duration {
        self.queue.now()
    }

    pub(super) fn is_holding(&self) -> bool {
        !self.held.is_empty()
    }

    pub(super) fn set_rule(&mut self, rule: Option<Rule>) {
        self.rule = rule;
        std::mem::take(&mut self.held).into_iter().for_each(|frame| self.send(frame));
    }

    pub(super) fn send(&mut self, mut envelope: Envelope) {
        let Envelope { from, to, cargo: Cargo::Frame { bytes, round, .. }, .. } = &mut envelope else {
            return self.queue.push(envelope);
        };
        match self.rule.as_mut().and_then(|rule| Some(rule(*from, *to, &Packet::decode(bytes).ok()?))) {
            Some(Fate::Hold) => self.held.push(envelope),
            Some(Fate::Drop) => self.dropped.push(envelope),
            Some(Fate::Pass) | None => {
                *round = self.meter.departed();
                self.queue.push(envelope);
            }
        }
    }

    /// Puts off something within a member.
    pub(super) fn defer(&mut self, node: usize, member: MemberId, cargo: Cargo) {
        let serial = self.stamp();
        self.send(Envelope { serial, node, from: member, to: member, gist: Gist::default(), cargo });
    }

    pub(super) fn next(&mut self) -> Option<Next> {
        let next = self.queue.pop()?;
        if let Next::Deliver(Envelope { from, to, cargo: Cargo::Frame { bytes, round, .. }, .. }) = &next {
            self.meter.arrived(*round, *from, *to, bytes);
        }
        Some(next)
    }
}
